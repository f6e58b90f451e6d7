"""Problem (8), the powers of one user pair on one subcarrier, as the paper solves it: Theorems 1-2 and Table I.

Here and in the other solver modules p is the uplink power and q the downlink power. Gains are relative to the
noise, rates are in nats, and the prices gamma (the uplink user's) and lam (the BS's) are in nats per unit of power.
"""

import math
from typing import NamedTuple

from agents.jit.compiled import compiled

Both = tuple[float, float]  # a value for the uplink and one for the downlink


class Unit(NamedTuple):
    """The paper's assignment unit (m, n, k). Appendix B calls the gains h1 to h4."""

    up: float
    down: float
    si: float
    cross: float
    up_weight: float
    down_weight: float


@compiled
def sinrs(unit: Unit, p: float, q: float) -> tuple[float, float]:
    """Equations (1) and (2)."""
    return unit.up * p / (1 + unit.si * q), unit.down * q / (1 + unit.cross * p)


@compiled
def weighted_rate(unit: Unit, p: float, q: float) -> float:
    """One term of the objective (3)."""
    up, down = sinrs(unit, p, q)
    return unit.up_weight * math.log1p(up) + unit.down_weight * math.log1p(down)


@compiled
def lagrangian(unit: Unit, gamma: float, lam: float, p: float, q: float) -> float:
    """Equation (7)."""
    return weighted_rate(unit, p, q) - gamma * p - lam * q


@compiled
def thresholds(unit: Unit) -> tuple[float, float]:
    """Theorem 1: the prices from which on the uplink user, and the BS, stay silent."""
    return (
        unit.up_weight * unit.up + unit.down_weight * unit.cross,
        unit.up_weight * unit.si + unit.down_weight * unit.down,
    )


@compiled
def water_fill(weight: float, price: float, gain: float) -> float:
    """Equations (10) and (11): the best power on a link without interference, which solves (9) within (9a)."""
    return (weight * gain - price) / (price * gain) if weight * gain > price else 0.0


@compiled
def edge_power(price: float, gain1: float, weight1: float, gain2: float, weight2: float) -> float:
    """Equation (16) with its sign corrected, which is the root of (24).

    That is the x >= 0 at which the sum of weight gain / (1 + gain x) is the price. This form divides by neither gain,
    so either may be zero.
    """
    excess = weight1 * gain1 + weight2 * gain2 - price
    if excess <= 0:
        return 0.0
    both = gain1 * gain2
    linear = price * (gain1 + gain2) - (weight1 + weight2) * both
    root = math.sqrt(linear**2 + 4 * price * both * excess)
    return 2 * excess / (linear + root) if linear > 0 else (root - linear) / (2 * price * both)


@compiled
def surrogate(unit: Unit, gamma: float, lam: float, p: float, q: float) -> float:
    """Equation (14), at the raised prices gamma' and lambda'."""
    up, down = math.log1p(unit.up * p + unit.si * q), math.log1p(unit.cross * p + unit.down * q)
    return unit.up_weight * up + unit.down_weight * down - gamma * p - lam * q


@compiled
def cccp_step(unit: Unit, gamma: float, lam: float, p: float, q: float) -> tuple[float, float]:
    """Step (13) by Theorem 2: the maximum of (14), with the convex part linearised at (p, q).

    z1 and z2 solve (22), and the stationary point solves (23). If there is none, the better edge is taken, as in (15).
    The same comparison gives the three cases of (17) in which the point has a negative power.
    """
    h1, h2, h3, h4, up_weight, down_weight = unit
    gamma += down_weight * h4 / (1 + h4 * p)
    lam += up_weight * h3 / (1 + h3 * q)
    p_edge = edge_power(gamma, h1, up_weight, h4, down_weight)
    q_edge = edge_power(lam, h2, down_weight, h3, up_weight)
    up_value, down_value = surrogate(unit, gamma, lam, p_edge, 0.0), surrogate(unit, gamma, lam, 0.0, q_edge)
    determinant = h1 * h2 - h3 * h4
    z1, z2 = up_weight * determinant / (h2 * gamma - h4 * lam), down_weight * determinant / (h1 * lam - h3 * gamma)
    if 0 < z1 < math.inf and 0 < z2 < math.inf:  # never so where the determinant is zero: an edge then holds a maximum
        p, q = (h2 * (z1 - 1) - h3 * (z2 - 1)) / determinant, (h1 * (z2 - 1) - h4 * (z1 - 1)) / determinant
        # The comparison only matters for a determinant so near zero that rounding has spoilt this point.
        if p >= 0 and q >= 0 and surrogate(unit, gamma, lam, p, q) >= max(up_value, down_value):
            return p, q
    return (p_edge, 0.0) if up_value > down_value else (0.0, q_edge)


@compiled
def cccp(unit: Unit, gamma: float, lam: float, p: float, q: float, tolerance: float, steps: int) -> tuple[float, float]:
    """Table I, from (p, q). It ends at a local maximum of (12), which is (8) as a concave plus a convex part."""
    for _ in range(steps):
        last_p, last_q = p, q
        p, q = cccp_step(unit, gamma, lam, p, q)
        if math.hypot(p - last_p, q - last_q) < tolerance:
            break
    return p, q


@compiled
def best_powers(unit: Unit, gamma: float, lam: float, p: float, q: float) -> tuple[float, float, float]:
    """The three sub-problems of (8), with CCCP started at (p, q). Returns the powers and their value (7).

    CCCP's maximum is only local, so it has to compete with both half-duplex points.
    """
    p_alone, q_alone = water_fill(unit.up_weight, gamma, unit.up), water_fill(unit.down_weight, lam, unit.down)
    up_value, down_value = lagrangian(unit, gamma, lam, p_alone, 0.0), lagrangian(unit, gamma, lam, 0.0, q_alone)
    gamma_limit, lam_limit = thresholds(unit)
    if gamma < gamma_limit and lam < lam_limit:
        p, q = cccp(unit, gamma, lam, p, q, 1e-6, 50)
        value = lagrangian(unit, gamma, lam, p, q)
        if value > max(up_value, down_value):
            return p, q, value
    return (p_alone, 0.0, up_value) if up_value > down_value else (0.0, q_alone, down_value)
