"""Telling a file's format from its first bytes, whatever its name says."""

import re
import struct
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import BinaryIO

from fd_env.errors import InputError
from fd_env.files.formats.hdf5 import open_hdf5
from fd_env.files.formats.mat5 import open_mat5
from fd_env.files.formats.npz import open_npz
from fd_env.files.formats.variables import Variable

Opener = Callable[[BinaryIO], AbstractContextManager[list[Variable]]]
_Signatures = dict[bytes | tuple[bytes, ...], str]  # first bytes, and the message that refuses them

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, *(2**power for power in range(9, 17)))  # it may follow a block of the author's own
_MAT5_VERSIONS = (b"\x00\x01IM", b"\x01\x00MI")
_MAT4_HEADER_BYTES = 20
_BINARY_SUFFIXES = {".npz", ".mat", ".h5", ".hdf5", ".hdf", ".he5"}
_NOT_DATA: _Signatures = {
    (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "This file is compressed. Unpack it first.",
    b"\xd0\xcf\x11\xe0": "This is an Excel workbook. Save its sheet as CSV.",
    b"version https://git-lfs": "This is a Git LFS pointer. Fetch the data with git lfs pull.",
}
_NOT_CHANNELS: _Signatures = {
    b"\x93NUMPY": "This is a single .npy array. Save all four with numpy.savez(file, uplink=..., downlink=...).",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "This is a pickle, and loading it could run code. Save the arrays with numpy.savez."
    ),
    (b"# Created by Octave", b"Octave-1-"): "This is Octave's own format. Save it again with save -v7.",
}
_NOT_TRAFFIC: _Signatures = {
    (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\n\r\r\n"): (
        "This is a packet capture. Export it from Wireshark with File, Export Packet Dissections, As CSV."
    ),
    (b"PK\x03\x04", b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT", b"\x93NUMPY", _HDF5_SIGNATURE): (
        "This is a workbook, an archive or a file of arrays. Save the packets as CSV, under the header time_s,bytes."
    ),
}


def find_opener(stream: BinaryIO, suffix: str) -> Opener | None:
    """What opens this file of arrays, or None if it may be text. Rewinds the stream."""
    head = stream.read(_HDF5_OFFSETS[-1] + len(_HDF5_SIGNATURE))
    stream.seek(0)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return open_npz
    if head[124:128] in _MAT5_VERSIONS:
        return open_mat5
    if any(head.startswith(_HDF5_SIGNATURE, offset) for offset in _HDF5_OFFSETS):
        return open_hdf5
    _refuse(head, _NOT_DATA | _NOT_CHANNELS)
    if _is_mat4(head):
        raise InputError(
            "This is a MATLAB v4 file, a format that holds no array of more than two axes. Load it and save it again "
            'with save -v7, or with scipy.io.savemat(..., format="5").'
        )
    if suffix.lower() in _BINARY_SUFFIXES:
        raise InputError(
            f"The file is cut off, damaged or not really a {suffix} file. Save it again with numpy.savez, h5py or "
            "MATLAB's save -v7. If it is CSV, name it .csv."
        )
    return None


def check_traffic_format(stream: BinaryIO) -> None:
    """Refuse a traffic file that is plainly not CSV. Rewinds the stream."""
    head = stream.read(64)
    stream.seek(0)
    _refuse(head, _NOT_DATA | _NOT_TRAFFIC)


def _is_mat4(head: bytes) -> bool:
    """It has no signature. It starts with a matrix's type, rows, columns, complex flag and length of name."""
    for byte_order in "<>" if len(head) > _MAT4_HEADER_BYTES else "":
        kind, rows, columns, is_complex, name_bytes = struct.unpack_from(f"{byte_order}5i", head)
        name = head[_MAT4_HEADER_BYTES:][: max(0, name_bytes)]
        if 0 <= kind < 5000 and min(rows, columns) >= 0 and is_complex in (0, 1) and re.fullmatch(rb"\w+\0", name):
            return True
    return False


def _refuse(head: bytes, signatures: _Signatures) -> None:
    for signature, message in signatures.items():
        if head.startswith(signature):
            raise InputError(message)
