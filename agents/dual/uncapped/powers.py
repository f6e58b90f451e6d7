"""The best powers for a fixed assignment, within the budgets."""

import math
from typing import NamedTuple

import numpy as np

from agents.dual.common.pair import Link, downlink_at, respond, uplink_at
from agents.dual.paper.cccp import weighted_rate
from agents.dual.paper.problem import NOBODY, Assignment, ScaledProblem, unit_of
from agents.jit.compiled import allocating, compiled

UPLINK, DOWNLINK = 0, 1
_MAX_ROUNDS, _MAX_PRICE_STEPS = 40, 60
_CONVERGED = 1e-6  # the relative gain of a round
_SPENT = 3e-3  # a budget this nearly met is met by scaling, at a loss of the order of its square
_FREE = 1e-9  # a price at which more power is worthless


class PowerArrays(NamedTuple):
    links: np.ndarray  # (K, 4): one transmitter's `Link`s
    subcarrier: np.ndarray  # (K,): where they lie
    prices: np.ndarray  # (M + 1,), which the next plan starts from
    kept: np.ndarray  # (2, K): the best powers so far


@allocating
def make_workspace(subcarriers: int, prices: np.ndarray) -> PowerArrays:
    return PowerArrays(
        np.empty((subcarriers, 4)), np.empty(subcarriers, np.int64), prices.copy(), np.empty((2, subcarriers))
    )


@compiled
def plan_value(cell: ScaledProblem, plan: Assignment) -> float:
    """The objective (3)."""
    total = 0.0
    for k in range(len(cell.si)):
        total += weighted_rate(unit_of(cell, k, plan.user[0, k], plan.user[1, k]), plan.power[0, k], plan.power[1, k])
    return total


@compiled
def optimise_powers(cell: ScaledProblem, plan: Assignment, workspace: PowerArrays, to_beat: float) -> float:
    """Let the transmitters respond in turn until (3) stops rising. The plan ends feasible, and its value is returned.

    It gives up early on a plan that is rising too slowly to pass `to_beat`.
    """
    best = -1.0
    num_up = len(cell.up_weight)
    for _ in range(_MAX_ROUNDS):
        for transmitter in range(num_up + 1):
            spend_budget(cell, plan, workspace, transmitter, math.inf)
        value = plan_value(cell, plan)
        gain = value - best
        if gain > 0:
            best = value
            _copy(plan.power, workspace.kept)
        if not gain > max(_CONVERGED * best, (to_beat - best) / 10):
            break
    _copy(workspace.kept, plan.power)
    return best


@compiled
def spend_budget(
    cell: ScaledProblem, plan: Assignment, workspace: PowerArrays, transmitter: int, max_sinr: float
) -> None:
    """Spread one transmitter's budget over its subcarriers, up to an SINR, with all other powers held."""
    side = DOWNLINK if transmitter == len(cell.up_weight) else UPLINK
    count = 0
    for k in range(len(cell.si)):
        m, n = plan.user[0, k], plan.user[1, k]
        if n != NOBODY if side == DOWNLINK else m == transmitter:
            unit = unit_of(cell, k, m, n)
            p, q = plan.power[0, k], plan.power[1, k]
            row = workspace.links[count]
            row[0], row[1], row[2], row[3] = downlink_at(unit, p, q) if side == DOWNLINK else uplink_at(unit, p, q)
            workspace.subcarrier[count] = k
            count += 1
    if count == 0:
        return
    price = max(workspace.prices[transmitter], _FREE)
    low, high = 0.0, math.inf
    for step in range(_MAX_PRICE_STEPS + 1):
        spent = slope = 0.0
        for i in range(count):
            link = Link(workspace.links[i, 0], workspace.links[i, 1], workspace.links[i, 2], workspace.links[i, 3])
            power, power_slope = respond(link, price, max_sinr / link.gain)
            plan.power[side, workspace.subcarrier[i]] = power
            spent, slope = spent + power, slope + power_slope
        if abs(spent - 1) < _SPENT or (spent < 1 and price <= _FREE) or price == low or step == _MAX_PRICE_STEPS:
            break
        low, high = (price, high) if spent > 1 else (low, price)
        price = _next_price(price, spent, slope, low, high)
    workspace.prices[transmitter] = price
    if spent > 1 - _SPENT:
        for i in range(count):
            plan.power[side, workspace.subcarrier[i]] /= spent


@compiled
def _next_price(price: float, spent: float, slope: float, low: float, high: float) -> float:
    """A Newton step in 1 / price, in which water-filling is linear, kept between prices that over- and underspend."""
    if high < low * (1 + 1e-4):  # the demand jumps here: overspend, and scale down
        return low
    factor = 1 + (1 - spent) / (slope * price) if slope > 0 else 0.0
    proposal = max(price / factor, _FREE) if factor > 0 else math.inf
    if low < proposal < high:
        return proposal
    if low == 0 or high == math.inf:
        return price * 16 if spent > 1 else max(price / 16, _FREE)
    return math.sqrt(low * high)


@compiled
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for side in range(2):
        for k in range(source.shape[1]):
            target[side, k] = source[side, k]
