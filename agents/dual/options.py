"""The ways to use one subcarrier at given prices: the candidates of equation (19), without the hopeless ones."""

import math
from typing import NamedTuple

import numpy as np

from agents.dual.cell import NOBODY, Cell
from agents.dual.compiled import compiled
from agents.dual.response import full_duplex_powers
from agents.dual.unit import Unit, lagrangian, water_fill

# Users, powers, how fast each power drops as its price rises, the value (7), and the soft share of the subcarrier.
_NUMBERS = ("p", "q", "p_slope", "q_slope", "value", "share")
OPTION = np.dtype([("m", "i8"), ("n", "i8"), *((name, "f8") for name in _NUMBERS)])
_PAIR = np.dtype([("p", "f8"), ("q", "f8"), ("ceiling", "f8")])


class Market(NamedTuple):
    """The prices, and what is remembered from earlier ones.

    No power is worth more than its link's weight, price x power <= weight, so when a price falls by a factor r a
    pair gains at most weight x log(r). `drift` adds that up. A pair whose last value plus the drift since then is
    out of reach needs no second look.
    """

    prices: np.ndarray  # (M + 1,), the BS last
    drift: np.ndarray  # (M + 1,)
    pairs: np.ndarray  # (K, M, N): the last powers, as a warm start, and the last value less the drift until then
    leader: np.ndarray  # (K, 2): the pair that was best last time
    options: np.ndarray  # the latest subcarrier's: M uplinks, N downlinks, silence, then the pairs in reach
    full_duplex: bool


@compiled
def open_market(cell: Cell, prices: np.ndarray, full_duplex: bool) -> Market:
    subcarriers, num_up, num_down = cell.cross.shape
    pairs = np.empty(cell.cross.shape, _PAIR)
    for pair in pairs.reshape(-1):
        pair.p, pair.q, pair.ceiling = 0.0, 0.0, math.inf
    leader, options = np.zeros((subcarriers, 2), np.int64), np.empty((num_up + 1) * (num_down + 1), OPTION)
    return Market(prices, np.zeros(num_up + 1), pairs, leader, options, full_duplex)


@compiled
def set_price(cell: Cell, market: Market, transmitter: int, price: float) -> None:
    if price < market.prices[transmitter]:
        weight = cell.up_weight[transmitter] if transmitter < len(cell.up_weight) else cell.down_weight.max()
        market.drift[transmitter] += weight * math.log(market.prices[transmitter] / price)
    market.prices[transmitter] = price


@compiled
def alone(weight: float, price: float, gain: float) -> tuple[float, float, float]:
    """A half-duplex link within its budget: its power, that power's slope in the price, and its value."""
    power = min(water_fill(weight, price, gain), 1.0)
    slope = weight / (price * price) if 0 < power < 1 else 0.0
    return power, slope, weight * math.log1p(gain * power) - price * power


@compiled
def list_options(cell: Cell, market: Market, k: int, reach: float) -> tuple[int, float]:
    """Fill `market.options`, leaving out pairs that are surely over `reach` below the best. Returns count and best."""
    _, num_up, num_down = cell.cross.shape
    options, prices, drift, best = market.options, market.prices, market.drift, 0.0
    lam = prices[num_up]
    for m in range(num_up):
        p, slope, value = alone(cell.up_weight[m], prices[m], cell.up[k, m])
        _write(options[m], m, NOBODY, (p, 0.0, slope, 0.0), value)
        best = max(best, value)
    for n in range(num_down):
        q, slope, value = alone(cell.down_weight[n], lam, cell.down[k, n])
        _write(options[num_up + n], NOBODY, n, (0.0, q, 0.0, slope), value)
        best = max(best, value)
    _write(options[num_up + num_down], NOBODY, NOBODY, (0.0, 0.0, 0.0, 0.0), 0.0)
    count = num_up + num_down + 1
    if not market.full_duplex:
        return count, best
    m, n = market.leader[k, 0], market.leader[k, 1]  # going first, it raises the bar for the others
    for _ in range(num_up * num_down):
        up, down, pair = options[m], options[num_up + n], market.pairs[k, m, n]
        drifted = drift[m] + drift[num_up]
        if min(up.value + down.value, pair.ceiling + drifted) >= best - reach and up.p > 0 and down.q > 0:
            unit = Unit(
                cell.up[k, m], cell.down[k, n], cell.si[k], cell.cross[k, m, n], cell.up_weight[m], cell.down_weight[n]
            )
            p, q = (pair.p, pair.q) if pair.p > 0 else (0.0, down.q)
            powers = full_duplex_powers(unit, prices[m], lam, p, q)
            if powers[0] == 0 and pair.p == 0:
                powers = full_duplex_powers(unit, prices[m], lam, up.p, 0.0)
            pair.p, pair.q, value = powers[0], powers[1], max(up.value, down.value)
            if pair.p > 0:
                value = lagrangian(unit, prices[m], lam, pair.p, pair.q)
                _write(options[count], m, n, powers, value)
                count += 1
                if value > best:
                    best, market.leader[k, 0], market.leader[k, 1] = value, m, n
            pair.ceiling = value - drifted
        n += 1
        if n == num_down:
            m, n = m + 1 if m + 1 < num_up else 0, 0
    return count, best


@compiled
def is_distinct(option: np.record) -> bool:
    """False for a half-duplex option without power, which only repeats silence."""
    return option.p > 0 or option.q > 0 or option.m == option.n


@compiled
def _write(option: np.record, m: int, n: int, powers: tuple[float, float, float, float], value: float) -> None:
    option.m, option.n, option.value = m, n, value
    option.p, option.q, option.p_slope, option.q_slope = powers
