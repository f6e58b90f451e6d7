"""Opening a user's file, and finding the encoding of one that holds text."""

import codecs
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from fd_env.errors import InputError

FilePath = str | os.PathLike[str]

CODE_PAGE = "cp1252"
_BLOCK_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(path: FilePath) -> Path:
    """A path with `~` expanded."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise InputError(f"{path!r:.80} is not a file name. Give the path of a file.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on a name such as "~a.csv")


@contextmanager
def open_input(path: FilePath) -> Iterator[BinaryIO]:
    """A file that exists and is not empty. Every InputError raised while it is open gets the file's name."""
    file = as_path(path)
    try:
        if file.is_dir():
            raise InputError("This is a folder. Name a file inside it.")
        if file.exists() and not file.is_file():
            raise InputError("This is a pipe or a device. Save its contents to a file, and name that.")
        with file.open("rb") as stream:
            if not stream.read(1):
                raise InputError("The file is empty. Save or copy it again.")
            stream.seek(0)
            yield stream
    except FileNotFoundError:
        raise InputError(f"{file}: There is no such file. Check the name and the working folder.") from None
    except OSError as error:
        raise InputError(f"{file}: Cannot read it ({error.strerror or error}). Check its path and rights.") from None
    except MemoryError:
        raise InputError(f"{file}: It does not fit in this machine's memory. Split it into several files.") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def as_text(stream: BinaryIO) -> TextIO:
    """The stream as text with "\\n" line ends. Bytes that cannot be decoded become U+FFFD."""
    return io.TextIOWrapper(stream, _find_encoding(stream), errors="replace")


def _find_encoding(stream: BinaryIO) -> str:
    """The encoding of a text that is mostly ASCII, or CODE_PAGE if it is not Unicode. Rewinds the stream."""
    head = stream.read(4096)
    stream.seek(0)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 8:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return "utf-8-sig" if head.startswith(codecs.BOM_UTF8) or _is_utf8(stream) else CODE_PAGE


def _is_utf8(stream: BinaryIO) -> bool:
    try:
        for _ in codecs.iterdecode(iter(lambda: stream.read(_BLOCK_BYTES), b""), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    finally:
        stream.seek(0)
    return True
