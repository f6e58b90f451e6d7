"""The cells of a traffic file, parsed into a time, a size, a user and a direction for each packet."""

import math
import re
from array import array
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fd_env.errors import InputError
from fd_env.files.formats.csv_numbers import NumberColumn, to_float
from fd_env.files.formats.csv_table import Table
from fd_env.files.traffic.addresses import Directions
from fd_env.files.traffic.columns import ADDRESSES, CAPTURED, GAPS, time_and_size
from fd_env.limits import MAX_PACKET_BYTES, MAX_PACKETS, MAX_TRAFFIC_SPAN_S, MAX_USERS

_CLOCK = re.compile(r"(\d{4}-\d\d-\d\d[ T])?(\d?\d:\d\d:\d\d([.,]\d+)?(Z|[-+]\d\d:?\d\d)?)")
_NUMBERED_NAME = re.compile(r"([^\W\d_]+)[ _-]?(\d+)")
_HALF_DAY_S = 43_200
_DECIMALS = re.compile(r"[.,](\d+)(?:[eE]([-+]?\d{1,2})(?!\d))?|\d[eE](-\d{1,2})(?!\d)")
_SAMPLED_TIMES = 1_000  # whose digits are counted
_NO_PACKET = "Remove the line if it is not a packet."
_TIME_REMEDY = (
    "Write a number with no unit and no thousands separator, or a clock time such as 2024-01-31 12:00:00.250."
)
_WIRESHARK_REMEDY = (
    " In Wireshark, unset any time reference and choose a Time Display Format of seconds since the first packet."
)
_SIZE_REMEDY = (
    f"Write the packet's bytes, from 0 to {MAX_PACKET_BYTES:,}, with no unit and no thousands separator. {_NO_PACKET}"
)


class PacketRows(NamedTuple):
    """A file's rows, in its order."""

    time_s: np.ndarray
    sizes: np.ndarray  # in bytes
    users: np.ndarray | None  # as the file numbers them
    directions: np.ndarray | None  # UPLINK, DOWNLINK or NEITHER, if a device was named
    last_digit_s: float  # what the last digit of the times is worth
    notices: list[str]


def read_packet_rows(table: Table, stated: Mapping[str, str | int], device: str | None) -> PacketRows:
    """Every row, checked on its own."""
    time, size = time_and_size(table, stated)
    table.refuse_shared(time, size, "user")
    addresses = _address_columns(table, device)
    times, users, directions = _Times(table, time), _Users(table), Directions(device)
    size_column, sizes = NumberColumn(table, f"size ({table.spelling(size)})", _SIZE_REMEDY), array("d")
    has_users = "user" in table
    has_numbers = time in CAPTURED and table.has_one("No.")  # which tell packets from the sums typed below them
    blank = 0
    for cells in table.rows((time, size, "user", "No." * has_numbers, *addresses), numbers=(time, size)):
        time_cell, size_cell, user_cell, number_cell = cells[:4]
        if not (time_cell.strip() or size_cell.strip()):
            blank += 1
            continue
        if len(sizes) == MAX_PACKETS:
            raise table.error(f"is past the limit of {MAX_PACKETS:,} packets. Keep a part of the file.")
        if has_numbers and not (has_numbers := _is_count(number_cell)) and sizes:
            raise table.error(f"has no packet number in {table.spelling('No.')}. {_NO_PACKET}")
        times.add(time_cell)
        sizes.append(size_column.parse(size_cell))
        if not 0 <= sizes[-1] <= MAX_PACKET_BYTES:
            what = f"{'negative ' * (sizes[-1] < 0)}size ({table.spelling(size)})"
            raise table.error(f"has the {what} {size_cell.strip()[:40]}. {_SIZE_REMEDY}")
        if has_users:
            users.add(user_cell)
        if device or (addresses and not has_users):
            directions.add(cells[4:])
    notices = times.check_marks() + size_column.check_marks(refused=",.") + directions.notices()
    if not stated:
        notices += table.ignored((time, size, "user", *addresses, *(CAPTURED if time in CAPTURED else ())))
    if blank:
        notices.append(f"Rows with neither a time nor a size were left out: {blank:,}.")
    if time in GAPS and len(set(users.numbers)) > 1:
        notices.append("Each gap was taken to count from the row before, whichever user that has.")
    if table.unended_line:
        notices.append(
            f"Line {table.unended_line} stops at a number with no line end. Check that the file is not cut off."
        )
    return PacketRows(
        times.seconds(),
        np.asarray(sizes),
        np.asarray(users.numbers) if has_users else None,
        np.asarray(directions.of_packets) if device else None,
        times.last_digit_s,
        notices,
    )


def _is_count(cell: str) -> bool:
    return cell.isdecimal() or cell.lstrip()[:1].isdecimal()


