"""Noticing, from the values alone, entries that a simulation never wrote.

They hold whatever the array was filled with, mostly 0: no gain, or in decibels a gain of 1. A blocked link, an unused
subcarrier and a duplex pattern are 0 too, so only zeros that none of those explains count.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from fd_env.files.formats.naming import INTERFERENCE
from fd_env.gains import Gains

_UNLIKELY = 0.01  # a chance below which blocked links are no explanation
_MIN_FILLED = 4  # equal entries in a snapshot that are no coincidence


class _Gap(NamedTuple):
    what: str
    whole_snapshots: int = 0  # before it


def check_written(gains: Gains, in_decibels: Collection[str]) -> list[str]:
    """A notice if the file looks unfinished. `in_decibels` names the links that it holds as arrays of decibels."""
    links: dict[_Gap, list[str]] = {}
    for link, values in gains._asdict().items():
        rows = values.reshape(len(values), -1, values.shape[-1])  # (snapshots, links, K)
        gap = (link in in_decibels and _zero_decibels(rows)) or _no_gain(link, rows, gains) or _other_fill(rows)
        if gap:
            links.setdefault(gap, []).append(link)
    if not links:
        return []
    found = "; ".join(f"in {', '.join(names)}, {gap.what}" for gap, names in links.items())
    whole = min(gap.whole_snapshots for gap in links)
    keep = f", or keep only the first {f'{whole:,} snapshots' if whole > 1 else 'snapshot'}" if whole else ""
    return [
        f"Some entries look as if they were never written, as when a simulation stops early: {found}. They are used "
        f"as they stand. Run it to its end{keep}."
    ]


def _zero_decibels(rows: np.ndarray) -> _Gap | None:
    ones = rows == 1
    if not ones.any():
        return None
    count, first = np.count_nonzero(ones), int(_any(ones, 1, 2).argmax())
    if count == ones[first:].size:
        return _Gap(f"{_last_snapshots(first, len(rows))} only 0 dB, a gain of 1", first)
    return _Gap(f"{count:,} of {ones.size:,} entries are exactly 0 dB, a gain of 1", first)


def _no_gain(link: str, rows: np.ndarray, gains: Gains) -> _Gap | None:
    if rows.all():
        return None
    present = rows > 0
    if not present.any():  # no interference is a choice, and a direction's only user may be blocked
        return _Gap("every gain is 0") if link not in INTERFERENCE and rows.shape[1] > 1 else None
    if _is_duplex_pattern(~_any(present, 1, 2), gains):
        return None
    used = _any(present, 0, 1)
    present = present[:, _any(present, 0, 2)][:, :, used]
    gap = _empty_snapshots(link, _any(present, 2)) or _unfinished_snapshot(present) or _unfinished_band(used)
    if gap and gap.whole_snapshots and not rows[gap.whole_snapshots - 1, -1, -1]:  # it stopped within that snapshot
        return gap._replace(whole_snapshots=gap.whole_snapshots - 1)
    return gap


def _is_duplex_pattern(empty: np.ndarray, gains: Gains) -> bool:
    """Whether these snapshots recur, and have a direction in use and no interference."""
    if np.count_nonzero(np.diff(empty, prepend=False) & empty) < 2:
        return False
    up, down, own, pairs = (_any(gain, *range(1, gain.ndim))[empty] for gain in gains)
    return bool(((up | down) & ~own & ~pairs).all())


def _empty_snapshots(link: str, heard: np.ndarray) -> _Gap | None:
    """`heard` is (snapshots, links). Where links are often blocked, all may be blocked at once by chance."""
    snapshots, links = heard.shape
    empty = ~_any(heard, 1)
    if not empty.any():
        return None
    written = snapshots - int(empty[::-1].argmin())
    if link == "self_interference":
        chance = 0.0
    elif links > 1:
        chance = (1 - heard[~empty].mean()) ** links
    else:
        chance = empty[:written].mean()
    if empty[:written].any() and chance * snapshots < _UNLIKELY:
        what = f"{np.count_nonzero(empty):,} of the {snapshots:,} snapshots hold only gains of 0"
        return _Gap(what, int(empty.argmax()))
    if chance ** (snapshots - written) < _UNLIKELY:
        return _Gap(f"{_last_snapshots(written, snapshots)} only gains of 0", written)
    return None


def _unfinished_snapshot(present: np.ndarray) -> _Gap | None:
    """Zeros that end the array and are its only ones, unless they are just one link."""
    flat = present.ravel()
    missing = int(flat[::-1].argmax())
    links, rest = divmod(missing, present.shape[2])
    if flat[: flat.size - missing].all() and (rest or links > 1):
        return _Gap(f"the last {missing:,} gains are 0, and no others", (flat.size - missing) // present[0].size)
    return None


def _unfinished_band(used: np.ndarray) -> _Gap | None:
    """Guard bands lie at both edges, so a band that is unused at its upper end alone was not finished."""
    count = int(used.argmin())
    if count and not used[count:].any():
        return _Gap(f"only the first {count:,} of {len(used):,} subcarriers have any gain")
    return None


def _other_fill(rows: np.ndarray) -> _Gap | None:
    """Such as 1 or -200 dB. It shows only against a first snapshot whose gains differ."""
    fill = rows[-1, -1, -1]
    if not fill or rows[-1].size < _MIN_FILLED or np.ptp(rows[-1]) or not np.ptp(rows[0]):
        return None
    written = len(rows) - int((rows == fill).all(axis=(1, 2))[::-1].argmin())
    return _Gap(f"{_last_snapshots(written, len(rows))} only the gain {fill:.3g}", written)


def _any(values: np.ndarray, *axes: int) -> np.ndarray:
    return np.asarray(values.any(axis=axes))


def _last_snapshots(written: int, snapshots: int) -> str:
    if not written:
        return "every snapshot holds"
    count = snapshots - written
    return f"the last {count:,} of {snapshots:,} snapshots hold" if count > 1 else "the last snapshot holds"
