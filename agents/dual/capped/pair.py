"""Problem (8) with a ceiling on each SINR.

Power beyond a ceiling only interferes, so the ceilings are constraints. While one link is held at its ceiling, its
power is linear in the other link's, and (8) is concave in that one power, with a closed form.
"""

import math
from typing import NamedTuple

from agents.dual.common.pair import downlink_at, marginal, uplink_at
from agents.dual.paper.cccp import Unit
from agents.jit.compiled import compiled


class Edge(NamedTuple):
    """The powers that hold the uplink at an SINR: p = base + growth q, for q up to `most`.

    The downlink's SINR is then gain q / (1 + leak q).
    """

    base: float
    growth: float
    gain: float
    leak: float
    most: float  # 0 if the uplink cannot reach that SINR
    corner: bool  # whether `most` is set by the downlink's ceiling, and not by a budget


class EdgeMaximum(NamedTuple):
    """The maximum of (8) on an edge."""

    p: float
    q: float  # 0 if the edge has no point in full duplex
    slope: float  # how fast q drops as its price rises
    corner: bool  # both links are at their ceilings
    is_maximum: bool  # leaving the edge would not help


@compiled
def mirrored(unit: Unit) -> Unit:
    """The same unit with the two directions exchanged."""
    return Unit(unit.down, unit.up, unit.cross, unit.si, unit.down_weight, unit.up_weight)


@compiled
def edge_of(unit: Unit, up_sinr: float, max_down_sinr: float) -> Edge:
    if up_sinr >= unit.up:
        return Edge(0.0, 0.0, 0.0, 0.0, 0.0, False)
    base = up_sinr / unit.up
    growth = base * unit.si
    quiet = 1 / (1 + unit.cross * base)
    gain, leak = unit.down * quiet, unit.cross * growth * quiet
    most = (1 - base) / growth if growth > 1 - base else 1.0
    room = gain - max_down_sinr * leak
    if max_down_sinr < most * room:
        return Edge(base, growth, gain, leak, max_down_sinr / room, True)
    return Edge(base, growth, gain, leak, most, False)


@compiled
def best_on_edge(unit: Unit, gamma: float, lam: float, max_up_sinr: float, max_down_sinr: float) -> EdgeMaximum:
    """The maximum of (8) with the uplink at its ceiling."""
    base, growth, gain, leak, most, corner = edge_of(unit, max_up_sinr, max_down_sinr)
    price = lam + gamma * growth
    worth = unit.down_weight * gain
    if most == 0 or worth <= price:
        return EdgeMaximum(0.0, 0.0, 0.0, False, False)
    if worth >= price * (1 + (gain + leak) * most) * (1 + leak * most):
        p, q = min(base + growth * most, 1.0), most
        if corner:
            return EdgeMaximum(p, q, 0.0, True, True)
        if most < 1:  # the uplink user spends its whole budget, so only more downlink power leaves the edge
            return EdgeMaximum(p, q, 0.0, False, marginal(downlink_at(unit, p, q), q) <= lam)
        slope = 0.0
    else:
        excess = worth / price - 1
        linear = gain + 2 * leak
        root = math.sqrt(linear * linear + 4 * (gain + leak) * leak * excess)
        q, slope = 2 * excess / (linear + root), (excess + 1) / (price * root)
        p = base + growth * q
    return EdgeMaximum(p, q, slope, False, marginal(uplink_at(unit, p, q), p) >= gamma)


@compiled
def alone(weight: float, price: float, gain: float, max_sinr: float, max_rate: float) -> tuple[float, float, float]:
    """A half-duplex link within its budget and its ceiling: its power, that power's slope in the price, its rate."""
    if weight * gain <= price:
        return 0.0, 0.0, 0.0
    sinr = weight * gain / price - 1
    if sinr < min(gain, max_sinr):
        return sinr / gain, weight / (price * price), math.log1p(sinr)
    return (max_sinr / gain, 0.0, max_rate) if max_sinr < gain else (1.0, 0.0, math.log1p(gain))
