"""Numbers in the cells of a CSV file, with decimal points or decimal commas."""

import re

from fd_env.errors import InputError
from fd_env.files.formats.csv_table import Table

_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def to_float(cell: str) -> float | None:
    """The number in a cell, with either decimal mark, or None."""
    try:
        return None if "_" in cell else float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None


class NumberColumn:
    """Parses one column. A column with both marks has a thousands separator, so it is refused."""

    def __init__(self, table: Table, noun: str, remedy: str) -> None:
        self._table, self._noun, self._remedy = table, noun, remedy
        self._mark_lines: dict[str, int] = {}
        self._decimal = ""  # the mark, once a number has shown that it does not part thousands
        self._first_marked = ""

    def parse(self, cell: str) -> float:
        number = to_float(cell)
        if number is None:
            raise self._table.error(f"has the {self._noun} {cell.strip()[:40]!r}. {self._remedy}")
        mark = "," if "," in cell else "." if "." in cell else self._decimal
        if mark != self._decimal:
            self._note_mark(mark, cell.strip())
        return number

    def check_marks(self, refused: str = "") -> list[str]:
        """A number such as 1,234 is in doubt unless another in its column shows that the mark is decimal.

        A mark in doubt is an error if it is among `refused`. Otherwise a comma gets a notice.
        """
        marks = set() if self._decimal else self._mark_lines.keys()
        if marks & set(refused):
            raise InputError(
                f"{self._first_marked} may have a decimal mark or a thousands separator. Write the column with no "
                "thousands separator, and with no decimals or with four."
            )
        if "," in marks:
            return [f"{self._first_marked} was read with a decimal comma. If commas part thousands here, remove them."]
        return []

    def _note_mark(self, mark: str, text: str) -> None:
        self._mark_lines.setdefault(mark, self._table.line)
        if len(self._mark_lines) > 1:
            raise self._table.error(
                f"mixes decimal marks: the {self._noun} on line {self._mark_lines['.']} has a point, and that on line "
                f"{self._mark_lines[',']} a comma. Use one of them, and no thousands separator."
            )
        self._first_marked = self._first_marked or f"The {self._noun} {text} on line {self._table.line}"
        if not _MAYBE_THOUSANDS.fullmatch(text):
            self._decimal = mark
