"""A cheap stand-in for the slots' bounds: each subcarrier chooses among a few fixed powers of each pair of users."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.jit.compiled import compiled, entry_point
from fd_env import Problem
from fd_env.rates import mbps_per_nat

_DOWNLINK_LEVELS = np.array([0.3, 1.0, 2.5])[:, None, None]  # times an equal share of the budget
_UPLINK_LEVELS = np.array([1.0, 4.0, 8.0])[:, None]
_PARTNERS = 6  # a user is paired with at most so many, those with the least interference
_FAINT = 1e-20  # keeps an absent link's SNR from a division by zero


class Options(NamedTuple):
    """The pairs of all slots, one slot after another. User M + N is nobody."""

    starts: np.ndarray  # (slots + 1,), where each slot's pairs begin
    users: np.ndarray  # (pairs, 2)
    table: np.ndarray  # (pairs, K, points, 4): the uplink and downlink rate in Mbit/s, then both budget shares


def tabulate(problems: Sequence[Problem], active: np.ndarray) -> Options:
    """The options of the (slots, M + N) users that have a packet."""
    pairs = [_pairs(problem, row) for problem, row in zip(problems, active, strict=True)]
    tables = [_operating_points(problem, users) for problem, users in zip(problems, pairs, strict=True)]
    return Options(
        np.cumsum([0, *map(len, pairs)], dtype=np.uint32),
        np.concatenate(pairs).astype(np.uint32),
        np.concatenate(tables),
    )


def _pairs(problem: Problem, active: np.ndarray) -> np.ndarray:
    m, nobody = problem.size.uplink_users, len(active)
    both = active[:m, None] & active[m:]
    if min(both.shape) > _PARTNERS:
        cross = np.where(both, problem.inter_node.mean(axis=-1), np.inf)
        both &= np.minimum(*(cross.argsort(axis).argsort(axis) for axis in (0, 1))) < _PARTNERS
    alone = [(user, nobody) if user < m else (nobody, user) for user in np.flatnonzero(active)]
    return np.concatenate([np.argwhere(both) + np.array([0, m]), np.array(alone, np.intp).reshape(-1, 2)])


def _operating_points(problem: Problem, users: np.ndarray) -> np.ndarray:
    """At each level of downlink power the uplink takes two levels, and the most that leaves the downlink whole."""
    (m, n, k), snr, model = problem.size, problem.snr, problem.rate_model
    up_user, down_user = users.T
    direct = np.concatenate([snr.uplink, snr.downlink, np.zeros((1, k))])
    up, down = direct[up_user, None, None], direct[down_user, None, None]
    cross = snr.inter_node[np.minimum(up_user, m - 1), np.minimum(down_user - m, n - 1), None, None]
    up_ceiling, down_ceiling = model.max_sinr
    si = snr.self_interference

    q = np.minimum(_DOWNLINK_LEVELS / k, 1.0) * (down > 0)
    p = np.minimum(np.minimum(_UPLINK_LEVELS / k, 1.0), up_ceiling * (1 + q * si) / (up + _FAINT)) * (up > 0)
    harmless = np.maximum(q * down / down_ceiling - 1, 1.0) / (cross + _FAINT)
    p[:, :, 2:] = np.minimum(p[:, :, 2:], np.where(down > 0, harmless, 1.0))
    q = np.minimum(q, down_ceiling * (1 + p * cross) / (down + _FAINT))
    p = np.minimum(p, up_ceiling * (1 + q * si) / (up + _FAINT))

    sinr = np.stack([p * up / (1 + q * si), q * down / (1 + p * cross)], axis=-2)
    rates = model.nats(sinr) * mbps_per_nat(model.bandwidth_hz)
    table = np.concatenate([rates, np.stack([p, q], axis=-2)], axis=-2, dtype=np.float32)
    return table.reshape(len(users), _DOWNLINK_LEVELS.size * _UPLINK_LEVELS.size, 4, k).transpose(0, 3, 1, 2).copy()


@entry_point
def best_points(
    starts: np.ndarray, users: np.ndarray, table: np.ndarray, weights: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    """Each pair's best point on each subcarrier, (pairs, K, 4).

    Weights and prices are (slots, M + N + 1). A downlink user's price is that of the BS.
    """
    points = np.empty((len(users), table.shape[1], 4), table.dtype)
    for slot in range(len(starts) - 1):
        for pair in range(starts[slot], starts[slot + 1]):
            terms = _terms(users[pair], weights[slot], prices[slot])
            for k in range(table.shape[1]):
                best, chosen = -np.inf, 0
                for point in range(table.shape[2]):
                    worth = _worth(table[pair, k, point], terms)
                    best, chosen = max(best, worth), point if worth > best else chosen
                for column in range(4):
                    points[pair, k, column] = table[pair, k, chosen, column]
    return points


@entry_point
def share_out(
    starts: np.ndarray, users: np.ndarray, points: np.ndarray, weights: np.ndarray, prices: np.ndarray, smoothing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each user's rate and power in each slot, where a subcarrier is shared among its nearly best pairs."""
    rates, powers, claim = np.zeros(weights.shape), np.zeros(weights.shape), np.empty(len(users))
    for slot in range(len(starts) - 1):
        pairs = range(starts[slot], starts[slot + 1])
        for k in range(points.shape[1]):
            best, total = 0.0, 0.0
            for pair in pairs:
                claim[pair] = _worth(points[pair, k], _terms(users[pair], weights[slot], prices[slot]))
                best = max(best, claim[pair])
            for pair in pairs:
                claim[pair] = max(claim[pair] - best * (1 - smoothing), 0.0) ** 2
                total += claim[pair]
            for pair in pairs:
                for link in range(2 if claim[pair] > 0 else 0):
                    rates[slot, users[pair, link]] += claim[pair] / total * points[pair, k, link]
                    powers[slot, users[pair, link]] += claim[pair] / total * points[pair, k, 2 + link]
    return rates, powers


@compiled
def _terms(pair: np.ndarray, weights: np.ndarray, prices: np.ndarray) -> tuple[float, float, float, float]:
    return weights[pair[0]], weights[pair[1]], prices[pair[0]], prices[pair[1]]


@compiled
def _worth(point: np.ndarray, terms: tuple[float, float, float, float]) -> float:
    """The weighted rates less the priced powers."""
    return terms[0] * point[0] + terms[1] * point[1] - terms[2] * point[2] - terms[3] * point[3]
