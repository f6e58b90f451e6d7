"""Telling a file's format from its first bytes, whatever its name says."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import BinaryIO

from fd_env.errors import InputError
from fd_env.files.hdf5 import open_hdf5
from fd_env.files.mat5 import open_mat5
from fd_env.files.npz import open_npz
from fd_env.files.stored import Variable

Opener = Callable[[BinaryIO], AbstractContextManager[list[Variable]]]

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, *(2**power for power in range(9, 17)))  # it may follow a block of the author's own
_MAT5_VERSIONS = (b"\x00\x01IM", b"\x01\x00MI")
_BINARY_SUFFIXES = {".npz", ".mat", ".h5", ".hdf5", ".hdf", ".he5"}
_REFUSED: dict[bytes | tuple[bytes, ...], str] = {
    b"\x93NUMPY": "This is a single .npy array. Save all four with numpy.savez(file, uplink=..., downlink=...).",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "This is a pickle, and loading it could run code. Save the arrays with numpy.savez."
    ),
    (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "This file is compressed. Unpack it first.",
    b"\xd0\xcf\x11\xe0": "This is an Excel workbook. Save its sheet as CSV.",
    (b"# Created by Octave", b"Octave-1-"): "This is Octave's own format. Save it again with save -v7.",
    b"version https://git-lfs": "This is a Git LFS pointer. Fetch the data with git lfs pull.",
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
    for signature, message in _REFUSED.items():
        if head.startswith(signature):
            raise InputError(message)
    if suffix.lower() in _BINARY_SUFFIXES:
        raise InputError(
            f"The file is cut off, damaged or not really a {suffix} file. Save it again with numpy.savez, h5py or "
            "MATLAB's save -v7. If it is CSV, name it .csv."
        )
    return None
