"""The most that whole packets can earn, where each takes its cost from the slots of its life and slots have a limit.

This is scheduling on one machine, with release times, deadlines and pre-emption. Its clock counts the limits used up.
"""

import numpy as np

_MAX_STATES = 1024  # beyond it, neighbouring states merge into one that is as good as each
_ROUNDING = 1e-10  # of all slots' limits together


def best_earnings(
    limits: np.ndarray, first: np.ndarray, stop: np.ndarray, cost: np.ndarray, worth: np.ndarray
) -> float:
    """No set of packets that fits the (slots,) limits is worth more. The other arguments are (packets,).

    Packets are taken in order of deadline. That order serves any set that fits, once none is released later than one
    that follows it, so such a release is moved forward. A state is a time at which a set is done, and its worth.
    """
    clock = np.concatenate([[0.0], limits.cumsum()])
    order = np.lexsort((first, stop))
    releases = clock[np.minimum.accumulate(first[order][::-1])[::-1]]
    deadlines = clock[stop[order]] + _ROUNDING * clock[-1]
    done, earned = np.zeros(1), np.zeros(1)
    for release, deadline, packet in zip(releases, deadlines, order, strict=True):
        done = np.maximum(done, release)
        fits = done + cost[packet] <= deadline
        done = np.concatenate([done, done[fits] + cost[packet]])
        earned = np.concatenate([earned, earned[fits] + worth[packet]])
        done, earned = _frontier(done, earned)
    return float(earned[-1])


def _frontier(done: np.ndarray, earned: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The states that earn more than all earlier ones, in order."""
    order = np.argsort(done, kind="stable")
    done, earned = done[order], np.maximum.accumulate(earned[order])
    step = (earned[-1] - earned[0]) / _MAX_STATES
    level = np.floor((earned - earned[0]) / step) if len(done) > _MAX_STATES and step > 0 else earned
    rises = np.flatnonzero(level[1:] > level[:-1])
    return done[np.append(0, rises + 1)], earned[np.append(rises, -1)]
