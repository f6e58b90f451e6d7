"""The bound itself. It holds for any values of the users' bits, so nothing here relies on the search for them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from agents.bounds import upper_bound
from agents.goodput_bound.capacity import capacity_bits, finishable
from agents.goodput_bound.knapsack import best_earnings
from agents.goodput_bound.packets import LivePackets
from fd_env import Problem
from fd_env.rates import WHOLE_WITHIN

_ROUNDING = 1e-12  # relative; an agent that delivers everything adds up the same bits in another order
_MAX_PACKETS_PER_SLOT = 2  # more are so small that it hardly matters whether they must be whole


def goodput_bound(
    true_problems: Sequence[Problem], packets: np.ndarray, advance: Callable[[float], object] = lambda _: None
) -> float:
    """A mean weighted goodput in Mbit/s that no scheduler exceeds in this episode, even one that sees the future.

    Args:
        true_problems: One per slot. Their queues play no part.
        packets: Rows (first slot, last slot, user, bits), with slots from 0. None has been sent in part before.
        advance: Is told of the progress, in amounts that add up to the number of slots.
    """
    from agents.goodput_bound.search import search_values  # Numba loads on first use

    weights = np.array([problem.weights for problem in true_problems])
    rows = finishable(np.reshape(packets, (-1, 4)), capacity_bits(true_problems))
    live = LivePackets.of(rows, weights, true_problems[0].bits_per_mbps)
    offered = live.size @ live.weight / len(true_problems)  # the bound where every value is zero
    groups = live.merged()
    values = search_values(true_problems, groups, lambda slots: advance(slots / 2))
    bound = bound_at(true_problems, live, groups.largest_alive(values, weights.shape), lambda: advance(0.5))
    return float(min(offered * (1 + _ROUNDING), bound))


def bound_at(
    problems: Sequence[Problem], packets: LivePackets, values: np.ndarray, after_slot: Callable[[], object]
) -> float:
    """The bound at any (slots, M + N) values of zero or more. `docs/solver.md` has the proof."""
    limits = np.zeros(len(problems))
    for slot, (problem, row) in enumerate(zip(problems, values, strict=True)):
        limits[slot] = _slot_bound(problem, row) / (1 - WHOLE_WITHIN) if row.any() else 0.0
        after_slot()
    worth, cost = packets.size * packets.weight, packets.size * packets.over_lives(np.minimum, values)
    bound, costly = limits.sum() + np.maximum(worth - cost, 0).sum(), cost > 0
    if costly.sum() <= _MAX_PACKETS_PER_SLOT * len(problems):
        whole = best_earnings(limits, packets.first[costly], packets.stop[costly], cost[costly], worth[costly])
        bound = min(bound, whole + worth[~costly].sum())
    return bound / len(problems) * (1 + _ROUNDING)


def _slot_bound(problem: Problem, weights: np.ndarray) -> float:
    return upper_bound(replace(problem, queues=None).with_weights(weights))
