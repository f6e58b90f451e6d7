"""The ways to use one subcarrier at given prices: the candidates of equation (19), without the hopeless ones."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.dual.common.options import FEW
from agents.dual.common.pair import Powers, full_duplex_powers
from agents.dual.paper.cccp import Both, lagrangian
from agents.dual.paper.half_duplex import POWER, PRICE, VALUE, WEIGHT, price_alone, start_alone
from agents.dual.paper.problem import NOBODY, ScaledProblem
from agents.dual.uncapped.pair import BATCH, SIZE, solve_batch, unit_at
from agents.jit.compiled import allocating, compiled, record

# Users, powers, how fast each power drops as its price rises, the value (7), and the soft share of the subcarrier.
_NUMBERS = ("p", "q", "p_slope", "q_slope", "value", "share")
_OPTION = record(("m", "n"), _NUMBERS)
_PAIR = record(floats=("p", "q", "p_outlay", "q_outlay", "worth"))


class Pricing(NamedTuple):
    """The prices, and what is remembered from earlier ones.

    When a price falls by a factor r, a pair gains about outlay x log(r), where its outlay is a generous estimate of
    price x power. `drift` adds up log(r). A pair that is out of reach even with these gains needs no second look.
    This only saves work in the search for prices: the certificate looks at every pair again.
    """

    prices: np.ndarray  # (M + 1,), the BS last
    drift: np.ndarray  # (M + 1,)
    pairs: np.ndarray  # (K, M, N): the last powers, as a warm start, their outlays, and the value at a drift of zero
    leader: np.ndarray  # (K, 2): the pair that was best last time
    alone: np.ndarray  # the table of `agents.dual.paper.half_duplex`
    batch: np.ndarray  # (1,): pairs that wait to be solved
    options: np.ndarray  # (K, (M + 1)(N + 1)), from `list_options`
    counts: np.ndarray  # (K,): how many options each subcarrier has
    best: np.ndarray  # (K,): the highest of their values
    full_duplex: bool


@allocating
def start_pricing(cell: ScaledProblem, prices: np.ndarray, full_duplex: bool) -> Pricing:
    subcarriers, num_up, num_down = cell.cross.shape
    pairs: Any = np.empty(cell.cross.shape, _PAIR)
    for pair in pairs.reshape(-1):
        pair.p, pair.q, pair.p_outlay, pair.q_outlay, pair.worth = 0.0, 0.0, 0.0, 0.0, math.inf
    leader = np.zeros((subcarriers, 2), np.int64)
    options, counts = np.empty((subcarriers, (num_up + 1) * (num_down + 1)), _OPTION), np.zeros(subcarriers, np.int64)
    drift = np.zeros(num_up + 1)
    alone = start_alone(cell)
    batch = np.zeros(1, BATCH)
    best = np.empty(subcarriers)
    return Pricing(prices, drift, pairs, leader, alone, batch, options, counts, best, full_duplex)


@compiled
def set_price(pricing: Pricing, transmitter: int, price: float) -> None:
    if price < pricing.prices[transmitter]:
        pricing.drift[transmitter] += math.log(pricing.prices[transmitter] / price)
    pricing.prices[transmitter] = price


@compiled
def pair_bound(pair: np.record, up_drift: float, bs_drift: float) -> float:
    """The most that a pair's local maximum can be worth at the present prices."""
    return pair.worth + pair.p_outlay * up_drift + pair.q_outlay * bs_drift


@compiled
def list_options(cell: ScaledProblem, pricing: Pricing, reach: float) -> None:
    """List each subcarrier's options, but for those that are surely over `reach` below its best."""
    price_alone(pricing.alone, pricing.prices, pricing.best)
    pricing.counts.fill(0)
    for leaders in (True, False):  # going first, the leaders raise the bar for the others
        if pricing.full_duplex:
            _list_pairs(cell, pricing, leaders, reach)
    _list_half_duplex(pricing, reach)


