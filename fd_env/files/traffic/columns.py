"""The columns of a traffic file: the names that we know, and those that a user states."""

from collections.abc import Mapping
from numbers import Integral

from fd_env.errors import InputError, unknown
from fd_env.files.formats.csv_header import Columns
from fd_env.files.formats.csv_table import Table
from fd_env.files.formats.naming import fold

GAPS = ("gap_s", "gap_ms")
_OUR_TIMES = ("time_s", "time_ms", *GAPS)
_OUR_NAMES = (*_OUR_TIMES, "bytes", "user")
_TIMES = ("frame.time_relative", "frame.time_epoch")  # of tshark, the better first
_CAPTURED_SIZES = ("frame.len", "Length")
ADDRESSES = (  # of a packet's sender and its receiver
    ("Source", "Destination"),
    *((f"{layer}.src", f"{layer}.dst") for layer in ("ip", "ipv6", "eth")),
    ("wlan.sa", "wlan.da"),
)
CAPTURED = (
    "No.",
    "Time",
    "Protocol",
    "Info",
    *_TIMES,
    *_CAPTURED_SIZES,
    *(name for pair in ADDRESSES for name in pair),
)
_SPELLINGS = {
    "time_s": ("time_sec", "time_seconds"),
    "time_ms": ("time_milliseconds",),
    "bytes": ("size_bytes", "length_bytes"),
    "user": ("user_id", "user_index", "ue", "ue_id"),
    "No.": ("_ws.col.No.", "_ws.col.number", "frame.number"),
    "Time": ("_ws.col.Time", "_ws.col.cls_time"),
    "Source": ("_ws.col.Source", "_ws.col.def_src", "src"),
    "Destination": ("_ws.col.Destination", "_ws.col.def_dst", "dst"),
    "Protocol": ("_ws.col.Protocol",),
    "Length": ("_ws.col.Length", "_ws.col.packet_length"),
    "Info": ("_ws.col.Info",),
}
_NAMES = {fold(each): name for name in (*_OUR_NAMES, *CAPTURED) for each in (name, *_SPELLINGS.get(name, ()))}
_EXPECTED = (
    "A traffic file is CSV with a row for each packet, under the header time_s or time_ms, bytes, and user (optional), "
    "or Wireshark's export with Time and Length, or tshark's with frame.time_epoch and frame.len."
)
_CHOOSING = (
    "To say which column is which, give --traffic-columns (columns= in Python) the file's names or their numbers from "
    "1, as in time_ms=t bytes=3, or gap_s=1 for the time since the packet before."
)


def traffic_columns(stated: Mapping[str, str | int] | None) -> Columns:
    """What to look for in the header, given the user's map from our names to the file's."""
    if not isinstance(stated, Mapping | None):
        raise InputError("The traffic columns must map our names to the file's, as in {'time_ms': 't', 'bytes': 3}.")
    checked = {ours: _checked(ours, theirs) for ours, theirs in (stated or {}).items()}
    if len(times := [name for name in checked if name in _OUR_TIMES]) > 1:
        raise InputError(f"The traffic columns give both {times[0]} and {times[1]}. Keep one.")
    return Columns(_NAMES, _missing, _EXPECTED, "Info", checked, _CHOOSING)


def time_and_size(table: Table, stated: Mapping[str, str | int]) -> tuple[str, str]:
    """The columns that are read. A stated one comes before any other, and times before gaps."""
    size = next(name for name in ("bytes", *_CAPTURED_SIZES) if name in table)
    time = next((name for name in stated if name in _OUR_TIMES), None) or table.either("time_s", "time_ms")
    captured = (*_TIMES, "Time") if any(name in table for name in _CAPTURED_SIZES) else _TIMES
    return time or next((name for name in captured if name in table), None) or table.either(*GAPS) or "", size


def _checked(ours: object, theirs: object) -> str | int:
    if ours not in _OUR_NAMES:
        raise InputError(f"{unknown('traffic column', ours, _OUR_NAMES)} Our name comes first, as in time_ms=t.")
    if isinstance(theirs, str) and theirs.strip():
        if not theirs.strip().removeprefix("-").isdecimal():
            return theirs.strip()
        theirs = int(theirs[:20])
    if isinstance(theirs, bool) or not isinstance(theirs, Integral) or int(theirs) < 1:
        raise InputError(f"The traffic column {ours} cannot be {theirs!r}. Give its name, or its number from 1.")
    return int(theirs)


def _missing(names: set[str]) -> list[str]:
    """A bare `Time` has no unit, so it counts only beside `Length`, where it is Wireshark's."""
    is_capture = not names.isdisjoint(_CAPTURED_SIZES)
    has_time = not names.isdisjoint((*_OUR_TIMES, *_TIMES)) or (is_capture and "Time" in names)
    return ["time_s (or time_ms)"] * (not has_time) + ["bytes (or Length)"] * (not is_capture and "bytes" not in names)
