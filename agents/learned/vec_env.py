"""The batched environment behind Stable-Baselines3's own vector interface."""

import time
from collections.abc import Mapping, Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import iterate
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from fd_env import FullDuplexVectorEnv, InputError, decode, encode

_SPACES = {"observation_space": "single_observation_space", "action_space": "single_action_space"}
_ONE_PER_CELL = {"problem": "problems", "true_problem": "true_problems"}
_CONVERSIONS: dict[str, Any] = {"encode": encode, "decode": decode}


class VecEnvAdapter(VecEnv):
    """Wraps the result of `gym.make_vec("fd_env:FullDuplexOFDMA-v0", ...)`, bare or wrapped, in any autoreset mode.

    It acts as `make_vec_env` would with single environments: an episode's last step returns the next episode's first
    observation, and reports the return and length as `Monitor` does, from beneath any wrappers. The cells step and
    reset together, so what would change only some of them is refused. A network takes the seed and the options of its
    first cell.

    Args:
        envs: The batch. Each of its cells is one of Stable-Baselines3's environments.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if not isinstance(getattr(envs, "unwrapped", None), FullDuplexVectorEnv):
            raise InputError('VecEnvAdapter takes the result of gym.make_vec("fd_env:FullDuplexOFDMA-v0", num_envs=N).')
        self.envs = envs
        self._added: list[dict[str, Any]] = [{} for _ in range(envs.num_envs)]  # attributes new to a cell
        self._start = time.time()
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> VecEnvObs:
        if len(self._options) != self.num_envs:
            raise InputError(
                f"There are options for {len(self._options)} cells of {self.num_envs}. Give one dict each."
            )
        observation = self._reset(self._seeds, _merged(self._options[:: self._bare.scenario.num_cells]))
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, reward, terminated, truncated, info = self.envs.step(self._actions)
        done = terminated | truncated
        if not done.any():
            return observation, reward.astype(np.float32), done, self._split(info | {"TimeLimit.truncated": done})
        if not done.all():
            raise InputError(f"{self.envs} ended only some episodes, and the cells of a batch reset together.")
        has_reset = "final_obs" in info
        last = info.pop("final_obs") if has_reset else iterate(self.envs.observation_space, observation)
        infos = self._split(info.pop("final_info") if has_reset else info)
        seconds = round(time.time() - self._start, 6)
        returns, steps = self._bare._played_before if has_reset else self._bare._played
        for cell, (each, terminal) in enumerate(zip(infos, last, strict=True)):
            each["terminal_observation"], each["TimeLimit.truncated"] = terminal, not terminated[cell]
            each["episode"] = {"r": round(float(returns[cell]), 6), "l": steps, "t": seconds}
        if has_reset:
            self.reset_infos = self._split(info)
        else:
            observation = self._reset(None, None)
        return observation, reward.astype(np.float32), done, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Each cell's own spaces, `problem` and `true_problem`. Other attributes are those of the batch."""
        cells = self._get_indices(indices)
        if attr_name in _ONE_PER_CELL:
            values = self._of_batch(_ONE_PER_CELL[attr_name])
            return [values[cell] for cell in cells]
        name = _SPACES.get(attr_name, attr_name)
        return [self._added[cell][name] if name in self._added[cell] else self._of_batch(name) for cell in cells]

    def has_attr(self, attr_name: str) -> bool:
        return attr_name in _ONE_PER_CELL or super().has_attr(attr_name)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        owner = self._owner(_ONE_PER_CELL.get(attr_name, attr_name))
        if owner is None:
            for cell in self._get_indices(indices):
                self._added[cell][attr_name] = value
            return
        self._require_all(indices, f"Setting {attr_name}")
        found = getattr(type(owner), _ONE_PER_CELL.get(attr_name, attr_name), None)
        if attr_name in _SPACES or (isinstance(found, property) and found.fset is None):
            raise InputError(f"{attr_name} cannot be set. Make a new environment with gym.make_vec.")
        setattr(owner, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """`encode`, `decode` and the `*_wrapper_attr` methods work on each cell. Others run once, for all cells."""
        cells = list(self._get_indices(indices))
        if method_name in _CONVERSIONS:
            return [_CONVERSIONS[method_name](problem, *args, **kwargs) for problem in self.get_attr("problem", cells)]
        if method_name == "get_wrapper_attr":
            return self.get_attr(*args, *kwargs.values(), indices=cells)  # type: ignore[misc]
        if method_name == "has_wrapper_attr":
            return [self.has_attr(*args, *kwargs.values())] * len(cells)
        if method_name == "set_wrapper_attr":
            self.set_attr(args[0], args[1], cells)
            return [True] * len(cells)
        if method_name in ("step", "play"):
            raise InputError("The cells of a batch step together. Call step(actions) on the adapter.")
        method = self._of_batch(method_name)
        self._require_all(cells, f"Calling {method_name}")
        if method_name == "reset":
            batch = self._reset([kwargs.get("seed")] * self.num_envs, kwargs.get("options"))
            answers = list(zip(iterate(self.envs.observation_space, batch), self.reset_infos, strict=True))
            return [answers[cell] for cell in cells]
        return [None if method_name == "render" else method(*args, **kwargs)] * len(cells)

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """True for `Monitor` too, so that `evaluate_policy` takes returns from before any `VecNormalize`."""
        wrapped = wrapper_class is Monitor or any(isinstance(layer, wrapper_class) for layer in self._layers())
        return [wrapped for _ in self._get_indices(indices)]

    def _reset(self, seeds: Any, options: dict[str, Any] | None) -> VecEnvObs:
        unseeded = seeds is None or all(seed is None for seed in seeds)
        observation, info = self.envs.reset(seed=None if unseeded else seeds, options=options)
        self.reset_infos = self._split(info)
        return observation

    @property
    def _bare(self) -> FullDuplexVectorEnv:
        return cast("FullDuplexVectorEnv", self.envs.unwrapped)

    def _split(self, info: Mapping[str, Any]) -> list[dict[str, Any]]:
        """One dict a cell, from Gymnasium's dict of arrays with their masks."""
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for name, values in info.items():
            if not name.startswith("_"):
                column = self._split(values) if isinstance(values, Mapping) else values
                for each, value, present in zip(infos, column, info.get(f"_{name}", [True] * len(infos)), strict=True):
                    if present:
                        each[name] = value
        return infos

    def _layers(self) -> list[VectorEnv]:
        layers = [self.envs]
        while isinstance(outer := layers[-1], VectorWrapper):
            layers.append(outer.env)
        return layers

    def _owner(self, name: str) -> VectorEnv | None:
        return next((layer for layer in self._layers() if hasattr(type(layer), name) or name in vars(layer)), None)

    def _of_batch(self, name: str) -> Any:
        return getattr(self._owner(name) or self.envs.unwrapped, name)

    def _require_all(self, indices: VecEnvIndices, what: str) -> None:
        if {range(self.num_envs)[cell] for cell in self._get_indices(indices)} != set(range(self.num_envs)):
            raise InputError(f"{what} would act on all {self.num_envs} cells of the batch. Leave out indices.")


def _merged(options: Sequence[Mapping[str, Any] | None]) -> dict[str, Any] | None:
    """One dict for the batch. Where cells differ it holds a list, with None for a cell that gave no value."""
    names = dict.fromkeys(name for each in options for name in each or ())
    columns: dict[str, list[Any]] = {name: [(each or {}).get(name) for each in options] for name in names}
    return {
        name: column[0] if all(np.array_equal(value, column[0]) for value in column) else column
        for name, column in columns.items()
    } or None
