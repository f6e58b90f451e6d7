"""The most that each user can send in a slot, and the packets that this leaves no chance."""

from collections.abc import Sequence

import numpy as np

from fd_env import Problem
from fd_env.rates import WHOLE_WITHIN, mbps_per_nat

_BISECTIONS = 20
_CHUNK_GAINS = 2**15  # so many at a time stay in the processor's cache
_MARGIN = 1e-6  # relative, for rounding and for the environment's tolerance on a power budget
_FAINT = 1e-100  # an SNR, which keeps an absent link from a division by zero


def capacity_bits(problems: Sequence[Problem]) -> np.ndarray:
    """(slots, M + N) bits that no allocation exceeds: each user's own, alone on the band and free of interference."""
    size = problems[0].size
    slots = max(1, _CHUNK_GAINS // (size.users * size.subcarriers))
    return np.concatenate([_capacity_bits(problems[start : start + slots]) for start in range(0, len(problems), slots)])


def _capacity_bits(problems: Sequence[Problem]) -> np.ndarray:
    direction = problems[0].size.per_user(0, 1).astype(np.intp)
    models = [problem.rate_model for problem in problems]
    snr = np.array([np.concatenate(problem.snr[:2]) for problem in problems])
    max_sinr = np.array([model.max_sinr for model in models])[:, direction, None]
    efficiency = np.array([model.efficiency for model in models])[:, direction]
    bits_per_nat = np.array([mbps_per_nat(each.subcarrier_bandwidth_hz) * each.bits_per_mbps for each in problems])
    return _water_filling_nats(np.maximum(snr, _FAINT), max_sinr) * efficiency * bits_per_nat[:, None] * (1 + _MARGIN)


def _water_filling_nats(snr: np.ndarray, max_sinr: np.ndarray) -> np.ndarray:
    """The dual function of water-filling over the last axis, which is a bound at any water level."""
    floor = 1 / snr
    most = np.minimum(max_sinr * floor, 1.0)  # of the budget, on one subcarrier
    low, high = np.log(floor.min(axis=-1, keepdims=True)), np.log(floor.max(axis=-1, keepdims=True) + 1)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        overspent = np.clip(np.exp(middle) - floor, 0, most).sum(axis=-1, keepdims=True) > 1
        low, high = np.where(overspent, low, middle), np.where(overspent, middle, high)
    level = np.exp(high)
    power = np.clip(level - floor, 0, most)
    dual = np.log1p(snr * power).sum(axis=-1) + (1 - power.sum(axis=-1)) / level[..., 0]
    return np.minimum(dual, np.log1p(snr * most).sum(axis=-1))


def finishable(rows: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """The rows (first slot, last slot, user, bits) that fit their users' (slots, M + N) capacity, within the episode.

    A packet that does not fit stays in its queue until it expires, so those behind it start no earlier than that.
    """
    blocked_until, kept = [0] * capacity.shape[1], []
    by_user = np.ascontiguousarray(capacity.T)
    for *life, bits in rows[np.lexsort(rows.T[[3, 1, 0]])].tolist():  # of two in one slot, the smaller may be ahead
        first, last, user = map(int, life)
        first, stop = max(first, blocked_until[user]), min(last + 1, len(capacity))
        if 0 < bits * (1 - WHOLE_WITHIN) <= by_user[user, first:stop].sum():
            kept.append((first, stop - 1, user, bits))
        elif bits > 0:
            blocked_until[user] = max(blocked_until[user], stop)
    return np.array(kept, float).reshape(-1, 4)
