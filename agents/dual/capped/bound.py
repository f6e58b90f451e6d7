"""The certificate within ceilings and backlogs: `agents.dual.uncapped.bound`, with the ceilings as constraints.

The sum of the two secants is concave in the log powers. If its maximum lies past a ceiling, then its maximum within
the ceilings has one SINR exactly at its ceiling, and along such an edge it has a closed form again.
"""

import math

import numpy as np

from agents.dual.capped.constraints import most_served, weight_of
from agents.dual.capped.options import Pricing
from agents.dual.capped.pair import alone, edge_of, mirrored
from agents.dual.common.bound import DEPTH, Relaxation, pair_search
from agents.dual.common.pair import high_sinr_powers, log_power
from agents.dual.paper.cccp import Both, Unit, sinrs
from agents.dual.paper.problem import ScaledProblem, unit_of
from agents.jit.compiled import allocating, compiled


@allocating
def dual_bound(cell: ScaledProblem, pricing: Pricing, tolerance: float) -> float:
    """At least G at these multipliers, and at most `tolerance` a subcarrier more."""
    subcarriers, num_up, num_down = cell.cross.shape
    values = pricing.multipliers
    max_sinr, max_rate, backlog = pricing.limits
    leader = pricing.leader
    lone = np.empty(num_up + num_down)
    stack = np.empty((DEPTH, 8))
    total = 0.0
    for j in range(num_up + 1):
        total += values[j]
    for user in range(len(backlog)):
        if backlog[user] < math.inf:
            total += (weight_of(cell, user) - values[num_up + 1 + user]) * backlog[user]
    for k in range(subcarriers):
        highest = 0.0
        for user in range(len(lone)):
            weight, price = values[num_up + 1 + user], values[min(user, num_up)]
            gain = cell.up[k, user] if user < num_up else cell.down[k, user - num_up]
            power, _, rate = alone(weight, price, gain, max_sinr[user], max_rate[user])
            lone[user] = max(weight * rate - price * power, 0.0)
            highest = max(highest, lone[user] + tolerance)
        for i in range(num_up * num_down):
            m, n = (leader[k, 0] + i // num_down) % num_up, (leader[k, 1] + i) % num_down
            both = lone[m], lone[num_up + n]
            if both[0] + both[1] > highest:  # otherwise the pair loses even without interference
                unit = unit_of(pricing.cell, k, m, n)
                ceilings = max_sinr[m], max_sinr[num_up + n]
                highest = _raise_to_pair(unit, (values[m], values[num_up]), ceilings, both, highest, tolerance, stack)
        total += highest
    return min(total, most_served(cell, pricing.limits))


@compiled
def relaxed_maximum(relaxed: Unit, gamma: float, lam: float, ceilings: Both) -> Relaxation:
    """The powers that maximise the weighted log SINRs less their cost, within the budgets and the ceilings."""
    p, q = high_sinr_powers(relaxed, gamma, lam)
    up, down = sinrs(relaxed, p, q)
    if up <= ceilings[0] and down <= ceilings[1]:
        return p, q, math.log(up), math.log(down)
    first, (p, q, up_t, down_t) = _on_edge(relaxed, gamma, lam, ceilings[0], ceilings[1])
    second, (other_q, other_p, other_down_t, other_up_t) = _on_edge(
        mirrored(relaxed), lam, gamma, ceilings[1], ceilings[0]
    )
    return (p, q, up_t, down_t) if first >= second else (other_p, other_q, other_up_t, other_down_t)


@compiled
def _on_edge(relaxed: Unit, gamma: float, lam: float, up_sinr: float, max_down_sinr: float) -> tuple[float, Relaxation]:
    """The relaxation's maximum with the uplink at an SINR, and where it lies."""
    base, growth, gain, leak, most, _ = edge_of(relaxed, up_sinr, max_down_sinr)
    if most == 0:
        return -math.inf, (0.0, 0.0, -math.inf, -math.inf)
    q = min(log_power(relaxed.down_weight, relaxed.down_weight, leak, lam + gamma * growth), most)
    p = base + growth * q
    up_t, down_t = math.log(up_sinr), math.log(gain * q / (1 + leak * q))
    return relaxed.up_weight * up_t + relaxed.down_weight * down_t - gamma * p - lam * q, (p, q, up_t, down_t)


_raise_to_pair = pair_search(relaxed_maximum)
