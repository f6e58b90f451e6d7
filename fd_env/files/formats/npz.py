"""NumPy's .npz: a zip archive of .npy arrays."""

import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from fd_env.errors import InputError
from fd_env.files.formats.variables import ArrayHeader, Variable, decoding, keep_last

_MAX_HEADER_BYTES = 2**14


@contextmanager
def open_npz(stream: BinaryIO) -> Iterator[list[Variable]]:
    """The arrays in the archive."""
    with decoding("The .npz archive"):
        archive = zipfile.ZipFile(stream)
    with archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError(
                "This zip archive holds no NumPy arrays. Save a workbook as CSV, save tensors with numpy.savez, or "
                "unpack the archive."
            )
        variables = [Variable(_name(member), partial(_describe, archive, member)) for member in members]
        yield keep_last((variable.name, [variable]) for variable in variables)


def _name(member: zipfile.ZipInfo) -> str:
    return member.filename.removesuffix(".npy")


def _describe(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> ArrayHeader:
    name = _name(member)
    with decoding(f"The array {name!r}"), archive.open(member) as stream:
        head = io.BytesIO(stream.read(_MAX_HEADER_BYTES))
        read_header = npy.read_array_header_1_0 if npy.read_magic(head) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(head)
    if dtype.hasobject:
        raise InputError(
            f"The array {name!r} is pickled, and loading it could run code. Save each array as plain numbers of one "
            "shape, as in numpy.savez(file, uplink=..., downlink=...), not as a dict or a ragged list."
        )
    return ArrayHeader(
        name, shape, dtype, partial(_load, archive, member, head.tell() + math.prod(shape) * dtype.itemsize)
    )


def _load(archive: zipfile.ZipFile, member: zipfile.ZipInfo, size_bytes: int) -> np.ndarray:
    with decoding(f"The array {_name(member)!r}"), archive.open(member) as stream:
        if member.file_size != size_bytes:  # with bytes left over, the archive's checksum would not be tested
            raise ValueError(f"it has {member.file_size:,} bytes, and its shape needs {size_bytes:,}")
        return npy.read_array(stream, allow_pickle=False)
