"""The ways to use one subcarrier at given multipliers, within the ceilings."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.dual.capped.constraints import Constraints
from agents.dual.capped.pair import alone, best_on_edge, mirrored
from agents.dual.common.options import FEW
from agents.dual.common.pair import full_duplex_powers
from agents.dual.paper.cccp import Both, Unit, sinrs
from agents.dual.paper.problem import NOBODY, ScaledProblem
from agents.jit.compiled import allocating, compiled, record

_MAXIMA = 4  # of one pair: at either ceiling, and two below both
# As in `agents.dual.uncapped.options`, with the two rates. A link is held if it is at its ceiling.
_NUMBERS = ("p", "q", "p_slope", "q_slope", "up_rate", "down_rate", "value", "share")
_OPTION = record(("m", "n"), _NUMBERS, ("up_held", "down_held"))
# A pair at its last visit: its four multipliers, and its best option there.
_VISITED = ("gamma", "lam", "up_weight", "down_weight", "value", "p", "q", "up_rate", "down_rate")
_VISIT = record(floats=_VISITED)

Response = tuple[float, float, float, float]  # a change in -p, -q and the two rates


class Pricing(NamedTuple):
    """The multipliers, and what is remembered from earlier ones to save work. The certificate relies on none of it."""

    multipliers: np.ndarray  # the M + 1 prices, then the M + N weights that the backlogs leave
    cell: ScaledProblem  # with those weights
    limits: Constraints
    visits: np.ndarray  # (K, M, N)
    leader: np.ndarray  # (K, 2): the pair that was best last time
    options: np.ndarray  # the latest subcarrier's: M uplinks, N downlinks, silence, then the pairs in reach
    full_duplex: bool


@allocating
def start_pricing(cell: ScaledProblem, limits: Constraints, multipliers: np.ndarray, full_duplex: bool) -> Pricing:
    subcarriers, num_up, num_down = cell.cross.shape
    up_weight, down_weight = multipliers[num_up + 1 : 2 * num_up + 1], multipliers[2 * num_up + 1 :]
    priced = ScaledProblem(cell.up, cell.down, cell.si, cell.cross, up_weight, down_weight, cell.scale, cell.neglected)
    visits: Any = np.empty(cell.cross.shape, _VISIT)
    for visit in visits.reshape(-1):
        visit.gamma = visit.lam = visit.up_weight = visit.down_weight = 0.0
        visit.p = visit.q = visit.up_rate = visit.down_rate = 0.0
        visit.value = math.inf
    options = np.empty(_MAXIMA * (num_up + 1) * (num_down + 1), _OPTION)
    return Pricing(multipliers, priced, limits, visits, np.zeros((subcarriers, 2), np.int64), options, full_duplex)


@compiled
def list_options(pricing: Pricing, k: int, reach: float) -> tuple[int, float]:
    """Fill `pricing.options`, leaving out pairs that seem over `reach` below the best. Returns count and best."""
    cell, prices, options, (max_sinr, max_rate, _) = pricing.cell, pricing.multipliers, pricing.options, pricing.limits
    _, num_up, num_down = cell.cross.shape
    best = _list_half_duplex(pricing, k)
    count = num_up + num_down + 1
    lam = prices[num_up]
    m, n = pricing.leader[k, 0], pricing.leader[k, 1]  # going first, it raises the bar for the others
    for _ in range(num_up * num_down if pricing.full_duplex else 0):
        up, down = options[m], options[num_up + n]
        visit = pricing.visits[k, m, n]
        if up.value + down.value >= best - reach and up.p > 0 and down.q > 0:
            gamma = prices[m]
            weights = cell.up_weight[m], cell.down_weight[n]
            if (
                len(cell.si) <= FEW
                or _estimate(visit, gamma, lam, weights, (up.up_rate, down.down_rate)) >= best - reach
            ):
                unit = Unit(cell.up[k, m], cell.down[k, n], cell.si[k], cell.cross[k, m, n], weights[0], weights[1])
                ceilings, top_rates = (max_sinr[m], max_sinr[num_up + n]), (max_rate[m], max_rate[num_up + n])
                first, count = count, _list_maxima(unit, gamma, lam, ceilings, top_rates, options, count)
                if len(cell.si) <= FEW:
                    count = _list_inside(unit, gamma, lam, ceilings, 1.0, options, count)
                top = up if up.value > down.value else down  # from either, a maximum may appear that is not there yet
                for i in range(first, count):
                    _assign(options[i], m, n, gamma, lam, weights)
                    top = options[i] if options[i].value > top.value else top
                _remember(visit, gamma, lam, weights, top)
                if top.value > best:
                    best = top.value
                    pricing.leader[k, 0], pricing.leader[k, 1] = m, n
        n += 1
        if n == num_down:
            n = 0
            m = m + 1 if m + 1 < num_up else 0
    return count, best


@compiled
def _list_half_duplex(pricing: Pricing, k: int) -> float:
    """List each user alone, and silence. Returns the best value."""
    cell, prices, options, (max_sinr, max_rate, _) = pricing.cell, pricing.multipliers, pricing.options, pricing.limits
    num_up, users = len(cell.up_weight), len(max_sinr)
    best = 0.0
    for user in range(users):
        option, weight, price = options[user], prices[num_up + 1 + user], prices[min(user, num_up)]
        gain = cell.up[k, user] if user < num_up else cell.down[k, user - num_up]
        power, slope, rate = alone(weight, price, gain, max_sinr[user], max_rate[user])
        if user < num_up:
            _write(option, (power, 0.0), (slope, 0.0), (rate, 0.0), (rate == max_rate[user], False))
            option.m, option.n = user, NOBODY
        else:
            _write(option, (0.0, power), (0.0, slope), (0.0, rate), (False, rate == max_rate[user]))
            option.m, option.n = NOBODY, user - num_up
        option.value = weight * rate - price * power
        best = max(best, option.value)
    silence = options[users]
    _write(silence, (0.0, 0.0), (0.0, 0.0), (0.0, 0.0), (False, False))
    silence.m, silence.n, silence.value = NOBODY, NOBODY, 0.0
    return best


@compiled
def _list_maxima(
    unit: Unit, gamma: float, lam: float, ceilings: Both, top_rates: Both, options: np.ndarray, count: int
) -> int:
    """List a pair's local maxima in full duplex: at both ceilings, at either, and below both. Returns the count."""
    up = best_on_edge(unit, gamma, lam, ceilings[0], ceilings[1])
    down = best_on_edge(mirrored(unit), lam, gamma, ceilings[1], ceilings[0])  # its p is the downlink's power
    if up.corner and down.corner:
        _write(options[count], (up.p, up.q), (0.0, 0.0), top_rates, (True, True))
        return count + 1
    keep_up, keep_down = up.is_maximum and not up.corner, down.is_maximum and not down.corner
    first, count = count, _list_inside(unit, gamma, lam, ceilings, 0.0, options, count)
    if count == first and not (keep_up or keep_down):
        keep_up, keep_down = up.q > 0, down.q > 0
    if keep_up:
        rates = top_rates[0], math.log1p(sinrs(unit, up.p, up.q)[1])
        _write(options[count], (up.p, up.q), (0.0, up.slope), rates, (True, up.corner))
        count += 1
    if keep_down:
        rates = math.log1p(sinrs(unit, down.q, down.p)[0]), top_rates[1]
        _write(options[count], (down.q, down.p), (down.slope, 0.0), rates, (down.corner, True))
        count += 1
    return count


