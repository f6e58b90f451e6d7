"""The price policy: one small network, shared by all cells, senders and subcarriers.

    hidden     = features A
    log factor = coupling x (the first hidden unit + relu(the other hidden units) O)

The weights are one float32 matrix: a row of A for each feature, and then O. With a width of 1 the rule is linear.

Where cells hear little of each other, the neighbours' prices are nearly right, and any error in a factor loses more
than training can win. The feature "coupling" keeps the factors close to 1 there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from agents.learned.training_range import Ranges, file_ranges, range_notices
from agents.learned.weights import WeightsFile
from agents.network.base import PriceAgent
from agents.network.features import PRICE_FEATURES, CellState, features, scaled_prices, state_of, state_of_batch
from fd_env import Problem
from fd_env.inputs import Inputs
from fd_env.simulation.network_batch import NetworkBatch

Array = TypeVar("Array", bound=Any)  # of NumPy or of torch
_COUPLING_ROW = PRICE_FEATURES.index("coupling")


@dataclass(eq=False, repr=False)
class LearnedPrices(PriceAgent):
    """The result of `train.py` on networks. It serves any number of cells, users and subcarriers."""

    matrix: np.ndarray
    ranges: Ranges = field(default_factory=dict)

    def prices(self, problem: Problem) -> np.ndarray:
        return _prices(self.matrix[None], state_of(problem))[0]

    def notices(self, problems: Sequence[Problem], inputs: Inputs | None = None) -> list[str]:
        """What to say if these cells, or the layout and backhaul of their `inputs`, are unlike those of training."""
        return range_notices(self.ranges, problems, inputs)


def population_prices(population: np.ndarray, batch: NetworkBatch) -> np.ndarray:
    """(cells, M + 1, K), from one matrix for each copy of the batch's networks."""
    return _prices(population, state_of_batch(batch))


def log_factors(population: Array, rows: Array) -> Array:
    """(P, 1, R), from P matrices and their (P, F, R) features."""
    hidden = population[:, :-1].swapaxes(1, 2) @ rows
    return rows[:, _COUPLING_ROW, None] * (hidden[:, :1] + population[:, -1:, 1:] @ hidden[:, 1:].clip(0))


def initial_weights(width: int, rng: np.random.Generator) -> np.ndarray:
    """Random, but with every factor at 1."""
    matrix = rng.standard_normal((len(PRICE_FEATURES) + 1, width), np.float32) / len(PRICE_FEATURES) ** 0.5
    matrix[:, 0] = matrix[-1] = 0
    return matrix


def price_agent(stored: WeightsFile) -> LearnedPrices:
    matrix = np.array(stored.weights["matrix"], np.float32)
    if stored.spec["features"] != list(PRICE_FEATURES):
        raise ValueError("it was trained on other features of a cell: use the fd-ofdma that made it")
    if matrix.ndim != 2 or len(matrix) != len(PRICE_FEATURES) + 1 or not matrix.size:
        raise ValueError(f"no price policy has weights of shape {matrix.shape}")
    return LearnedPrices(matrix, file_ranges(stored.header))


def _prices(population: np.ndarray, state: CellState) -> np.ndarray:
    rows = features(state).reshape(len(PRICE_FEATURES), len(population), -1).swapaxes(0, 1)
    return scaled_prices(state, log_factors(population, rows).reshape(state.prices.shape))
