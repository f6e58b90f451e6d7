"""A transmitter's budget: water-filling over the links that it holds, and what one more link would get and cost.

Powers are shares of the budget. A link has a weight w, a floor a (noise and interference over its gain) and a limit
c. At the water level L it takes w L - a, but no less than nothing and no more than c. It counts by the chance that it
is chosen. Its net weight leaves out what its partner would win if its power fell.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.jit.compiled import compiled

CHANCE, WEIGHT, NET_WEIGHT, FLOOR, LIMIT = COLUMNS = range(5)  # of a table of links
_TOLERANCE, _MAX_STEPS = 1e-7, 80


class Budget(NamedTuple):
    """The links that a transmitter holds, as if they were equal ones with the same price and the same curvature."""

    level: float
    slack: float  # the power that they leave
    volume: float  # their powers and floors together
    weight: float
    net_weight: float


@compiled
def power_at(level: float, link: np.ndarray) -> float:
    return min(max(link[WEIGHT] * level - link[FLOOR], 0.0), link[LIMIT])


@compiled
def water_fill(links: np.ndarray, guess: float) -> Budget:
    """The budget over a table of links. `guess` is a level to start from."""
    level = _level(links, guess)
    spent = curvature = net_gain = 0.0
    for i in range(len(links)):
        if links[i, CHANCE]:
            power = power_at(level, links[i])
            spending, depth = links[i, CHANCE] * power, power + links[i, FLOOR]
            spent += spending
            curvature += spending * power / depth
            net_gain += spending * min(1 / level, links[i, NET_WEIGHT] / depth)
    if curvature == 0:
        return Budget(level, 1.0, 0.0, 0.0, 0.0)
    volume = spent**2 / curvature
    return Budget(level, max(1 - spent, 0.0), volume, volume / level, volume * net_gain / spent)


@compiled
def _level(links: np.ndarray, guess: float) -> float:
    """The lowest level that spends the budget or fills every link, by Newton's method within a bracket."""
    low, high, wanted = math.inf, 0.0, 0.0
    for i in range(len(links)):
        if links[i, CHANCE]:
            low = min(low, links[i, FLOOR] / links[i, WEIGHT])
            high = max(high, (links[i, FLOOR] + links[i, LIMIT]) / links[i, WEIGHT])
            wanted += links[i, CHANCE] * links[i, LIMIT]
    if wanted <= 1:
        return high
    level = guess
    for _ in range(_MAX_STEPS):
        if not low < level < high:
            level = math.sqrt(low * high)
        excess, slope = _overspending(links, level)
        if abs(excess) < _TOLERANCE:
            return level
        low, high = (low, level) if excess > 0 else (level, high)
        level -= excess / slope if slope else 0.0
    return high


@compiled
def _overspending(links: np.ndarray, level: float) -> tuple[float, float]:
    """What the links take beyond the budget, and its slope in the level."""
    excess, slope = -1.0, 0.0
    for i in range(len(links)):
        if links[i, CHANCE]:
            power = power_at(level, links[i])
            excess += links[i, CHANCE] * power
            slope += links[i, CHANCE] * links[i, WEIGHT] * (0 < power < links[i, LIMIT])
    return excess, slope


@compiled
def offer(budget: Budget, weight: float, floor: float, limit: float) -> float:
    """The power that one more link would get."""
    if limit == 0:
        return 0.0
    shared = (weight * (budget.volume + budget.slack) - floor * budget.weight) / (budget.weight + weight)
    return min(max(shared, budget.slack), limit)


@compiled
def cost(budget: Budget, power: float) -> tuple[float, float]:
    """The weighted nats that are lost if one more link takes this power, and their slope, which is the price."""
    taken = power - budget.slack
    if taken <= 0:
        return 0.0, 0.0
    left = max(budget.volume - taken, 1e-12 * budget.volume)
    return budget.net_weight * math.log(budget.volume / left), budget.net_weight / left
