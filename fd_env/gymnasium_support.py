"""Gymnasium's habits, as both environments keep them."""

import inspect
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from fd_env.scenario import Scenario


class Spec:
    """An environment's `spec`, which `gym.make` sets. It is kept with arguments that `to_json` can write."""

    def __get__(self, env: object, _: type | None = None) -> Any:
        return vars(env).get("spec") if env is not None else None

    def __set__(self, env: Any, spec: EnvSpec | None) -> None:
        vars(env)["spec"] = spec and replace(spec, kwargs=_plain(spec.kwargs))
        # gym.make tells max_episode_steps to its TimeLimit wrapper alone, so only its own frame shows it.
        frame = inspect.currentframe()
        caller = frame and frame.f_back
        if caller and caller.f_code is gym.make.__code__:
            names = caller.f_locals
            limit = names.get("max_episode_steps") or getattr(names.get("env_spec"), "max_episode_steps", None)
            if limit and limit > env.scenario.episode_steps:
                warnings.warn(
                    f"max_episode_steps={limit} has no effect, since this scenario's episodes end after "
                    f"{env.scenario.episode_steps} steps. For longer ones, pass episode_steps={limit}.",
                    stacklevel=3,
                )


def warn_of_new_generator() -> None:
    warnings.warn(
        "np_random was replaced in mid-episode, and takes effect only at the next reset. An episode's channels and "
        "arrivals are fixed at its reset, so a copy of the environment sees the true future. To sample other "
        "futures, use reset(seed=...) on the copy; to try actions on the present slot, use fd_env.throughput.",
        stacklevel=4,
    )


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Enum):
        return value.value
    return os.fspath(value) if isinstance(value, os.PathLike) else value
