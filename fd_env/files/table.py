"""The text of a CSV file: its separator, header and rows."""

import csv
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from operator import itemgetter
from typing import TextIO

from fd_env.errors import InputError
from fd_env.files.naming import fold

INDEX_COLUMNS = ("snapshot", "uplink_user", "downlink_user", "subcarrier")
MAX_LINE_CHARACTERS = 2**16
MAX_TITLE_LINES = 1_000

_COLUMNS = {fold(name): name for name in ("link", *INDEX_COLUMNS, "gain", "gain_db")}
_SEPARATORS = ",;\t|"
_EXPECTED = (
    "A channel CSV has a row for each gain, under the header snapshot (optional), link, uplink_user, downlink_user, "
    "subcarrier, and gain or gain_db, parted by commas, semicolons or tabs."
)


class Table:
    """A long-form table, read one row at a time."""

    def __init__(self, text: TextIO) -> None:
        self.line = 0  # the number of the line last read
        self._ended = True  # whether that line had a line end
        self.unended_gain_line: int | None = None  # set if the file stops right after a gain
        self._lines = self._read_lines(text)
        self._separator, self._header = self._find_header()
        self._places = self._place_columns()
        self.decibels = "gain_db" in self._places
        self.ignored_columns = [cell.strip() for cell in self._header if fold(cell) and fold(cell) not in _COLUMNS]

    def rows(self) -> Iterator[tuple[str, ...]]:
        """The link, the gain and the INDEX_COLUMNS of each row that is not empty, a comment or the header again."""
        padding, link = [""] * len(self._header), self._places["link"]
        gain = self._places["gain_db" if self.decibels else "gain"]
        pick = itemgetter(link, gain, *(self._places.get(name, -1) for name in INDEX_COLUMNS))
        named_width = max(place for place, cell in enumerate(self._header) if cell.strip()) + 1
        for row in self._split_lines():
            cells = len(row)
            if cells > named_width:
                self._check_overflow(row, named_width, gain)
            row += padding  # fills a short row, and its last cell stands in for a missing snapshot column
            if not (row[link].strip() or "".join(row).strip()):
                continue
            if row[link] == self._header[link]:
                self._check_repeated_header(row)
                continue
            if not self._ended and gain == cells - 1:
                self.unended_gain_line = self.line
            yield pick(row)

    def error(self, problem: str) -> InputError:
        """The error for the line last read."""
        cut = "" if self._ended else " The file stops within this line, so it may be cut off: save or copy it again."
        return InputError(f"Line {self.line} {problem}{cut}")

    def _read_lines(self, text: TextIO) -> Iterator[str]:
        while line := text.readline(MAX_LINE_CHARACTERS):
            self.line += 1
            if "\0" in line:
                raise self.error("is not text. Use an undamaged CSV, .npz, .mat or HDF5 file.")
            if len(line) == MAX_LINE_CHARACTERS:
                raise self.error(f"is too long: the limit is {MAX_LINE_CHARACTERS:,} characters. {_EXPECTED}")
            self._ended = line[-1] == "\n"
            yield line

    def _split_lines(self) -> Iterator[list[str]]:
        """A quotation mark that is never closed would swallow whole snapshots, so a row must keep to its line."""
        done = self.line
        lines = (line if line[0] != "#" else "\n" for line in self._lines)
        with suppress(csv.Error):  # raised when the swallowed lines outgrow a cell
            for row in csv.reader(lines, delimiter=self._separator, skipinitialspace=True):
                if self.line > done + 1:
                    break
                done += 1
                yield row
        if self.line > done:
            raise InputError(f"Line {done + 1} opens a quotation mark and does not close it. Keep a row on one line.")

    def _find_header(self) -> tuple[str, list[str]]:
        """The first line that names the columns. Whatever is above it, Excel's `sep=;` too, is a title."""
        nearest: tuple[int, int, set[str]] = (1, 0, set())
        for line in islice(self._lines, MAX_TITLE_LINES):
            for separator in _SEPARATORS:
                cells = next(csv.reader([line.lstrip("\ufeff")], delimiter=separator, skipinitialspace=True), [])
                names = {_COLUMNS[name] for name in map(fold, cells) if name in _COLUMNS}
                if not _missing_columns(names):
                    return separator, cells
                if len(names) > nearest[0]:
                    nearest = (len(names), self.line, names)
        _, number, names = nearest
        if names:
            raise InputError(f"The header on line {number} has no {' or '.join(_missing_columns(names))}. {_EXPECTED}")
        raise InputError(f"There is no header, and this is no .npz, .mat or HDF5 file. {_EXPECTED}")

    def _place_columns(self) -> dict[str, int]:
        places: dict[str, int] = {}
        for place, cell in enumerate(self._header):
            name = _COLUMNS.get(fold(cell))
            if name in places:
                raise self.error(f"has the column {name} twice. Keep one.")
            if name:
                places[name] = place
        if "gain" in places and "gain_db" in places:
            raise self.error("has both the columns gain and gain_db. Keep one.")
        return places

    def _check_repeated_header(self, row: list[str]) -> None:
        """Joined files repeat the header. Rows under a different one would be read with the wrong meaning."""
        if any(_COLUMNS.get(fold(row[place])) != name for name, place in self._places.items()):
            raise self.error("is a second header that differs from the first. Use the same columns throughout.")

    def _check_overflow(self, row: list[str], named_width: int, gain: int) -> None:
        """An unquoted decimal comma splits a gain in two, and pushes the later cells to the right."""
        split_gain = self._separator == "," and gain + 1 not in self._places.values() and row[gain + 1][:1].isdigit()
        if "".join(row[named_width:]).strip() or (split_gain and len(row) > len(self._header)):
            raise self.error(
                f"has {len(row)} cells, and the header names {named_width}. Remove the others. With decimal commas, "
                "part the cells with semicolons."
            )


def _missing_columns(names: set[str]) -> list[str]:
    missing = [name for name in ("link", *INDEX_COLUMNS[1:]) if name not in names]
    return missing if names & {"gain", "gain_db"} else [*missing, "gain (or gain_db)"]
