"""The cells of a long-form CSV file, parsed into numbers for each link."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from operator import itemgetter

from fd_env.errors import unknown
from fd_env.files.formats.csv_header import Columns
from fd_env.files.formats.csv_numbers import NumberColumn, to_float
from fd_env.files.formats.csv_table import Table
from fd_env.files.formats.naming import LINKS, Role, fold, role_of
from fd_env.limits import MAX_SNAPSHOTS, MAX_SUBCARRIERS, MAX_USERS

BLANK = -1
INDEX_COLUMNS = ("snapshot", "uplink_user", "downlink_user", "subcarrier")
AXES = {  # the index columns that each link uses
    "uplink": ("snapshot", "uplink_user", "subcarrier"),
    "downlink": ("snapshot", "downlink_user", "subcarrier"),
    "self_interference": ("snapshot", "subcarrier"),
    "inter_node": INDEX_COLUMNS,
}
MAX_INDEX = dict(zip(INDEX_COLUMNS, (MAX_SNAPSHOTS, MAX_USERS, MAX_USERS, MAX_SUBCARRIERS), strict=True))

_BLANKS = {"", "-", "na", "n/a", "nan", "null", "none"}
_CACHED_CELLS = 2**14


def _missing_columns(names: set[str]) -> list[str]:
    missing = [name for name in ("link", *INDEX_COLUMNS[1:]) if name not in names]
    return missing if names & {"gain", "gain_db"} else [*missing, "gain (or gain_db)"]


COLUMNS = Columns(
    {fold(name): name for name in ("link", *INDEX_COLUMNS, "gain", "gain_db")},
    _missing_columns,
    "A channel file is .npz, .mat, HDF5, or CSV with a row for each gain, under the header snapshot (optional), link, "
    "uplink_user, downlink_user, subcarrier, and gain or gain_db, parted by commas, semicolons or tabs.",
)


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
    gain = table.either("gain", "gain_db") or "gain"
    gains = NumberColumn(
        table, "gain", "Write one real number, a power gain or decibels, with no unit and no thousands separator."
    )
    used = ("link", gain, *INDEX_COLUMNS)
    for cells in table.rows(used, numbers=[gain]):
        rows = rows_of(cells[0])
        rows.indices.extend(map(parse_index, rows.pick_indices(cells)))
        rows.gains.append(gains.parse(cells[1]))
        rows.lines.append(table.line)
    return links, gains.check_marks() + table.ignored(used)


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
    role = Role(role.name, role.decibels or "gain_db" in table)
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
    number = to_float(text)
    if number is None or number < 0 or not number.is_integer():
        raise table.error(
            f"has the index {text[:40]!r}. Count snapshots, users and subcarriers in whole numbers from 0 or 1, with "
            "no thousands separator."
        )
    if number > MAX_SNAPSHOTS:
        raise table.error(f"has the index {text[:40]}, and no limit is above {MAX_SNAPSHOTS:,}. Count from 0 or 1.")
    return int(number)
