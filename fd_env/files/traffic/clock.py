"""Telling a clock that ticks seldom from traffic that is periodic. Both put the packets on a grid."""

import numpy as np

_FEWEST_PACKETS = 20  # fewer may lie on a grid by chance
_SLOWEST_FRAMES_S = 0.045  # video has 24 frames per second or more
_SYSTEM_TICKS_S = (0.001, 0.004, 0.01, 1 / 64)
_NOTABLE_SHARE = 0.1
_LONGEST_COUNTED = 8  # ticks in a gap. Beyond that, an estimate of the tick is too rough to count them.


def clock_tick_s(time_s: np.ndarray, stream: np.ndarray, last_digit_s: float) -> float:
    """The step of the clock that stamped these sorted times, or 0 if they show none.

    `stream` tells users and directions apart, and `last_digit_s` is the worth of the last digit that the file writes.
    """
    order = stream.argsort(kind="stable")
    gaps = np.diff(time_s[order])[np.diff(stream[order]) == 0]
    steps = gaps[gaps > 0]
    if len(time_s) < _FEWEST_PACKETS or not steps.size:
        return 0.0
    are_shared = len(steps) < (1 - _NOTABLE_SHARE) * len(gaps)
    tick_s = _grid_s(steps)
    if are_shared and tick_s and not _are_frames(gaps, tick_s, last_digit_s):
        return tick_s
    common_s = int(np.gcd.reduce(np.rint(steps * 1e9).astype(np.int64))) / 1e9
    is_periodic = not are_shared and np.ptp(steps) < 1e-9 and last_digit_s < 1
    return common_s if np.isclose(common_s, last_digit_s, atol=0) and not is_periodic else 0.0


def _grid_s(steps: np.ndarray) -> float:
    """The shortest step, if all others are about multiples of it. Times of a 64 Hz clock are themselves rounded."""
    tick_s = float(steps[steps < 1.5 * steps.min()].mean())
    ticks = steps[steps < _LONGEST_COUNTED * tick_s] / tick_s
    return tick_s if np.abs(ticks - np.rint(ticks)).max() < 0.1 else 0.0


def _are_frames(gaps: np.ndarray, tick_s: float, last_digit_s: float) -> bool:
    """Whether packets that share their times are frames. The less usual their rate, the more regular they must be."""
    if tick_s >= 1 or np.mean(gaps[gaps > 0] > 1.5 * tick_s) > _NOTABLE_SHARE:
        return False
    are_alike = len(np.unique(np.diff(np.flatnonzero(gaps)))) <= 1  # in their numbers of packets
    if tick_s > _SLOWEST_FRAMES_S:
        return are_alike and last_digit_s < 1e-3
    return are_alike or not np.isclose(tick_s, _SYSTEM_TICKS_S, rtol=0.01, atol=0).any()
