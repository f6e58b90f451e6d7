"""From a CSV file of packets to a traffic trace."""

from collections.abc import Mapping
from dataclasses import replace
from ipaddress import IPv4Address, IPv6Address

import numpy as np

from fd_env.errors import InputError, unknown
from fd_env.files.formats.csv_table import open_table
from fd_env.files.formats.detect import check_traffic_format
from fd_env.files.opening import FilePath, as_path, open_input
from fd_env.files.traffic.addresses import NEITHER, UPLINK
from fd_env.files.traffic.clock import clock_tick_s
from fd_env.files.traffic.columns import traffic_columns
from fd_env.files.traffic.csv_rows import PacketRows, read_packet_rows
from fd_env.limits import MAX_PACKETS_PER_MS, MAX_TRAFFIC_SPAN_S
from fd_env.trace import TrafficTrace

_DIRECTIONS = ("uplink", "downlink")
_SPARSE_GAP_S = 5.0
_MAX_LISTED = 8
_IF_GAPS = " If they are gaps between packets, say so, as in --traffic-columns gap_s=NAME, or give their running sum."


def read_traffic(
    path: FilePath,
    *,
    columns: Mapping[str, str | int] | None = None,
    direction: str | None = None,
    device: str | None = None,
) -> TrafficTrace:
    """The packets in a CSV file of `time_s` or `time_ms`, `bytes` and optionally `user`, or in Wireshark's export.

    A file that cannot be used raises InputError. Whatever else a user should know is in the trace's `notices`;
    nothing is printed.

    Args:
        path: The file.
        columns: For our name, the file's name or its number from 1, as in `{"time_ms": "t", "bytes": 3}`. Ours are
            `time_s`, `time_ms`, `gap_s`, `gap_ms`, `bytes` and `user`. A gap is the time since the packet before.
        direction: "uplink" or "downlink". Only the users of that direction get packets.
        device: An IP or MAC address or a host's name in a capture, or several with commas. Packets from it are uplink,
            those to it downlink, and the rest are left out. With `direction`, only that direction's are kept.
    """
    wanted = traffic_columns(columns)
    if direction is not None and direction not in _DIRECTIONS:
        raise unknown("traffic direction", direction, _DIRECTIONS)
    if isinstance(device, IPv4Address | IPv6Address):
        device = str(device)
    if device is not None and not (isinstance(device, str) and device.strip(", ")):
        raise InputError(f"The traffic device cannot be {device!r}. Give its address as text, as in '192.0.2.7'.")
    file = as_path(path)
    with open_input(file) as stream:
        check_traffic_format(stream)
        with open_table(stream, wanted) as table:
            rows = read_packet_rows(table, wanted.stated, device)
        return _to_trace(rows, file.name, direction)


def _to_trace(rows: PacketRows, source: str, direction: str | None) -> TrafficTrace:
    """The period is that of both directions, so that choosing one leaves its load as it is."""
    kept = np.flatnonzero((rows.sizes > 0) & (True if rows.directions is None else rows.directions != NEITHER))
    if not kept.size:
        raise InputError("There is no packet of more than 0 bytes. Add a row for each packet under the header.")
    kept = kept[rows.time_s[kept].argsort(kind="stable")]
    time_s = _from_zero(rows.time_s[kept])
    duration_s = _period(time_s)
    notices = [*rows.notices, *_disorder(rows)]
    if empty := np.count_nonzero(rows.sizes == 0):
        notices.append(f"Packets of 0 bytes were left out: {empty:,} of {len(rows.sizes):,}.")
    if (gap := duration_s / len(kept)) > _SPARSE_GAP_S:
        notices.append(
            f"Packets are {gap:.3g} s apart on average. If the times are milliseconds, name them time_ms, in the "
            "header or with --traffic-columns."
        )
    is_uplink = None if rows.directions is None else rows.directions[kept] == UPLINK
    if direction:
        if is_uplink is not None:
            kept, time_s = (each[is_uplink == (direction == "uplink")] for each in (kept, time_s))
        if not kept.size:
            raise InputError(f"The device has no {direction} packet. Correct --traffic-direction, or leave it out.")
        is_uplink = np.full(len(kept), direction == "uplink")
    user, stream = None, np.zeros(len(kept), int) if is_uplink is None else is_uplink.astype(int)
    if rows.users is not None:
        first = int(rows.users.min() == 1)
        user = rows.users[kept] - first
        stream += 2 * user
        notices += _numbering(rows.users, first)
    tick_s = clock_tick_s(time_s, stream, rows.last_digit_s)
    trace = TrafficTrace(time_s, 8 * rows.sizes[kept], user, duration_s, source, (), is_uplink, tick_s)
    return replace(trace, notices=(*notices, *trace.clock_notices()))


def _from_zero(time_s: np.ndarray) -> np.ndarray:
    """Rounded, so that a packet falls in the same slot whatever the file's unit and origin."""
    first, last = float(time_s[0]), float(time_s[-1])
    if last - first > MAX_TRAFFIC_SPAN_S:
        raise InputError(
            f"The times run from {first:g} to {last:g} s, and the limit is a span of {MAX_TRAFFIC_SPAN_S:,} s. "
            "Check their unit, and that all count from one origin."
        )
    holds_nanoseconds = max(abs(first), abs(last)) < 1e6  # seconds since 1970 hold only microseconds in a float64
    return np.round(time_s - first, 9 if holds_nanoseconds else 6)


def _period(time_s: np.ndarray) -> float:
    """Packets that arrive together count as one arrival, so frames on a grid stay on it as the trace loops."""
    gaps = np.count_nonzero(np.diff(time_s))
    if not gaps:
        what = "There is only one packet" if len(time_s) == 1 else "All packets have the same time"
        hint = _IF_GAPS * (len(time_s) > 1)
        raise InputError(f"{what}, so the file sets no load. It needs packets at two times or more.{hint}")
    duration_s = round(float(time_s[-1] + time_s[-1] / gaps), 9)
    if len(time_s) > MAX_PACKETS_PER_MS * 1000 * duration_s:
        raise InputError(
            f"There are {len(time_s):,} packets in {duration_s:g} s, and the limit is {MAX_PACKETS_PER_MS:,} per "
            f"millisecond. Check the unit of the times.{_IF_GAPS}"
        )
    return duration_s


def _disorder(rows: PacketRows) -> list[str]:
    """A file may list one user after another, so only a step back within one user counts."""
    users = np.zeros(len(rows.time_s), int) if rows.users is None else rows.users
    order = users.argsort(kind="stable")
    back = np.count_nonzero((np.diff(rows.time_s[order]) < 0) & (np.diff(users[order]) == 0))
    if not back:
        return []
    hint = _IF_GAPS if back > len(order) / 5 else ""
    return [f"The times were sorted: {back:,} of {len(order):,} were out of order.{hint}"]


def _numbering(users: np.ndarray, first: int) -> list[str]:
    notices = []
    if first:
        notices.append(
            "The users were taken to count from 1, so user 1 is the first uplink user. If they count from 0, add a "
            "row of 0 bytes for user 0."
        )
    if (absent := np.setdiff1d(np.arange(first, users.max()), users)).size:
        listed = ", ".join(map(str, absent[:_MAX_LISTED])) + ", ..." * (absent.size > _MAX_LISTED)
        notices.append(f"Counting from {first}, uplink users first, these users have no row and stay idle: {listed}.")
    return notices
