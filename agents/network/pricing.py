"""Interference pricing: each sender pays what the other cells have said that its power costs them."""

import numpy as np

from agents.network.base import PriceAgent
from fd_env import Problem


class Pricing(PriceAgent):
    """It takes the prices as they come. On training seeds, no factor on them from 0.5 to 4 gained as much as 1%."""

    def prices(self, problem: Problem) -> np.ndarray:
        m, _, k = problem.size
        return problem.neighbours.prices if problem.neighbours else np.zeros((m + 1, k))