@compiled
def _list_pairs(cell: ScaledProblem, pricing: Pricing, leaders: bool, reach: float) -> None:
    """List each subcarrier's leader, or else its other pairs, in a circle from the leader on."""
    subcarriers, num_up, num_down = cell.cross.shape
    batch = pricing.batch[0]
    waiting = 0
    for k in range(subcarriers):
        m, n = pricing.leader[k, 0], pricing.leader[k, 1]
        first, left = (n, 1) if leaders else (n + 1, num_up * num_down - 1)
        up = k * (num_up + num_down)
        values, down_values = pricing.alone[VALUE, up:], pricing.alone[VALUE, up + num_up :]
        while left > 0:
            last = min(first + left, num_down)
            up_value = values[m]
            least = pricing.best[k] - reach
            pairs = pricing.pairs[k, m]
            drifts = pricing.drift[m], pricing.drift[num_up]
            for n in range(first, last if up_value > 0 else first):
                if _in_reach(pairs[n], (up_value, down_values[n]), drifts, least):
                    batch.k[waiting], batch.m[waiting], batch.n[waiting] = k, m, n
                    waiting += 1
                    if waiting == SIZE:
                        _list_batch(cell, pricing, waiting, reach)
                        waiting = 0
            left -= last - first
            first = 0
            m = m + 1 if m + 1 < num_up else 0
    _list_batch(cell, pricing, waiting, reach)


@compiled
def _in_reach(pair: Any, alone: Both, drifts: Both, least: float) -> bool:
    """False if a pair falls short even without interference, or cannot have caught up since its last visit."""
    return (alone[0] + alone[1] >= least) & (pair_bound(pair, drifts[0], drifts[1]) >= least) & (alone[1] > 0)


@compiled
def _list_batch(cell: ScaledProblem, pricing: Pricing, waiting: int, reach: float) -> None:
    """Solve the waiting pairs, and list those that the earlier ones leave in reach."""
    subcarriers, num_up, num_down = cell.cross.shape
    batch = pricing.batch[0]
    _fill_batch(cell, pricing.prices, pricing.pairs, batch, waiting)
    solve_batch(batch, waiting)
    for i in range(waiting):
        k, m, n = batch.k[i], batch.m[i], batch.n[i]
        up = k * (num_up + num_down)
        pair = pricing.pairs[k, m, n]
        drifts = pricing.drift[m], pricing.drift[num_up]
        alone = pricing.alone[VALUE, up + m], pricing.alone[VALUE, up + num_up + n]
        if _in_reach(pair, alone, drifts, pricing.best[k] - reach):
            if subcarriers <= FEW:
                _try_full_power(batch, i)
            value = batch.value[i] if batch.p[i] > 0 else max(alone[0], alone[1])
            _remember(pair, batch, i, value, drifts)
            if batch.p[i] > 0 and value >= pricing.best[k] - reach:
                powers = batch.p[i], batch.q[i], batch.p_slope[i], batch.q_slope[i]
                _write(pricing.options[k, pricing.counts[k]], m, n, powers, value)
                pricing.counts[k] += 1
                if value > pricing.best[k]:
                    pricing.best[k] = value
                    pricing.leader[k, 0], pricing.leader[k, 1] = m, n


@compiled
def _fill_batch(cell: ScaledProblem, prices: np.ndarray, pairs: np.ndarray, batch: Any, waiting: int) -> None:
    for i in range(waiting):
        k, m, n = batch.k[i], batch.m[i], batch.n[i]
        batch.up[i], batch.up_weight[i], batch.gamma[i] = cell.up[k, m], cell.up_weight[m], prices[m]
        batch.down[i], batch.down_weight[i], batch.lam[i] = cell.down[k, n], cell.down_weight[n], prices[-1]
        batch.si[i], batch.cross[i] = cell.si[k], cell.cross[k, m, n]
        batch.p[i], batch.q[i] = pairs[k, m, n].p, pairs[k, m, n].q


