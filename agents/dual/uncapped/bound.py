"""The certificate: G of (5), with every problem (8) bounded globally."""

import math

import numpy as np

from agents.dual.common.bound import DEPTH, Relaxation, pair_search
from agents.dual.common.pair import high_sinr_powers
from agents.dual.paper.cccp import Both, Unit, sinrs, water_fill
from agents.dual.paper.problem import ScaledProblem, unit_of
from agents.jit.compiled import allocating, compiled


@allocating
def dual_bound(cell: ScaledProblem, prices: np.ndarray, leader: np.ndarray, tolerance: float) -> float:
    """At least G at these positive prices, and at most `tolerance` a subcarrier more. `leader` only orders the work."""
    subcarriers, num_up, num_down = cell.cross.shape
    up, down = np.empty(num_up), np.empty(num_down)
    stack = np.empty((DEPTH, 8))
    total = prices.sum()
    lam = prices[num_up]
    for k in range(subcarriers):
        highest = tolerance
        for m in range(num_up):
            up[m] = _value_alone(cell.up_weight[m], prices[m], cell.up[k, m])
            highest = max(highest, up[m] + tolerance)
        for n in range(num_down):
            down[n] = _value_alone(cell.down_weight[n], lam, cell.down[k, n])
            highest = max(highest, down[n] + tolerance)
        for i in range(num_up * num_down):
            m, n = (leader[k, 0] + i // num_down) % num_up, (leader[k, 1] + i) % num_down
            if up[m] + down[n] > highest:  # otherwise the pair loses even without interference
                unit = unit_of(cell, k, m, n)
                ceilings = math.inf, math.inf
                highest = _raise_to_pair(unit, (prices[m], lam), ceilings, (up[m], down[n]), highest, tolerance, stack)
        total += highest
    return total


@compiled
def _value_alone(weight: float, price: float, gain: float) -> float:
    """The maximum of (7) for a half-duplex link within its budget."""
    power = min(water_fill(weight, price, gain), 1.0)
    return weight * math.log1p(gain * power) - price * power


@compiled
def _relaxed_maximum(relaxed: Unit, gamma: float, lam: float, _: Both) -> Relaxation:
    """The powers that maximise the weighted log SINRs less their cost, within the budgets."""
    p, q = high_sinr_powers(relaxed, gamma, lam)
    up, down = sinrs(relaxed, p, q)
    return p, q, math.log(up), math.log(down)


_raise_to_pair = pair_search(_relaxed_maximum)
