"""The natively batched environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from fd_env.arguments import checked_inputs
from fd_env.channels.model import ChannelModel
from fd_env.errors import InputError, unknown
from fd_env.gymnasium_support import Spec, warn_of_new_generator
from fd_env.inputs import ChannelsLike
from fd_env.problem import Allocation, Problem
from fd_env.rates import to_schedule
from fd_env.scenario import Scenario, ScenarioLike
from fd_env.simulation.batch import Batch
from fd_env.simulation.network_batch import NetworkBatch
from fd_env.spaces import action as flat


class FullDuplexVectorEnv(VectorEnv):
    """`num_envs` cells stepped at once. After `reset(seed=s)`, member i is a `FullDuplexEnv` seeded with s + i.

    In a network's scenario each member is a cell, and network j is a `NetworkEnv` seeded with s + j.

    Args:
        num_envs: The number of cells. For networks, a multiple of `num_cells`.
        scenario: As in `FullDuplexEnv`.
        channels: As in `FullDuplexEnv`.
        channel_model: As in `FullDuplexEnv`.
        shuffle: As in `FullDuplexEnv`.
        autoreset_mode: Under the default, next-step mode, the step after a truncation only resets and pays nothing,
            so leave it out of any mean. Same-step mode has no such step.
        render_mode: None, since a batch does not render.
        **overrides: Scenario fields.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012
    spec: Any = Spec()
    _played: tuple[Any, int] = (0.0, 0)  # each member's return in the present episode, and its steps so far
    _played_before = _played  # the same of the episode before. `VecEnvAdapter` reports them, beneath any wrapper.

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        channels: ChannelsLike | None = None,
        channel_model: ChannelModel | None = None,
        shuffle: bool = False,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        **overrides: Any,
    ) -> None:
        if not isinstance(num_envs, int | np.integer) or num_envs < 1:
            raise InputError(f"num_envs must be a whole number of 1 or more, not {num_envs!r}.")
        if render_mode is not None:
            raise InputError("The batched environment does not render. Use gym.make, or vectorization_mode='sync'.")
        modes = [mode.value for mode in AutoresetMode]
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise unknown("autoreset_mode", autoreset_mode, modes)
        self.num_envs = int(num_envs)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        source = checked_inputs(scenario, overrides, channels, channel_model)
        episodes, spare = divmod(self.num_envs, cells := source.scenario.num_cells)
        if spare:
            raise InputError(
                f"num_envs is {num_envs}, and each member is one cell of a network of {cells}. Use a multiple of "
                f"{cells}, such as {(episodes + 1) * cells}."
            )
        self.cells = (NetworkBatch if source.scenario.is_network else Batch)(source, episodes, shuffle)
        self.single_observation_space = self.cells.layout.space()
        self.single_action_space = flat.action_space(self.cells.size)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._rngs = [np_random()[0] for _ in range(episodes)]  # one for each cell alone, or each network
        self._reset_with: np.random.Generator | None = None

    @property
    def scenario(self) -> Scenario:
        """The settings, with any overrides."""
        return self.cells.scenario

    @property
    def problems(self) -> list[Problem]:
        """What each BS knows now."""
        return [self.cells.problem(cell) for cell in range(self.num_envs)]

    @property
    def true_problems(self) -> list[Problem]:
        """The channels that the next step is scored on. They are not for agents. A network's cells are each alone."""
        return [self.cells.problem(cell, true=True) for cell in range(self.num_envs)]

    def encode(self, allocations: Sequence[Allocation]) -> np.ndarray:
        """The (num_envs, K (M + N + 2)) flat actions that play feasible `allocations`, one per member."""
        cells = self.cells
        schedules = (to_schedule(each, cells.size, cells.ue_power_w, cells.bs_power_w) for each in allocations)
        return np.concatenate([flat.encode(schedule, cells.size) for schedule in schedules])

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode in every member.

        Args:
            seed: One number, or one per member. A network takes that of its first cell.
            options: With a channel file, `{"snapshot": i}` starts at that snapshot. A list gives one per episode.

        Returns:
            The first observations, (num_envs, length), and an `info` with the keys of `step`.
        """
        seeds: Sequence[int | None]
        episodes = len(self._rngs)
        if seed is None:
            seeds = [None] * episodes
            if self._np_random is not self._reset_with:  # it was replaced
                keys = self.np_random.integers(2**63, size=episodes)
                self._rngs = [np.random.default_rng(key) for key in keys]
        elif isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seeds = [int(seed) + cell for cell in range(episodes)]
        else:
            seeds = seed[:: self.scenario.num_cells] if len(seed) == self.num_envs else seed
        if len(seeds) != episodes:
            raise InputError(f"There are {len(seeds)} seeds for {self.num_envs} cells. Give one, or one per cell.")
        self._rngs = [rng if s is None else np_random(int(s))[0] for rng, s in zip(self._rngs, seeds, strict=True)]
        self._reset_with = self.np_random
        info = self.cells.reset(self._rngs, [s is not None for s in seeds], options)
        self._played_before, self._played = self._played, (0.0, 0)
        return self.cells.observe(), self._masked(info)

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Play one slot in every member, with (num_envs, K (M + N + 2)) flat `actions`.

        Returns:
            What [`FullDuplexEnv.step`][fd_env.FullDuplexEnv.step] returns, with a leading axis of `num_envs` on every
                value, those in `info` too. A network adds `cell_reward`. Each key has Gymnasium's mask, `_key`.
        """
        cells, mode = self.cells, self.autoreset_mode
        actions = flat.checked(actions, self.action_space.shape or ())
        if cells.truncated and mode is AutoresetMode.NEXT_STEP:
            observation, info = self.reset()
            return observation, np.zeros(self.num_envs), self._flags(False), self._flags(False), info
        if self._np_random is not self._reset_with and cells.episodes:
            warn_of_new_generator()
        reward, info = cells.play(flat.decode(actions, cells.size))
        self._played = (self._played[0] + reward, self._played[1] + 1)
        observation, truncated, info = cells.observe(), cells.truncated, self._masked(info)
        if truncated and mode is AutoresetMode.SAME_STEP:
            final = self._masked({"final_obs": np.fromiter(observation, object), "final_info": info})
            observation, info = self.reset()
            info |= final
        return observation, reward, self._flags(False), self._flags(truncated), info

    def _flags(self, value: bool) -> np.ndarray:
        return np.full(self.num_envs, value)

    def _masked(self, info: dict[str, Any]) -> dict[str, Any]:
        """Add Gymnasium's masks, which say that every member has each entry."""
        return info | {f"_{key}": self._flags(True) for key in info}
