"""The cells of a long-form CSV file, parsed into numbers for each link."""

import re
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from operator import itemgetter

from fd_env.errors import unknown
from fd_env.files.naming import LINKS, Role, fold, role_of
from fd_env.files.table import INDEX_COLUMNS, Table
from fd_env.limits import MAX_SNAPSHOTS, MAX_SUBCARRIERS, MAX_USERS

BLANK = -1
AXES = {  # the index columns that each link uses
    "uplink": ("snapshot", "uplink_user", "subcarrier"),
    "downlink": ("snapshot", "downlink_user", "subcarrier"),
    "self_interference": ("snapshot", "subcarrier"),
    "inter_node": INDEX_COLUMNS,
}
MAX_INDEX = dict(zip(INDEX_COLUMNS, (MAX_SNAPSHOTS, MAX_USERS, MAX_USERS, MAX_SUBCARRIERS), strict=True))

_BLANKS = {"", "-", "na", "n/a", "nan", "null", "none"}
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_CACHED_CELLS = 2**14


@dataclass
class LinkRows:
    """One link's rows, in the file's order and in compact arrays."""

    role: Role
    pick_indices: Callable[[tuple[str, ...]], tuple[str, ...]]
    indices: "array[int]" = field(default_factory=lambda: array("i"))  # row after row, one for each of its AXES
    gains: "array[float]" = field(default_factory=lambda: array("d"))
    lines: "array[int]" = field(default_factory=lambda: array("q"))


def read_rows(table: Table, renamed: dict[Role, str]) -> tuple[dict[str, LinkRows], list[str]]:
    """The rows of each link that has any, and notices."""
    links: dict[str, LinkRows] = {}
    rows_of = lru_cache(_CACHED_CELLS)(partial(_find_link, table, renamed, links))
    parse_index = lru_cache(_CACHED_CELLS)(partial(_parse_index, table))
    gains = _GainParser(table)
    for cells in table.rows():
        rows = rows_of(cells[0])
        rows.indices.extend(map(parse_index, rows.pick_indices(cells)))
        rows.gains.append(gains.parse(cells[1]))
        rows.lines.append(table.line)
    return links, gains.notices()


def _find_link(table: Table, renamed: dict[Role, str], links: dict[str, LinkRows], label: str) -> LinkRows:
    if not label.strip():
        raise table.error(f"has no link. Remove the line, or fill in one of {', '.join(LINKS)}.")
    roles = [role for role, theirs in renamed.items() if fold(theirs) == fold(label)]
    role = roles[0] if roles else role_of(label)
    if role is None or role.name not in LINKS:
        hint = unknown("link", label.strip()[:40], LINKS)
        raise table.error(f"names no link. {hint} For names of your own, use --channel-names uplink=NAME.")
    if not roles and any(role.name == other.name for other in renamed):
        raise table.error(f"has the link {label.strip()!r}, and --channel-names gives it another name. Correct that.")
    if len(roles) > 1:
        raise table.error(f"has the link {label.strip()!r}, which --channel-names gives twice. Give each its own.")
    role = Role(role.name, role.decibels or table.decibels)
    if role.name not in links:
        links[role.name] = LinkRows(role, itemgetter(*(2 + INDEX_COLUMNS.index(axis) for axis in AXES[role.name])))
    if links[role.name].role != role:
        raise table.error(f"mixes {role.name} with {role.name}_db. Keep one.")
    return links[role.name]


def _parse_index(table: Table, cell: str) -> int:
    """Spreadsheets and data frames write 3 as 3.0 or 3,00."""
    text = cell.strip()
    if text.lower() in _BLANKS:
        return BLANK
    number = _to_float(text.replace(",", "."))
    if number is None or number < 0 or not number.is_integer():
        raise table.error(
            f"has the index {text[:40]!r}. Count snapshots, users and subcarriers in whole numbers from 0 or 1, with "
            "no thousands separator."
        )
    if number > MAX_SNAPSHOTS:
        raise table.error(f"has the index {text[:40]}, and no limit is above {MAX_SNAPSHOTS:,}. Count from 0 or 1.")
    return int(number)


def _to_float(text: str) -> float | None:
    try:
        return None if "_" in text else float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None


class _GainParser:
    """Reads decimal points or decimal commas. A file with both has a thousands separator, so it is refused."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._mark_lines: dict[str, int] = {}
        self._doubtful = ""  # a number such as 1,234, while no other has shown that the comma is decimal
        self._comma_is_decimal = False

    def parse(self, cell: str) -> float:
        number = _to_float(cell.replace(",", "."))
        if number is None:
            raise self._table.error(
                f"has the gain {cell.strip()[:40]!r}. Write one real number, a power gain or decibels, with no unit "
                "and no thousands separator."
            )
        if "," in cell:
            self._note_comma(cell.strip())
        elif "." in cell and "." not in self._mark_lines:
            self._note_mark(".")
        return number

    def notices(self) -> list[str]:
        if self._comma_is_decimal or not self._doubtful:
            return []
        return [f"{self._doubtful} was read with a decimal comma. If commas part thousands here, remove them."]

    def _note_comma(self, text: str) -> None:
        if "," not in self._mark_lines:
            self._note_mark(",")
            self._doubtful = f"The gain {text} on line {self._table.line}"
        self._comma_is_decimal = self._comma_is_decimal or not _MAYBE_THOUSANDS.fullmatch(text)

    def _note_mark(self, mark: str) -> None:
        self._mark_lines[mark] = self._table.line
        if len(self._mark_lines) > 1:
            raise self._table.error(
                f"mixes decimal marks: the gain on line {self._mark_lines['.']} has a point, and that on line "
                f"{self._mark_lines[',']} a comma. Use one of them, and no thousands separator."
            )