@compiled
def _list_inside(
    unit: Unit, gamma: float, lam: float, ceilings: Both, start: float, options: np.ndarray, count: int
) -> int:
    """List the local maximum that `full_duplex_powers` reaches from a start, if it lies below both ceilings."""
    p, q, p_slope, q_slope = full_duplex_powers(unit, gamma, lam, start, start)
    up_sinr, down_sinr = sinrs(unit, p, q)
    if not (p > 0 and up_sinr < ceilings[0] and down_sinr < ceilings[1]):
        return count
    _write(options[count], (p, q), (p_slope, q_slope), (math.log1p(up_sinr), math.log1p(down_sinr)), (False, False))
    return count + 1


@compiled
def _estimate(visit: Any, gamma: float, lam: float, weights: Both, rates_alone: Both) -> float:
    """A generous estimate of a pair's value, from its last visit."""
    by_prices = _from_price(visit.gamma, gamma, visit.p) + _from_price(visit.lam, lam, visit.q)
    by_up = _from_weight(weights[0] - visit.up_weight, visit.up_rate, rates_alone[0])
    return (
        visit.value + by_prices + by_up + _from_weight(weights[1] - visit.down_weight, visit.down_rate, rates_alone[1])
    )


@compiled
def _from_price(before: float, price: float, power: float) -> float:
    """What a change of price gains a link that goes on paying the same sum for its power."""
    return (before - price) * min(1.0, power * before / price)


