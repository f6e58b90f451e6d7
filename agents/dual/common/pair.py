"""A faster step for problem (8) than Theorem 2's.

The paper linearises the interference in watts, so a power that must fall by decades creeps there. A rate is also
convex in the logarithm of its SINR, and that tangent, z log(SINR) with z = SINR / (1 + SINR), is nearly exact at a
high SINR. Each transmitter in turn keeps its own rate exact and takes the tangent for the rate that it harms. Like
CCCP this maximises a lower bound that touches (7), and it has the same fixed points, but two or three steps suffice.
"""

import math
from typing import NamedTuple

from agents.dual.paper.cccp import Both, Unit
from agents.jit.compiled import compiled

MAX_STEPS = 8
_SETTLED = 0.05  # a relative change in power; at a maximum, the error in value is of its square

Powers = tuple[float, float, float, float]  # p, q, and how fast each drops as its price rises


class Link(NamedTuple):
    """What a power x is worth to its transmitter: weight log(1 + gain x) - harm log(1 + leak x)."""

    weight: float
    gain: float
    harm: float
    leak: float


@compiled
def uplink_at(unit: Unit, p: float, q: float) -> Link:
    signal = unit.down * q
    harm = unit.down_weight * signal / (1 + signal + unit.cross * p)
    return Link(unit.up_weight, unit.up / (1 + unit.si * q), harm, unit.cross)


@compiled
def downlink_at(unit: Unit, p: float, q: float) -> Link:
    signal = unit.up * p
    harm = unit.up_weight * signal / (1 + signal + unit.si * q)
    return Link(unit.down_weight, unit.down / (1 + unit.cross * p), harm, unit.si)


@compiled
def marginal(link: Link, power: float) -> float:
    """The slope of (3) in this link's power, where the link was taken at that power."""
    return link.weight * link.gain / (1 + link.gain * power) - link.harm * link.leak / (1 + link.leak * power)


@compiled
def respond(link: Link, price: float, cap: float) -> tuple[float, float]:
    """The highest power at which the marginal worth falls to the price, and how fast it drops as the price rises."""
    weight, gain, harm, leak = link
    both = gain * leak
    linear, constant = price * (gain + leak) - (weight - harm) * both, price + harm * leak - weight * gain
    discriminant = linear * linear - 4 * price * both * constant
    root = math.sqrt(max(discriminant, 0.0))
    power = (-2 * constant if linear > 0 else root - linear) / (linear + root if linear > 0 else 2 * price * both)
    power = 0.0 if (discriminant <= 0) | ((constant >= 0) & (linear >= 0)) else min(power, cap)
    return power, (1 + gain * power) * (1 + leak * power) / root if (power > 0) & (power < cap) else 0.0


@compiled
def log_power(gain: float, harm: float, leak: float, price: float) -> float:
    """The x in (0, 1] that maximises gain log(x) - harm log(1 + leak x) - price x, which is concave in log(x)."""
    linear = price + (harm - gain) * leak
    root = math.sqrt(linear * linear + 4 * price * leak * gain)
    return min((2 * gain if linear > 0 else root - linear) / (linear + root if linear > 0 else 2 * price * leak), 1.0)


@compiled
def high_sinr_powers(unit: Unit, gamma: float, lam: float) -> Both:
    """The maximum of (8) within the budgets, with log(SINR) in place of each rate."""
    p = log_power(unit.up_weight, unit.down_weight, unit.cross, gamma)
    q = log_power(unit.down_weight, unit.up_weight, unit.si, lam)
    return p, q


@compiled
def has_settled(last_p: float, last_q: float, p: float, q: float) -> bool:
    return (abs(p - last_p) < _SETTLED * p) & (abs(q - last_q) < _SETTLED * q)


@compiled
def full_duplex_powers(unit: Unit, gamma: float, lam: float, p: float, q: float) -> Powers:
    """A local maximum of (8) within the budgets, and the two slopes. All zero if a link falls silent.

    It starts from (p, q), or for p = 0 from the maximum that (8) would have if both SINRs were high.
    """
    if p == 0:
        p, q = high_sinr_powers(unit, gamma, lam)
    p_slope = q_slope = 0.0
    for _ in range(MAX_STEPS):
        last_p, last_q = p, q
        p, p_slope = respond(uplink_at(unit, p, q), gamma, 1.0)
        q, q_slope = respond(downlink_at(unit, p, q), lam, 1.0)
        if p == 0 or q == 0:
            return 0.0, 0.0, 0.0, 0.0
        if has_settled(last_p, last_q, p, q):
            break
    return p, q, p_slope, q_slope
