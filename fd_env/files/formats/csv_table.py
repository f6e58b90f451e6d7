"""The rows of a CSV file, under its header. It serves channel and traffic files."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import combinations, islice
from operator import itemgetter
from typing import BinaryIO, TextIO

from fd_env.errors import InputError
from fd_env.files.formats.csv_header import SPACES, Columns, count_values, find_header, is_comment, join_dates, split
from fd_env.files.formats.naming import fold
from fd_env.files.opening import as_text
from fd_env.limits import MAX_UNPACKED_BYTES

MAX_LINE_CHARACTERS = 2**16
MAX_TITLE_LINES = 1_000

_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}
_CLOSING_MARK = re.compile(r'(?:[^"]|"")*+"')


@contextmanager
def open_table(stream: BinaryIO, columns: Columns) -> Iterator["Table"]:
    """The table in a file, with its header read."""
    if stream.seek(0, io.SEEK_END) > MAX_UNPACKED_BYTES:
        raise InputError(f"The limit for a CSV file is {MAX_UNPACKED_BYTES / 2**30:g} GiB. Split it into several.")
    stream.seek(0)
    with as_text(stream) as text:
        yield Table(text, columns)


class Table:
    """A table, read one row at a time."""

    def __init__(self, text: TextIO, columns: Columns) -> None:
        self._ended = True  # whether the line last read had a line end
        self.unended_line: int | None = None  # set if the file stops right after a number
        self._columns = columns
        header = find_header(list(islice(self._read_lines(text), MAX_TITLE_LINES)), columns)
        self.separator, self._header, self._places, _ = header
        self._lines = self._read_lines(text)
        for _ in islice(self._lines, header.lines):
            pass
        named = [place for place, cell in enumerate(self._header) if cell.strip()]
        stated = [self._places[name][0] for name in columns.stated]
        self._width = max(named + stated) + 1 if named else len(self._header)
        self._ends_in_text = self._places.get(columns.free_text or "") == [self._width - 1]

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def has_one(self, name: str) -> bool:
        """Whether just one column has this name."""
        return len(self._places.get(name, ())) == 1

    def refuse_shared(self, *names: str) -> None:
        """One column cannot serve for two of these."""
        for one, other in combinations(filter(self.__contains__, names), 2):
            if self._places[one] == self._places[other]:
                raise InputError(f"{one} and {other} are both {self.spelling(one)}. Give each a column of its own.")

    def spelling(self, name: str) -> str:
        """A column's name as the file has it, or else its number."""
        return self._spelling(self._places[name][0])

    def either(self, *names: str) -> str | None:
        """The one of these columns that the header has, if any."""
        found = [name for name in names if name in self]
        self._refuse_ambiguous([self._places[name][0] for name in found])
        return found[0] if found else None

    def ignored(self, used: Sequence[str]) -> list[str]:
        """A notice of the named columns other than these, if there are any."""
        others = [cell for cell in self._header if fold(cell) and self._columns.names.get(fold(cell)) not in used]
        listed = ", ".join(repr(cell.strip()) for cell in others)
        return [f"These columns were ignored: {listed[:200]}."] if others else []

    def rows(self, names: Sequence[str], numbers: Sequence[str]) -> Iterator[tuple[str, ...]]:
        """The named cells of each row that is not empty, a comment or the header again.

        The header has the first of `names`; a column that it lacks is blank. `numbers` may hold decimals.
        """
        places = [self._place(name) for name in names]
        padding, first, pick = [""] * len(self._header), places[0], itemgetter(*places)
        decimals, heading = [self._place(name) for name in numbers], self._header[first].strip() or None
        has_labels = 0 not in (first, *decimals)
        for row in self._split_lines(decimals):
            cells = len(row)
            if cells != self._width and self.separator == SPACES:
                row[:] = self._aligned(row, heading)
            elif cells > self._width and not self._ends_in_text:
                self._check_overflow(row, decimals)
            row += padding  # fills a short row, and its last cell stands in for a missing column
            if not (row[first].strip() or "".join(row).strip()):
                continue
            if row[first].strip("\ufeff ") == heading:
                self._check_repeated_header(row, places)
                continue
            if has_labels and row[0].strip(" :").lower() in _SUMMARIES:
                raise self.error(f"is a row of totals, {row[0].strip()!r}. Remove it.")
            if not self._ended and cells - 1 in decimals:
                self.unended_line = self.line
            yield pick(row)

    def error(self, problem: str) -> InputError:
        """The error for the line last read."""
        cut = "" if self._ended else " The file stops within this line, so it may be cut off: save or copy it again."
        return InputError(f"Line {self.line} {problem}{cut}")

    def _spelling(self, place: int) -> str:
        return self._header[place].strip("#% \t") or f"column {place + 1}"

    def _place(self, name: str) -> int:
        places = self._places.get(name, [-1])
        self._refuse_ambiguous(places)
        return places[0]

    def _refuse_ambiguous(self, places: list[int]) -> None:
        if len(places) > 1:
            one, other = map(self._spelling, places[:2])
            what = f"the column {other} twice" if fold(one) == fold(other) else f"both the columns {one} and {other}"
            raise self.error(f"has {what}. Keep one. {self._columns.choosing}".strip())

    def _read_lines(self, text: TextIO) -> Iterator[str]:
        text.seek(0)
        self.line = 0  # the number of the line last read
        while line := text.readline(MAX_LINE_CHARACTERS):
            self.line += 1
            if "\0" in line:
                raise self.error(f"is not text: the file is damaged, or of another kind. {self._columns.expected}")
            if len(line) == MAX_LINE_CHARACTERS:
                raise self.error(
                    f"is too long: the limit is {MAX_LINE_CHARACTERS:,} characters. {self._columns.expected}"
                )
            self._ended = line[-1] == "\n"
            yield line

    def _split_lines(self, numbers: list[int]) -> Iterator[list[str]]:
        """A quoted cell may hold line breaks. A stray quotation mark must not swallow the rows that follow it."""
        held: list[str] = []  # the lines of a row whose last cell is still open
        opened = length = 0
        for line in self._lines:
            if held and not self._is_row(line, numbers):
                held.append(line)
                if (length := length + len(line)) > MAX_LINE_CHARACTERS:
                    raise _open_quotation(opened)
                if _CLOSING_MARK.match(line) and (row := self._closed_row(held)):
                    held = []
                    yield row
                continue
            if held:
                yield from self._stray(held, opened)
                held = []
            if line[0] == "#" and is_comment(line):
                continue
            row = split(line, self.separator)
            if row and row[-1].endswith("\n"):
                held, opened, length = [line], self.line, len(line)
            else:
                yield row
        if held:
            yield from self._stray(held, opened)

    def _is_row(self, line: str, numbers: list[int]) -> bool:
        row = split(line, self.separator)
        return len(row) > max(numbers) and count_values(row, numbers) > 0

    def _closed_row(self, lines: list[str]) -> list[str]:
        """The cells of these lines, or none if their row would go on into the next."""
        reader = csv.reader([*lines, "\n"], delimiter=self.separator, skipinitialspace=True)
        row = next(reader)
        return row if reader.line_num == len(lines) else []

    def _stray(self, held: list[str], opened: int) -> Iterator[list[str]]:
        """The row of a quotation mark that is never closed, if that lies in free text."""
        row, now = split(held[0], self.separator), self.line
        has_more = any(line.strip() and line[0] != "#" for line in held[1:])
        if has_more or not (now == opened or (self._ends_in_text and len(row) >= self._width)):
            raise _open_quotation(opened)
        self.line = opened
        yield row
        self.line = now

    def _aligned(self, row: list[str], heading: str | None) -> list[str]:
        """Spaces cannot show an empty cell, so a row that is short or long may have its cells in other columns."""
        row = join_dates(row) if heading else row
        if len(row) in (0, self._width) or (self._ends_in_text and len(row) >= self._width - 1) or not heading:
            return row
        raise self.error(
            f"has {len(row)} cells parted by spaces, and the header names {self._width}. Remove the line, or part the "
            "cells with commas."
        )

    def _check_repeated_header(self, row: list[str], places: list[int]) -> None:
        """Joined files repeat the header. Rows under a different one would be read with the wrong meaning."""
        for place in set(places) - {-1}:
            first, second = fold(self._header[place]), fold(row[place])
            if self._columns.names.get(first, first) != self._columns.names.get(second, second):
                raise self.error("is a second header that differs from the first. Use the same columns throughout.")

    def _check_overflow(self, row: list[str], decimals: list[int]) -> None:
        """An unquoted decimal comma splits a number in two, and pushes the later cells to the right.

        Cells that an empty column sets apart are a spreadsheet's side calculations.
        """
        is_split = self.separator == "," and any(
            [place + 1] not in self._places.values() and row[place + 1][:1].isdigit() for place in decimals
        )
        if row[self._width].strip() or (is_split and len(row) > len(self._header)):
            source = "the header names" if any(self._header) else "the first row has"
            raise self.error(
                f"has {len(row)} cells, and {source} {self._width}. Remove the others. With decimal commas, part the "
                "cells with semicolons."
            )


def _open_quotation(line: int) -> InputError:
    return InputError(f"Line {line} opens a quotation mark and does not close it. Keep a row on one line.")
