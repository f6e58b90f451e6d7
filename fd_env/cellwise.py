"""A wrapper for one cell's observation or action, applied to every cell of a network."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
from pettingzoo import ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper

from fd_env.cell_env import CellEnv
from fd_env.errors import InputError
from fd_env.network_env import NetworkEnv


class Cellwise(BaseParallelWrapper):
    """What our wrappers return for a `NetworkEnv`. `wrap` gives one with an `observation` or `action` method."""

    def __init__(self, env: Any, wrap: Callable[[gym.Env[Any, Any]], Any]) -> None:
        if not isinstance(bare := env.unwrapped, NetworkEnv):
            raise InputError(f"This wrapper takes an fd_env.NetworkEnv, not {type(bare).__name__}.")
        if not isinstance(env, ParallelEnv):
            raise InputError("This wrapper takes a parallel environment. Wrap first, and convert to AEC afterwards.")
        super().__init__(env)
        self._wrappers = {}
        for index, agent in enumerate(bare.possible_agents):
            cell = CellEnv(bare.cells, index)
            cell.observation_space, cell.action_space = env.observation_space(agent), env.action_space(agent)
            self._wrappers[agent] = wrap(cell)
        self.observation_spaces = {agent: each.observation_space for agent, each in self._wrappers.items()}
        self.action_spaces = {agent: each.action_space for agent, each in self._wrappers.items()}

    def observation_space(self, agent: str) -> gym.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        observations, infos = self.env.reset(seed=seed, options=options)
        return self._converted("observation", observations), infos

    def step(self, actions: Any) -> Any:
        observations, *rest = self.env.step(
            self._converted("action", actions) if isinstance(actions, Mapping) else actions
        )
        return self._converted("observation", observations), *rest

    def _converted(self, method: str, values: Mapping[str, Any]) -> dict[str, Any]:
        if not hasattr(self._wrappers["cell_0"], method):
            return dict(values)
        return {
            agent: getattr(self._wrappers[agent], method)(value) if agent in self._wrappers else value
            for agent, value in values.items()
        }