@compiled
def _from_weight(change: float, rate: float, rate_alone: float) -> float:
    """What a change of weight gains a link whose rate may rise to its best, or fall to nothing on the way."""
    return change * (rate_alone if change > 0 else rate / 2)


@compiled
def _remember(visit: Any, gamma: float, lam: float, weights: Both, option: Any) -> None:
    visit.gamma, visit.lam, (visit.up_weight, visit.down_weight) = gamma, lam, weights
    visit.value, visit.p, visit.q = option.value, option.p, option.q
    visit.up_rate, visit.down_rate = option.up_rate, option.down_rate


@compiled
def _write(option: Any, powers: Both, slopes: Both, rates: Both, held: tuple[bool, bool]) -> None:
    option.p, option.q = powers
    option.p_slope, option.q_slope = slopes
    option.up_rate, option.down_rate = rates
    option.up_held, option.down_held = held


@compiled
def _assign(option: Any, m: int, n: int, gamma: float, lam: float, weights: Both) -> None:
    """Set an option's users, and its value (7)."""
    option.m, option.n = m, n
    option.value = weights[0] * option.up_rate + weights[1] * option.down_rate - gamma * option.p - lam * option.q


@compiled
def responses(unit: Unit, option: Any) -> tuple[Response, Response]:
    """How an option changes with p, and with q, while a held link stays at its ceiling."""
    p, q = option.p, option.q
    up_noise, down_noise = 1 + unit.si * q, 1 + unit.cross * p
    p_follows = p * unit.si / up_noise if option.up_held else 0.0
    q_follows = q * unit.cross / down_noise if option.down_held else 0.0
    up_by_p, down_by_q = unit.up / (up_noise + unit.up * p), unit.down / (down_noise + unit.down * q)
    up_by_q, down_by_p = -up_by_p * p * unit.si / up_noise, -down_by_q * q * unit.cross / down_noise
    return (
        (-1.0, -q_follows, up_by_p + up_by_q * q_follows, down_by_p + down_by_q * q_follows),
        (-p_follows, -1.0, up_by_q + up_by_p * p_follows, down_by_q + down_by_p * p_follows),
    )


@allocating
def shortfalls(pricing: Pricing) -> np.ndarray:
    """(K, M + 1, N + 1): how far each pair of users lies below its subcarrier's best. NOBODY is last.

    A pair is worth at least its better link alone, so one that falls silent at these multipliers is kept in view.
    """
    subcarriers, num_up, num_down = pricing.cell.cross.shape
    shortfall = np.empty((subcarriers, num_up + 1, num_down + 1))
    options = pricing.options
    for k in range(subcarriers):
        count, best = list_options(pricing, k, math.inf)
        for m in range(NOBODY, num_up):
            for n in range(NOBODY, num_down):
                up, down = options[m].value if m != NOBODY else 0.0, options[num_up + n].value if n != NOBODY else 0.0
                allowed = pricing.full_duplex or m == NOBODY or n == NOBODY
                shortfall[k, m, n] = best - max(up, down) if allowed else math.inf
        for i in range(num_up + num_down + 1, count):
            m, n = options[i].m, options[i].n
            shortfall[k, m, n] = min(shortfall[k, m, n], best - options[i].value)
    return shortfall
