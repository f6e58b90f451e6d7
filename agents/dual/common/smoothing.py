"""The choice (19), softened.

G has a kink wherever two options tie for a subcarrier, and its minimum lies on several. So the maximum in (19) is
softened to a log-sum-exp at a temperature, and a barrier keeps the prices above zero.
"""

import math

import numpy as np

from agents.dual.common.options import is_distinct
from agents.jit.compiled import compiled

REACH = 7.0  # options more than this many temperatures below the best have no share
BARRIER = 0.05  # in temperatures


@compiled
def weigh(options: np.ndarray, count: int, best: float, temperature: float) -> float:
    """The soft form of (19): set each option's share of the subcarrier. Returns the sum of the exponentials."""
    total = 0.0
    sharpness = 1 / temperature
    for i in range(count):
        option = options[i]
        in_reach = option.value >= best - REACH * temperature and is_distinct(option)
        option.share = math.exp((option.value - best) * sharpness) if in_reach else 0.0
        total += option.share
    for i in range(count):
        options[i].share *= 1 / total
    return total