@compiled
def _try_full_power(batch: Any, i: int) -> None:
    """Take the local maximum of (8) that is reached from both whole budgets, if it is better."""
    unit = unit_at(batch, i)
    gamma, lam = batch.gamma[i], batch.lam[i]
    powers = full_duplex_powers(unit, gamma, lam, 1.0, 1.0)
    value = lagrangian(unit, gamma, lam, powers[0], powers[1])
    if value > batch.value[i]:
        batch.p[i], batch.q[i], batch.p_slope[i], batch.q_slope[i] = powers
        batch.value[i] = value


@compiled
def _remember(pair: Any, batch: Any, i: int, value: float, drifts: Both) -> None:
    gamma, lam = batch.gamma[i], batch.lam[i]
    pair.p, pair.q = batch.p[i], batch.q[i]
    pair.p_outlay, pair.q_outlay = batch.up_weight[i], batch.down_weight[i]  # no outlay is higher
    if pair.p > 0:
        pair.p_outlay = min(pair.p_outlay, gamma * (pair.p + gamma * batch.p_slope[i]))
        pair.q_outlay = min(pair.q_outlay, lam * (pair.q + lam * batch.q_slope[i]))
    pair.worth = value - pair.p_outlay * drifts[0] - pair.q_outlay * drifts[1]


@compiled
def _list_half_duplex(pricing: Pricing, reach: float) -> None:
    """Add the users alone, and silence."""
    alone = pricing.alone
    num_up, users = len(pricing.prices) - 1, pricing.alone.shape[1] // len(pricing.best)
    for k in range(len(pricing.best)):
        options, count = pricing.options[k], pricing.counts[k]
        least = pricing.best[k] - reach
        for user in range(users):
            i = k * users + user
            if alone[VALUE, i] >= least and alone[POWER, i] > 0:
                power = alone[POWER, i]
                slope = alone[WEIGHT, i] / alone[PRICE, i] ** 2 if alone[POWER, i] < 1 else 0.0
                if user < num_up:
                    _write(options[count], user, NOBODY, (power, 0.0, slope, 0.0), alone[VALUE, i])
                else:
                    _write(options[count], NOBODY, user - num_up, (0.0, power, 0.0, slope), alone[VALUE, i])
                count += 1
        _write(options[count], NOBODY, NOBODY, (0.0, 0.0, 0.0, 0.0), 0.0)
        pricing.counts[k] = count + (least <= 0)


@compiled
def _write(option: Any, m: int, n: int, powers: Powers, value: float) -> None:
    option.m, option.n, option.value = m, n, value
    option.p, option.q, option.p_slope, option.q_slope = powers


@compiled
def half_duplex_dual(pricing: Pricing) -> float:
    """G without any pair. No plan in half duplex is worth more."""
    price_alone(pricing.alone, pricing.prices, pricing.best)
    total = 0.0
    for terms in (pricing.prices, pricing.best):
        for term in terms:
            total += term
    return total


@allocating
def shortfalls(cell: ScaledProblem, pricing: Pricing) -> np.ndarray:
    """(K, M + 1, N + 1): the least by which each pair of users lies below its subcarrier's best. NOBODY is last."""
    subcarriers, num_up, num_down = cell.cross.shape
    shortfall = np.empty((subcarriers, num_up + 1, num_down + 1))
    drift = pricing.drift
    for k in range(subcarriers):
        alone = pricing.alone[VALUE, k * (num_up + num_down) :]
        for m in range(NOBODY, num_up):
            for n in range(NOBODY, num_down):
                value = (alone[m] if m != NOBODY else 0.0) + (alone[num_up + n] if n != NOBODY else 0.0)
                if m != NOBODY and n != NOBODY:
                    paired = pair_bound(pricing.pairs[k, m, n], drift[m], drift[num_up])
                    value = min(value, paired) if pricing.full_duplex else -math.inf
                shortfall[k, m, n] = pricing.best[k] - value
    return shortfall
