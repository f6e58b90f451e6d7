"""The environment beneath a policy's wrappers."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, cast

import gymnasium as gym
import numpy as np

import fd_env
from agents.plugins.knowledge import WatchedCells
from fd_env import Allocation, FullDuplexEnv
from fd_env.cell_env import CellEnv

Step = tuple[np.ndarray, float, bool, bool, dict[str, Any]]


class ShadowEnv(FullDuplexEnv):
    """A second copy of the episode that is scored, which notes each slot's allocation.

    Only those allocations leave it. So whatever a wrapper does to it, the channels and the scoring stay as they are.
    `privileged` gains whatever is read of it that the BS does not know.
    """

    def __init__(self, arguments: Mapping[str, Any], privileged: set[str]) -> None:
        self._privileged, self._begun, self._simulating = privileged, False, True
        self._build(arguments)
        self._simulating = False
        self._episode_seed = 0  # until the episode begins, for wrappers that try the environment as they are built
        self.allocations: deque[Allocation] = deque()
        self.slots_played = self.resets = 0
        self.observations = 0  # how many it has given, ever
        self.restarted = False  # whether it was reset in mid-episode
        self.seconds = 0.0  # spent in the simulation

    def __getstate__(self) -> dict[str, Any]:
        """A copy can be played ahead, and so tells the future."""
        self._note("a copy of the environment", False)
        return vars(self)

    @property
    def cells(self) -> Any:
        return self._cells if self._simulating else WatchedCells(self._cells, self._note)

    @cells.setter
    def cells(self, cells: Any) -> None:
        self._cells = cells

    def begin(self, episode_seed: int) -> None:
        """From now on every reset gives this episode."""
        self._episode_seed, self._begun = episode_seed, True
        self.slots_played, self.resets, self.restarted = 0, 0, False
        self.allocations.clear()

    @property
    def finished(self) -> bool:
        return self.slots_played == self.scenario.episode_steps

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, dict[str, Any]]:
        self.resets += 1
        self.observations += 1
        self.restarted |= self.slots_played > 0 and not self.finished
        with self._simulation():
            return self._first_slot(seed)

    def step(self, action: np.ndarray) -> Step:
        return self.play(self.decode(action))

    def play(self, allocation: Allocation) -> Step:
        with self._simulation():
            step = self._next_slot(allocation)
            self.observations += 1
            if not self.finished:
                self.allocations.append(Allocation(*vars(allocation).values()))
                self.slots_played += 1
        return step

    def _build(self, arguments: Mapping[str, Any]) -> None:
        super().__init__(**arguments)

    def _first_slot(self, seed: int | None) -> tuple[np.ndarray, dict[str, Any]]:
        return super().reset(seed=self._episode_seed)

    def _next_slot(self, allocation: Allocation) -> Step:
        return super().play(allocation)

    @contextmanager
    def _simulation(self) -> Iterator[None]:
        start, self._simulating = time.perf_counter(), True
        try:
            yield
        finally:
            self._simulating = False
            self.seconds += time.perf_counter() - start

    def _note(self, what: str, lasting: bool) -> None:
        if self._begun or lasting:
            self._privileged.add(what)


class ShadowNetwork:
    """A second copy of a network's episode, and what it last told each cell."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        self.env = fd_env.NetworkEnv(**arguments)
        self.reset(0)

    def reset(self, seed: int) -> None:
        self.first = self.env.reset(seed=seed)

    def play(self, allocations: list[Allocation]) -> None:
        self.last = self.env.play(allocations)

    def play_everywhere(self, allocation: Allocation) -> None:
        self.play([allocation] * self.env.scenario.num_cells)


class ShadowCell(ShadowEnv):
    """One cell of a `ShadowNetwork`. Once the episode has begun, a step calls `wait` until all cells have decided."""

    def __init__(
        self, network: ShadowNetwork, cell: int, privileged: set[str], wait: Callable[[Allocation], None]
    ) -> None:
        self._network, self._cell, self._wait = network, cell, wait
        self._name = network.env.possible_agents[cell]
        super().__init__({}, privileged)

    def _build(self, arguments: Mapping[str, Any]) -> None:
        self._show(CellEnv(self._network.env.cells, self._cell).cells, None)

    def _first_slot(self, seed: int | None) -> tuple[np.ndarray, dict[str, Any]]:
        gym.Env.reset(self, seed=self._episode_seed + self._cell)
        if not self._begun:
            self._network.reset(0)
        observations, infos = self._network.first
        return observations[self._name].copy(), dict(infos[self._name])

    def _next_slot(self, allocation: Allocation) -> Step:
        if self._begun:
            self._wait(Allocation(*vars(allocation).values()))
        else:
            self._network.play_everywhere(allocation)
        return cast(Step, tuple(part[self._name] for part in self._network.last))


def first_cell(arguments: Mapping[str, Any]) -> ShadowEnv:
    """A cell to try wrappers on. In a network, the other cells do as it does."""
    if not getattr(arguments.get("scenario"), "is_network", False):
        return ShadowEnv(arguments, set())
    network = ShadowNetwork(arguments)
    return ShadowCell(network, 0, set(), network.play_everywhere)