def _address_columns(table: Table, device: str | None) -> list[str]:
    """Senders and receivers in turn. Without a device the senders only serve a notice."""
    if not device:
        return [name * table.has_one(name) for pair in ADDRESSES if table.has_one(pair[0]) for name in pair]
    if names := [name for pair in ADDRESSES if all(each in table for each in pair) for name in pair]:
        return names
    raise InputError(
        "--traffic-device needs each packet's addresses, in the columns Source and Destination, or tshark's ip.src and "
        "ip.dst (or those of ipv6 or eth). If all packets go one way, use --traffic-direction instead."
    )


class _Times:
    """Numbers, times of day, or dates with times: one of them throughout. Or the gaps between them."""

    def __init__(self, table: Table, name: str) -> None:
        self._table, self._spelling = table, re.sub(r"^column \d+$", r"time (\g<0>)", table.spelling(name))
        self._are_gaps, self._in_ms = name in GAPS, name.endswith("_ms")
        self._column = NumberColumn(table, self._spelling, _TIME_REMEDY + _WIRESHARK_REMEDY * (name == "Time"))
        self._values = array("d")
        self._form, self._decimals = "", 0

    def add(self, cell: str) -> None:
        if self._are_gaps and not self._values and cell.strip().lower() in ("", "nan", "na"):
            self._values.append(0)  # the first packet has none before it
            return
        if not cell[-1:].isdigit() and not re.search(r"\d|REF", cell):
            raise self._error(cell, f", which is no time. {_NO_PACKET}")
        form, value = (":" in cell and _clock_time(cell)) or ("number", self._column.parse(cell))
        self._form = self._form or form
        if form != self._form:
            raise self._error(cell, f", a {form}, and the lines before it have a {self._form}. Use one form.")
        if not math.isfinite(value):
            raise self._error(cell, ". Fill in the time, or remove the line.")
        if self._are_gaps and not 0 <= value <= MAX_TRAFFIC_SPAN_S * self._per_second:
            raise self._error(cell, f". A gap is the time since the packet before: 0 to {MAX_TRAFFIC_SPAN_S:,} s.")
        if form == "time of day" and self._values and abs(value - self._values[-1]) > _HALF_DAY_S:
            raise self._error(cell, ", which may be on another day than the line before. Add dates, or use seconds.")
        if len(self._values) < _SAMPLED_TIMES and (digits := _DECIMALS.search(cell)):
            self._decimals = max(self._decimals, len(digits[1] or "") - int(digits[2] or digits[3] or 0))
        self._values.append(value)

    def check_marks(self) -> list[str]:
        """Where commas part cells they also part thousands, and where semicolons do, points part thousands."""
        thousands = {",": ",", ";": "." * self._in_ms}
        return self._column.check_marks(refused=thousands.get(self._table.separator, ""))

    def seconds(self) -> np.ndarray:
        """Gaps are summed as whole nanoseconds, so that no rounding error builds up."""
        seconds = np.asarray(self._values) / self._per_second
        return np.rint(seconds * 1e9).cumsum() / 1e9 if self._are_gaps else seconds

    @property
    def last_digit_s(self) -> float:
        return 10.0**-self._decimals / self._per_second

    @property
    def _per_second(self) -> int:
        return 1000 if self._in_ms and self._form == "number" else 1

    def _error(self, cell: str, problem: str) -> InputError:
        return self._table.error(f"has the {self._spelling} {cell.strip()[:40]!r}{problem}")


def _clock_time(cell: str) -> tuple[str, float] | None:
    """The form and the seconds of a time such as 12:00:00.25, with or without an ISO date before it."""
    if match := _CLOCK.fullmatch(cell.strip()):
        date, clock = match[1], match[2] if match[2][2] == ":" else f"0{match[2]}"
        with suppress(ValueError):
            moment = datetime.fromisoformat((date or "1970-01-01 ") + clock)
            return "date and time" if date else "time of day", moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None


class _Users:
    """Numbers, or one word with a number, such as ue3. Other names cannot say who is an uplink user."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._word: str | None = None
        self._number_of = lru_cache(4 * MAX_USERS)(self._parse)
        self.numbers = array("q")

    def add(self, cell: str) -> None:
        self.numbers.append(self._number_of(cell))

    def _parse(self, cell: str) -> int:
        named = _NUMBERED_NAME.fullmatch(cell.strip())
        word, number = (named[1].casefold(), to_float(named[2])) if named else ("", to_float(cell))
        if self._word is None:
            self._word = word
        if word != self._word or number is None or not (number.is_integer() and 0 <= number <= 2 * MAX_USERS):
            raise self._table.error(
                f"has the user {cell.strip()[:40]!r}. Number the cell's users from 0, uplink users first and then "
                f"downlink users, up to {2 * MAX_USERS:,} in all. Or remove the column, and each gets all packets."
            )
        return int(number)
