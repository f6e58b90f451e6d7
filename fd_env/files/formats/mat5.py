"""MATLAB's level 5 files, which `save` writes with -v6 and -v7.

SciPy cannot show the shapes inside a struct without loading all of it, so the elements are walked here. Each is a
tag (type, length) and a payload. A matrix's payload is more elements: flags, shape, name, then its contents.
"""

import io
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from fd_env.errors import InputError
from fd_env.files.formats.inflate import Inflater
from fd_env.files.formats.variables import ArrayHeader, Shape, Variable, decoding, keep_last

_HEADER_BYTES = 128
_MAX_LABEL_BYTES = 2**20
_MAX_DEPTH = 8
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_STRUCT, _OPAQUE, _NUMERIC_CLASSES = 2, 17, range(6, 16)
_OTHER_CLASSES = {1: "cell array", _STRUCT: "struct array", 4: "text", 5: "sparse matrix"}
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_CONVERSIONS = {
    "sparse matrix": "Convert it with full",
    "logical": "Convert it with double",
    "cell array": "Join its cells with cat",
    "struct array": "Join its elements with cat",
}


class _Element(NamedTuple):
    type: int
    start: int  # of the payload
    length: int
    next: int  # where the following element starts


class _Matrix(NamedTuple):
    name: str
    flags: int
    shape: Shape
    contents: int  # where they start

    @property
    def matlab_class(self) -> int:
        return self.flags & 0xFF


class _Source(NamedTuple):
    """The bytes of the file, or those of one compressed variable."""

    data: BinaryIO | Inflater
    byte_order: str

    def read(self, offset: int, count: int) -> bytes | bytearray:
        data: bytes | bytearray
        if isinstance(self.data, Inflater):
            data = self.data.read_at(offset, count)
        else:
            self.data.seek(offset)
            data = self.data.read(count)
        if len(data) < count:
            raise EOFError("the data end early")
        return data

    def integer(self, offset: int) -> int:
        return int(struct.unpack(f"{self.byte_order}I", self.read(offset, 4))[0])

    def element(self, offset: int) -> _Element:
        word = self.integer(offset)
        if word >> 16:  # up to four bytes of payload share the tag's eight
            return _Element(word & 0xFFFF, offset + 4, word >> 16, offset + 8)
        length = self.integer(offset + 4)
        return _Element(word, offset + 8, length, offset + 8 + length + -length % 8)

    def label(self, offset: int) -> tuple[bytes, int]:
        """The payload of a short element, and where the next one starts."""
        element = self.element(offset)
        if element.length > _MAX_LABEL_BYTES:
            raise ValueError("a header is too long")
        return bytes(self.read(element.start, element.length)), element.next


@contextmanager
def open_mat5(stream: BinaryIO) -> Iterator[list[Variable]]:
    """The file's variables, with each field of a struct as `struct.field`."""
    with decoding("The .mat file"):
        variables = keep_last(_walk_file(stream))
    yield variables


def not_numeric(name: str, kind: str) -> InputError:
    """The error for a MATLAB variable of another class, in a file of any version."""
    remedy = _CONVERSIONS.get(kind, "Put its numbers in an array of doubles")
    return InputError(
        f"The variable {name!r} is a MATLAB {kind}, not a full numeric array. {remedy}, and save it again."
    )


def _walk_file(stream: BinaryIO) -> Iterator[tuple[str, list[Variable]]]:
    file = _Source(stream, "<" if stream.read(_HEADER_BYTES).endswith(b"IM") else ">")
    offset, end = _HEADER_BYTES, stream.seek(0, io.SEEK_END)
    while offset < end:
        element = file.element(offset)
        offset = element.start + element.length
        if offset > end:
            raise EOFError("the last variable ends early")
        source = file
        if element.type == _COMPRESSED:
            source = _Source(Inflater(stream, element.start, offset), file.byte_order)
            element = source.element(0)
        matrix = _read_matrix(source, element)
        if matrix.name:  # the nameless one is MATLAB's own store of objects
            yield matrix.name, list(_walk_matrix(source, matrix, depth=0))


def _read_matrix(source: _Source, element: _Element) -> _Matrix:
    if element.type != _MATRIX:
        raise ValueError("a variable has an unknown type")
    if not element.length:  # how an empty field is stored
        return _Matrix("", _NUMERIC_CLASSES[0], (0, 0), element.next)
    flag_bytes, offset = source.label(element.start)
    (flags,) = struct.unpack_from(f"{source.byte_order}I", flag_bytes)
    sizes, offset = (b"", offset) if flags & 0xFF == _OPAQUE else source.label(offset)
    name, offset = source.label(offset)
    return _Matrix(_text(name), flags, struct.unpack(f"{source.byte_order}{len(sizes) // 4}I", sizes), offset)


def _walk_matrix(source: _Source, matrix: _Matrix, depth: int) -> Iterator[Variable]:
    if matrix.matlab_class != _STRUCT or set(matrix.shape) != {1} or depth == _MAX_DEPTH:
        yield Variable(matrix.name, partial(_describe, source, matrix))
        return
    width_bytes, offset = source.label(matrix.contents)
    (width,) = struct.unpack(f"{source.byte_order}I", width_bytes)
    names, offset = source.label(offset)
    for start in range(0, len(names), max(width, 1)):
        element = source.element(offset)
        field = _read_matrix(source, element)._replace(name=f"{matrix.name}.{_text(names[start : start + width])}")
        yield from _walk_matrix(source, field, depth + 1)
        offset = element.next


def _text(name: bytes) -> str:
    return name.partition(b"\0")[0].decode(errors="replace")


def _describe(source: _Source, matrix: _Matrix) -> ArrayHeader:
    if matrix.matlab_class not in _NUMERIC_CLASSES:
        raise not_numeric(matrix.name, _OTHER_CLASSES.get(matrix.matlab_class, "object"))
    if matrix.flags & _LOGICAL_FLAG:
        raise not_numeric(matrix.name, "logical")
    dtype = np.dtype(complex if matrix.flags & _COMPLEX_FLAG else float)
    return ArrayHeader(matrix.name, matrix.shape, dtype, partial(_load, source, matrix), matlab=True)


def _load(source: _Source, matrix: _Matrix) -> np.ndarray:
    with decoding(f"The array {matrix.name!r}"):
        values, offset = _read_numbers(source, matrix.contents, matrix.shape)
        if matrix.flags & _COMPLEX_FLAG:
            values = values.astype(complex)
            values.imag, _ = _read_numbers(source, offset, matrix.shape)
        if isinstance(source.data, Inflater):
            source.data.verify()
        return values


def _read_numbers(source: _Source, offset: int, shape: Shape) -> tuple[np.ndarray, int]:
    """MATLAB may store whole numbers in a narrower type than their class, so the element's own type counts."""
    element = source.element(offset)
    dtype = np.dtype(source.byte_order + _NUMBER_TYPES[element.type])
    if element.length != math.prod(shape) * dtype.itemsize:
        raise ValueError("its length does not match its shape")
    return np.frombuffer(source.read(element.start, element.length), dtype).reshape(shape, order="F"), element.next
