"""A row of features for each user. None has a unit or depends on the number of users or subcarriers.

A user's band is the bits that it would send alone on the whole band in this slot. Times count in slots, whatever
their length, since what matters is how many decisions are left. Logarithms are natural.
"""

import math

import numpy as np

from agents.jit.compiled import compiled, entry_point
from agents.schedulers.radio import DOWN, UP
from agents.schedulers.state import (
    BACKLOG_BITS,
    HEAD_BITS,
    HEAD_BITS_LEFT,
    HEAD_SLOTS_LEFT,
    HEAD_SLOTS_WAITED,
    MEAN_RATE_MBPS,
    State,
)

FEATURES = (
    "backlogged",
    "downlink",
    "log_weight",  # over the mean weight
    "log_band",  # over the mean band
    "log_single",  # over its band: high for a user short of power
    "usage",  # its mean rate over its band, at most 1
    "own_load",  # the sum of that over its direction
    "other_load",
    "log_slots_left",  # this and the next six are of the oldest packet, and 0 without one
    "log_slots_waited",  # of 1 + that
    "log_slots_needed",  # its bits left over the band
    "pressure",  # the slots needed over the slots left, at most 2
    "log_progress",  # its size over its bits left
    "log_size",  # over the band
    "log_behind",  # of 1 + the later packets' bits over the band
    "kept",  # the mean share of its band that it keeps beside a backlogged user of the other direction
    "partner_kept",  # the mean share that those keep beside it
    "best_pair",  # the largest sum of both shares, less 1
)
LIMIT = 4.0  # every feature lies within plus or minus this

_CELL, _LOAD, _HEAD, _PAIRS = (FEATURES.index(name) for name in ("downlink", "usage", "log_slots_left", "kept"))
_COLUMNS = len(FEATURES)
_TINY = 1e-300


def features(state: State) -> np.ndarray:
    """(policies, cells, M + N, FEATURES) float32."""
    return _features(*state)


@entry_point
def _features(
    queues: np.ndarray,
    weights: np.ndarray,
    band: np.ndarray,
    single: np.ndarray,
    paired: np.ndarray,
    bits_per_mbps: float,
) -> np.ndarray:
    (policies, cells, _, users), m = queues.shape, paired.shape[2]
    rows, shared = np.zeros((policies, cells, users, _COLUMNS), np.float32), np.empty((users, _LOAD - _CELL))
    for cell in range(cells):
        _of_cell(weights[cell], band[cell], single[cell], m, shared)
        for policy in range(policies):
            own, queue = rows[policy, cell], queues[policy, cell]
            _of_load(queue[MEAN_RATE_MBPS], band[cell], m, bits_per_mbps, own)
            for user in range(users):
                for column in range(_CELL, _LOAD):
                    own[user, column] = shared[user, column - _CELL]
                if queue[BACKLOG_BITS, user] > 0:
                    own[user, 0] = 1.0
                    _of_pairs(paired[cell], queue[BACKLOG_BITS], user, own[user, _PAIRS:])
                if queue[HEAD_BITS_LEFT, user] > 0:
                    _of_head(queue[:, user], max(band[cell, user], _TINY), own[user, _HEAD:])
    return rows


@compiled
def _of_cell(weights: np.ndarray, band: np.ndarray, single: np.ndarray, uplink_users: int, rows: np.ndarray) -> None:
    mean_weight, mean_band = max(weights.mean(), _TINY), max(band.mean(), _TINY)
    for user, row in enumerate(rows):
        row[0], row[1], row[2] = user >= uplink_users, _log(weights[user] / mean_weight), _log(band[user] / mean_band)
        row[3] = _log(single[user] / band[user]) if band[user] > 0 else 0.0


@compiled
def _of_load(
    mean_mbps: np.ndarray, band: np.ndarray, uplink_users: int, bits_per_mbps: float, rows: np.ndarray
) -> None:
    up = down = 0.0
    for user in range(len(rows)):
        rows[user, _LOAD] = usage = min(mean_mbps[user] * bits_per_mbps / max(band[user], _TINY), 1.0)
        up, down = (up + usage, down) if user < uplink_users else (up, down + usage)
    for user in range(len(rows)):
        own, other = (up, down) if user < uplink_users else (down, up)
        rows[user, _LOAD + 1], rows[user, _LOAD + 2] = min(own, LIMIT), min(other, LIMIT)


@compiled
def _of_head(queue: np.ndarray, band: float, row: np.ndarray) -> None:
    left, slots_left = queue[HEAD_BITS_LEFT], max(queue[HEAD_SLOTS_LEFT], 1.0)
    row[0], row[1] = _log(slots_left), _log(1 + queue[HEAD_SLOTS_WAITED])
    row[2], row[3] = _log(left / band), min(left / band / slots_left, 2.0)
    row[4], row[5] = _log(queue[HEAD_BITS] / left), _log(queue[HEAD_BITS] / band)
    row[6] = _log(1 + max(queue[BACKLOG_BITS] - left, 0.0) / band)


@compiled
def _of_pairs(paired: np.ndarray, backlog: np.ndarray, user: int, row: np.ndarray) -> None:
    """Without a backlogged user in the other direction, everyone keeps all."""
    _, m, n = paired.shape
    partners, kept, partner_kept, best = 0, 0.0, 0.0, 0.0
    for partner in range(m, m + n) if user < m else range(m):
        if backlog[partner] > 0:
            up, down = (user, partner - m) if user < m else (partner, user - m)
            shares = paired[UP, up, down], paired[DOWN, up, down]
            own, other = shares if user < m else (shares[1], shares[0])
            partners, kept, partner_kept, best = partners + 1, kept + own, partner_kept + other, max(best, own + other)
    row[0], row[1], row[2] = (kept / partners, partner_kept / partners, best - 1) if partners else (1.0, 1.0, 1.0)


@compiled
def _log(value: float) -> float:
    return min(max(math.log(max(value, _TINY)), -LIMIT), LIMIT)
