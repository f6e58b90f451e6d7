"""An option is one way to use a subcarrier: its users, their powers and its value (7)."""

import numpy as np

from agents.jit.compiled import compiled

FEW = 4  # on so few subcarriers one missed maximum shows in the total, and a second start costs little


@compiled
def is_distinct(option: np.record) -> bool:
    """False for a half-duplex option without power, which only repeats silence."""
    return option.p > 0 or option.q > 0 or option.m == option.n
