"""Random access to a zlib stream inside a file, in constant memory."""

import zlib
from typing import BinaryIO

_BLOCK_BYTES = 2**18


class Inflater:
    """The unpacked bytes of `stream[start:stop]`. Reading forwards is cheap; going back starts again."""

    def __init__(self, stream: BinaryIO, start: int, stop: int) -> None:
        self._stream, self._start, self._stop = stream, start, stop
        self._verified = False
        self._rewind()

    def read_at(self, offset: int, count: int) -> bytearray:
        """Up to `count` bytes."""
        if offset < self._unpacked:
            self._rewind()
        while self._unpacked < offset and not self._zlib.eof:
            self._inflate(offset - self._unpacked)
        data = bytearray()
        while len(data) < count and not self._zlib.eof:
            data += self._inflate(count - len(data))
        return data

    def verify(self) -> None:
        """Read on to the checksum, which is at the end."""
        while not (self._verified or self._zlib.eof):
            self._inflate(_BLOCK_BYTES)
        self._verified = True

    def _rewind(self) -> None:
        self._zlib = zlib.decompressobj()
        self._position = self._start
        self._unpacked = 0

    def _inflate(self, at_most: int) -> bytes:
        packed = self._zlib.unconsumed_tail
        if not packed:
            self._stream.seek(self._position)
            packed = self._stream.read(min(_BLOCK_BYTES, self._stop - self._position))
            self._position += len(packed)
        data = self._zlib.decompress(packed, min(at_most, _BLOCK_BYTES))
        if not (packed or data):
            raise EOFError("the compressed data end early")
        self._unpacked += len(data)
        return data
