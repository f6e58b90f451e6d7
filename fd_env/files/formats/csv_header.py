"""Finding a CSV file's separator and header, and the place of each column. Whatever is above them is a title."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from fd_env.errors import InputError
from fd_env.files.formats.naming import fold

SPACES = " "  # as a separator: any run of spaces and tabs
_SEPARATORS = ",;\t|"
_SPACED_NAME = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')  # a unit in brackets belongs to its name
_VALUE = re.compile(r"\s*[-+\N{MINUS SIGN}]?(\d*[.,]?\d+\.?([eE][-+]?\d+)?|[\d T-]+:\d\d:[\d.,:+Z-]+)\s*")
_ERROR_CELL = re.compile(r"#(#{2,}|[A-Z¡¿][A-Z/0]+[!?]?)[,;\t|].*\d")  # a spreadsheet's #N/A is no comment
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Columns(NamedTuple):
    """What the header of one kind of file holds."""

    names: Mapping[str, str]  # our name for each folded spelling
    missing: Callable[[set[str]], list[str]]  # what a header with these names still lacks
    expected: str  # the sentence that describes a good file
    free_text: str | None = None  # a last column that may hold anything, stray quotation marks too
    stated: Mapping[str, str | int] = {}  # by the user: for our name, the file's name or its number from 1
    choosing: str = ""  # the sentence that says how to state them


class Header(NamedTuple):
    """A file's columns. If it does not name them, the cells are blank."""

    separator: str
    cells: list[str]
    places: dict[str, list[int]]  # of the columns that each of our names may mean
    lines: int  # before the first row


def split(line: str, separator: str) -> list[str]:
    """The cells of one line. If it leaves a quotation mark open, the last cell keeps the line end."""
    if separator == SPACES:
        if '"' not in line:
            return line.split()
        line = line.replace("\t", " ").strip() + "\n"
    elif '"' not in line:
        return line.rstrip("\n").split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def is_comment(line: str) -> bool:
    return line.startswith("#") and not _ERROR_CELL.match(line)


def join_dates(cells: list[str]) -> list[str]:
    """Where spaces part the cells, they also part a date from its time."""
    for place, cell in enumerate(cells[:-1]):
        if _DATE.fullmatch(cell) and ":" in cells[place + 1]:
            return [*cells[:place], f"{cell} {cells[place + 1]}", *cells[place + 2 :]]
    return cells


def find_header(lines: Sequence[str], columns: Columns) -> Header:
    """The first line that names the columns, or with numbered columns the first that has numbers in them."""
    numbered = {name: theirs - 1 for name, theirs in columns.stated.items() if isinstance(theirs, int)}
    if len(numbered) == len(columns.stated) and not columns.missing(set(numbered)):
        return _above_first_row(lines, columns, [place for name, place in numbered.items() if name != "user"])
    nearest = Header("", [], {}, 0)
    for number, separator in _candidates(lines):
        header = _as_header(lines[number], number + 1, separator, columns)
        if not _lacking(header, columns) and (separator != SPACES or _heads_rows(header, lines, columns)):
            return header
        if _lacking(header, columns) and _likeness(header, numbered) > _likeness(nearest, numbered):
            nearest = header
    advice = f"{columns.expected} {columns.choosing}".strip()
    if _likeness(nearest, numbered)[0]:
        raise InputError(
            f"The header on line {nearest.lines} has no {' or '.join(_lacking(nearest, columns))}: it has "
            f"{', '.join(repr(cell.strip()) for cell in nearest.cells)[:200]}. {advice}"
        )
    first = next((line.strip() for line in lines if line.strip()), "")
    raise InputError(
        f"There is no header that names {' and '.join(_lacking(Header('', [], {}, 0), columns))}, above rows with a "
        f"cell for each name. The file begins with {first[:120]!r}. {advice}"
    )


def _candidates(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Lines and separators. Spaces come last, since they also part the words of a title."""
    for separators in (_SEPARATORS, SPACES):
        yield from ((number, separator) for number in range(len(lines)) for separator in separators)


def _as_header(line: str, lines: int, separator: str, columns: Columns) -> Header:
    line = line.lstrip("\ufeff")
    if separator == SPACES:
        cells = ["".join(groups) for groups in _SPACED_NAME.findall(line.lstrip("#% \t"))]
    else:
        cells = split(line, separator)
    return Header(separator, cells, _places(cells, columns), lines)


def _places(cells: list[str], columns: Columns) -> dict[str, list[int]]:
    places: dict[str, list[int]] = {}
    for place, cell in enumerate(cells):
        if name := columns.names.get(fold(cell)):
            places.setdefault(name, []).append(place)
    for name, theirs in columns.stated.items():
        if isinstance(theirs, int):
            places[name] = [theirs - 1] * (theirs <= len(cells))
        else:
            exact = [place for place, cell in enumerate(cells) if cell.strip() == theirs]
            places[name] = exact or [place for place, cell in enumerate(cells) if "" != fold(cell) == fold(theirs)]
    return {name: found for name, found in places.items() if found}


def _lacking(header: Header, columns: Columns) -> list[str]:
    absent = [f"column {theirs!r} for {name}" for name, theirs in columns.stated.items() if name not in header.places]
    return absent or columns.missing(set(header.places))


def _likeness(header: Header, numbered: Mapping[str, int]) -> tuple[int, bool, int]:
    """How much a line looks like the header that was meant."""
    return len(header.places.keys() - numbered.keys()), header.separator != SPACES, len(header.cells)


def _heads_rows(header: Header, lines: Sequence[str], columns: Columns) -> bool:
    """Whether words with spaces between them are a header, and not a title that mentions the columns."""
    row = join_dates(split(next(filter(_holds_data, lines[header.lines :]), ""), SPACES))
    ends_in_text = header.places.get(columns.free_text or "") == [len(header.cells) - 1]
    return (ends_in_text or len(row) == len(header.cells)) and any(map(_VALUE.fullmatch, row))


def _holds_data(line: str) -> bool:
    return not is_comment(line) and bool(line.strip(f'{_SEPARATORS} "\n'))


def _above_first_row(lines: Sequence[str], columns: Columns, places: list[int]) -> Header:
    """A line with only some of the numbers is a damaged row if it lies directly above, and is as wide."""
    for number, separator in _candidates(lines):
        row = split(lines[number], separator)
        if _holds_data(lines[number]) and count_values(row, places) == len(places):
            break
    else:
        raise InputError(
            f"No line has numbers in columns {' and '.join(str(place + 1) for place in places)}, counted from 1. "
            f"{columns.choosing}"
        )
    for above in (earlier for earlier in reversed(range(number)) if lines[earlier].strip(f'{_SEPARATORS} "\n')):
        header = _as_header(lines[above], number, separator, columns)
        if _holds_data(lines[above]) and len(header.cells) == len(row) and count_values(header.cells, places):
            number = above
            continue
        is_wide = len(header.cells) == len(row) or (separator != SPACES and len(header.cells) > max(places))
        if is_wide and not _lacking(header, columns) and not any(map(_VALUE.fullmatch, header.cells)):
            return header
        break
    unnamed = Header(separator, [""] * len(row), _places([""] * len(row), columns), number)
    if lacking := _lacking(unnamed, columns):
        raise InputError(f"Line {number + 1} has {len(row)} cells, and so no {lacking[0]}. {columns.choosing}")
    return unnamed


def count_values(row: list[str], places: list[int]) -> int:
    """How many of these cells hold a number or a clock time."""
    return sum(place < len(row) and bool(_VALUE.fullmatch(row[place])) for place in places)
