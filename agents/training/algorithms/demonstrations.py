"""A recording from `evaluate.py --record` as a training set."""

from dataclasses import fields

import numpy as np

from fd_env import Allocation, InputError, Problem, Scenario
from fd_env.files import read_npz_arrays
from fd_env.rates import to_schedule
from fd_env.spaces import Layout, encode, problem_from


class Demonstrations:
    """What the recorded agent saw in each slot, and the action that it took."""

    def __init__(self, path: str, recorded: Scenario) -> None:
        if recorded.is_network:
            raise InputError(
                f"{path} holds a network, and imitation is for a cell alone. Pass it as --channels instead."
            )
        arrays = read_npz_arrays(path, ["observation", *(field.name for field in fields(Allocation))])
        self._observations, self.layout = arrays.pop("observation"), Layout.of_scenario(recorded)
        slots, size = self._observations.shape[:1], recorded.size
        whole = self._observations.shape == (*slots, self.layout.length) and np.isfinite(self._observations).all()
        if not whole or any(array.shape[:1] != slots for array in arrays.values()):
            raise InputError(f"The observations in {path} do not fit its scenario or allocations. Record it again.")
        budgets = recorded.ue_power_w, recorded.bs_power_w
        schedules = (to_schedule(Allocation(*row), size, *budgets) for row in zip(*arrays.values(), strict=True))
        self._actions = np.concatenate([encode(schedule, size) for schedule in schedules])

    def problems(self, count: int) -> list[Problem]:
        """About so many of the recorded slots, evenly spaced."""
        return [problem_from(row) for row in self._observations[:: max(1, len(self._observations) // count)]]

    def sample(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        rows = rng.integers(len(self._actions), size=count)
        return self._observations[rows], self._actions[rows]
