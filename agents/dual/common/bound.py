"""One problem (8), bounded globally by branch and bound.

A rate log(1 + SINR) is convex in t = log(SINR), so over a span of t it lies below its secant. With both rates
replaced by secants, (8) splits into one concave problem for each power, and each has a closed form. That maximum
bounds (8) wherever the two SINRs lie in their spans. Spans are split until no bound exceeds the best value found
plus a tolerance, and that sum is returned. Nothing here relies on the prices being good, or on CCCP.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.dual.paper.cccp import Both, Unit, sinrs
from agents.jit.compiled import compiled

DEPTH = 200
TOLERANCE = 1e-5  # of branch and bound, as a share of G
ROUNDING = 1e-8  # covers float64 rounding, and the slack that `throughput` allows a budget

Relaxation = tuple[float, float, float, float]  # p, q and the two log SINRs


class Span(NamedTuple):
    """A range of log(SINR), with the rate at each end."""

    low: float
    high: float
    low_rate: float
    high_rate: float


def pair_search(relaxed_maximum: Callable[[Unit, float, float, Both], Relaxation]) -> Callable[..., float]:
    """Branch and bound for one pair, compiled around a function that maximises the secants within two ceilings."""

    @compiled
    def raise_to_pair(
        unit: Unit,
        prices: Both,
        ceilings: Both,
        values_alone: Both,
        highest: float,
        tolerance: float,
        stack: np.ndarray,
    ) -> float:
        """Raise `highest`, if need be, until this pair's (7) lies below it for all powers that are allowed."""
        gamma, lam = prices
        # To pass it, each link's rate must make up what the other link lacks at its very best.
        up = span(math.expm1((highest - values_alone[1]) / unit.up_weight), min(unit.up, ceilings[0]))
        down = span(math.expm1((highest - values_alone[0]) / unit.down_weight), min(unit.down, ceilings[1]))
        if up.low >= up.high or down.low >= down.high:
            return highest
        waiting = 0
        while True:
            up_slope, down_slope = unit.up_weight * slope(up), unit.down_weight * slope(down)
            relaxed = Unit(unit.up, unit.down, unit.si, unit.cross, up_slope, down_slope)
            p, q, up_t, down_t = relaxed_maximum(relaxed, gamma, lam, ceilings)
            up_line = unit.up_weight * up.low_rate + up_slope * (up_t - up.low)
            down_line = unit.down_weight * down.low_rate + down_slope * (down_t - down.low)
            bound = up_line + down_line - gamma * p - lam * q
            if not math.isfinite(bound):
                return max(highest, values_alone[0] + values_alone[1])
            if bound > highest:
                up_sinr, down_sinr = sinrs(unit, p, q)
                up_error = up_line - unit.up_weight * math.log1p(up_sinr)
                down_error = down_line - unit.down_weight * math.log1p(down_sinr)
                highest = max(highest, bound - up_error - down_error + tolerance)
                if waiting == DEPTH:
                    highest = max(highest, bound)
                elif bound > highest:
                    if up_error > down_error:
                        other, up = split(up, up_t)
                        _push(stack, waiting, other, down)
                    else:
                        other, down = split(down, down_t)
                        _push(stack, waiting, up, other)
                    waiting += 1
                    continue
            if waiting == 0:
                return highest
            waiting -= 1
            up = Span(stack[waiting, 0], stack[waiting, 1], stack[waiting, 2], stack[waiting, 3])
            down = Span(stack[waiting, 4], stack[waiting, 5], stack[waiting, 6], stack[waiting, 7])

    return raise_to_pair


@compiled
def span(low_sinr: float, high_sinr: float) -> Span:
    return Span(math.log(low_sinr), math.log(high_sinr), math.log1p(low_sinr), math.log1p(high_sinr))


@compiled
def slope(span: Span) -> float:
    """Of the secant."""
    return (span.high_rate - span.low_rate) / (span.high - span.low)


@compiled
def split(span: Span, t: float) -> tuple[Span, Span]:
    """The lower and the upper part, cut at t unless that lies near an end."""
    margin = 0.2 * (span.high - span.low)
    t = min(max(t, span.low + margin), span.high - margin)
    rate = math.log1p(math.exp(t))
    return Span(span.low, t, span.low_rate, rate), Span(t, span.high, rate, span.high_rate)


@compiled
def _push(stack: np.ndarray, row: int, up: Span, down: Span) -> None:
    for column in range(4):
        stack[row, column], stack[row, 4 + column] = up[column], down[column]
