"""One cell of a network as a Gymnasium environment, for wrappers that are written for a cell alone."""

from typing import Any, cast

import numpy as np

from fd_env.env import FullDuplexEnv
from fd_env.problem import Problem
from fd_env.simulation.batch import Batch

_CONSTANTS = ("scenario", "size", "layout", "rate_model", "ue_power_w", "bs_power_w", "budgets_w", "noise_w")
_SHARED = (*_CONSTANTS, "slot", "truncated")
_NEIGHBOURS = ("interference_w", "prices", "usage", "numbers")
_PER_CELL = ("weights", "fixed_weights", "known_snr", "expected_snr", "queues", *_NEIGHBOURS)
KNOWN_TO_CELL = (*_SHARED, *_PER_CELL)  # the attributes of a batch that tell a BS nothing beyond what it knows


class CellView:
    """What a `Batch` of one would tell of itself."""

    count = 1

    def __init__(self, batch: Batch, cell: int) -> None:
        self._batch, self._cell = batch, cell

    def __getattr__(self, name: str) -> Any:
        if name not in KNOWN_TO_CELL and name != "true_snr":
            raise AttributeError(f"A cell of a network has no {name}.")
        value = getattr(self._batch, name)
        return value if name in _SHARED or value is None else value[self._cell : self._cell + 1]

    def problem(self, _: int, *, true: bool = False) -> Problem:
        return self._batch.problem(self._cell, true=true)

    def arrivals(self, _: int) -> np.ndarray:
        return self._batch.arrivals(self._cell)


class CellEnv(FullDuplexEnv):
    """It has the cell's spaces and knowledge. Only its network resets and steps."""

    def __init__(self, batch: Batch, cell: int) -> None:
        self._show(cast(Batch, CellView(batch, cell)), None)
