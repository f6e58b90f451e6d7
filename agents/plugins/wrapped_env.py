"""What a policy's `wrap` returns, stepped as one environment, be it single or a batch of one."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from agents.model_adapter import is_instance, map_parts
from agents.plugins.fingerprint import describe_space
from agents.plugins.shadow_env import ShadowEnv
from fd_env import InputError

_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib", "fd_env", "agents")
_TRANSFORMS = (gym.wrappers.TransformObservation, gym.wrappers.vector.TransformObservation)
_CONVERTING = (
    gym.ActionWrapper,
    gym.ObservationWrapper,
    gym.vector.VectorActionWrapper,
    gym.vector.VectorObservationWrapper,
)
_KEEP_OBSERVATIONS = (
    gym.ActionWrapper,
    gym.RewardWrapper,
    gym.vector.VectorActionWrapper,
    gym.vector.VectorRewardWrapper,
)


class Wrapped:
    """A user's wrappers around `bare`, with their statistics frozen."""

    def __init__(self, wrap: Callable[[Any], Any] | None, bare: ShadowEnv) -> None:
        self._bare = bare
        self._env: Any = bare if wrap is None else _apply(wrap, bare)
        if not _is_env(self._env):
            raise InputError(
                f"wrap returned {type(self._env).__name__}. It must return the environment that it is given, inside "
                "Gymnasium's wrappers, or Stable-Baselines3's around DummyVecEnv([lambda: env])."
            )
        prefix = "single_" if isinstance(self._env, VectorEnv) else ""
        self.observation_space = getattr(self._env, f"{prefix}observation_space")
        self.action_space = getattr(self._env, f"{prefix}action_space")
        self.check_bare()
        for wrapper in self.wrappers:
            _check_normaliser(wrapper, bare.observations)
        self._unfrozen = [(wrapper, _held(wrapper)) for wrapper in self.wrappers]
        for wrapper in self.wrappers:
            _freeze(wrapper)

    @property
    def wrappers(self) -> list[Any]:
        """Outermost first."""
        return _layers(self._env)[:-1]

    def __str__(self) -> str:
        return "".join(f"{type(wrapper).__name__}(" for wrapper in self.wrappers) + "env" + ")" * len(self.wrappers)

    @property
    def normalises(self) -> bool:
        return any(_statistics(wrapper) for wrapper in self.wrappers)

    @property
    def normalises_in_gymnasium(self) -> bool:
        return any(_statistics(wrapper) for wrapper in self.wrappers if not _is_vec_env(wrapper))

    @property
    def has_normaliser(self) -> bool:
        """Also true of a `VecNormalize` for rewards alone."""
        return self.normalises or any(map(_is_vec_normalize, self.wrappers))

    @property
    def has_own_code(self) -> bool:
        """Whether a user's own code may change the observations, in ways that cannot be told from outside."""
        return any(
            type(wrapper) in _TRANSFORMS or not (isinstance(wrapper, _KEEP_OBSERVATIONS) or _from_library(wrapper))
            for wrapper in self.wrappers
        )

    def check_bare(self) -> None:
        layers = _layers(self._env)
        if layers[-1] is not self._bare or any(vars(layer).get("num_envs", 1) != 1 for layer in layers):
            raise InputError(
                f"{self} is built on another environment than the one that wrap was given, so it would play other "
                "channels than the other agents. Wrap that one environment, and leave out gym.make and make_vec_env."
            )

    def reset(self, seed: int) -> Any:
        self.action_space.seed(seed)
        if _is_vec_env(self._env):
            self._env.seed(seed)
            return _only_row(self._env.reset())
        observation, _ = self._env.reset(seed=seed)
        return _only_row(observation) if isinstance(self._env, VectorEnv) else observation

    def step(self, action: Any) -> tuple[Any, bool]:
        """The next observation, and whether the wrappers say that the episode is over."""
        if isinstance(self._env, gym.Env):
            observation, _, terminated, truncated, _ = self._env.step(action)
            return observation, bool(terminated or truncated)
        observations, _, *ends, _ = self._env.step(map_parts(lambda part: np.array([part]), action))
        return _only_row(observations), any(end[0] for end in ends)

    def action_masks(self) -> Any:
        """What the outermost wrapper with this method of sb3-contrib's returns, or None."""
        for wrapper in self.wrappers:
            if "action_masks" in dir(wrapper):
                return wrapper.action_masks()
        return None

    def close(self) -> None:
        for wrapper, statistics in self._unfrozen:
            vars(wrapper).update(statistics)
        self._env.close()


def converting_wrappers(env: Any) -> list[str]:
    """The names of the wrappers around a model's own environment that change actions or observations."""
    return [type(layer).__name__ for layer in (_layers(env) if _is_env(env) else []) if isinstance(layer, _CONVERTING)]


def _apply(wrap: Callable[[Any], Any], bare: ShadowEnv) -> Any:
    try:
        return wrap(bare)
    except AttributeError as error:
        if error.name != "num_envs":
            raise
        raise InputError(
            "wrap puts a wrapper for batches around a single environment. Put DummyVecEnv([lambda: env]) between them."
        ) from error


def _is_env(env: object) -> bool:
    return isinstance(env, gym.Env | VectorEnv) or _is_vec_env(env)


def _is_vec_env(env: object) -> bool:
    return is_instance(env, "stable_baselines3.common.vec_env", "VecEnv")


def _is_vec_normalize(env: object) -> bool:
    return is_instance(env, "stable_baselines3.common.vec_env", "VecNormalize")


def _from_library(wrapper: Any) -> bool:
    return type(wrapper).__module__.partition(".")[0] in _LIBRARIES


def _layers(env: Any) -> list[Any]:
    """From the outermost wrapper to the environment beneath them all, through the first member of a batch."""
    for name in ("venv", "env", "envs"):
        inner = vars(env).get(name)
        inner = inner[0] if isinstance(inner, list) and inner else inner
        if _is_env(inner):
            return [env, *_layers(inner)]
    return [env]


def _only_row(batch: Any) -> Any:
    return map_parts(lambda part: part[0], batch)


def _held(wrapper: Any) -> dict[str, Any]:
    """A wrapper's running statistics of observations, by attribute. Those of rewards are single numbers."""
    return {
        name: value
        for name, value in vars(wrapper).items()
        if (name == "obs_rms" and value is not None) or _is_running_vector(value)
    }


def _is_running_vector(value: Any) -> bool:
    if _is_env(value) or not all(hasattr(value, name) for name in ("update", "mean", "var")):
        return False
    return np.size(value.mean) > 1


def _statistics(wrapper: Any) -> list[Any]:
    """Each running mean and variance that is in use."""
    held = _held(wrapper).values() if vars(wrapper).get("norm_obs", True) else []
    return [each for value in held for each in (value.values() if isinstance(value, Mapping) else [value])]


def _check_normaliser(wrapper: Any, tried: int) -> None:
    if has_fresh_statistics(wrapper, tried):
        remedy = (
            'Load them: VecNormalize.load("vecnormalize.pkl", DummyVecEnv([lambda: env])).'
            if _is_vec_env(wrapper)
            else f"In wrap, set its {next(iter(_held(wrapper)))} to that of the wrapper that you trained with."
        )
        raise InputError(f"{type(wrapper).__name__} has fresh statistics, not those of training. {remedy}")
    # A loaded VecNormalize shows the spaces of training, whatever lies beneath it now.
    for name in ("action_space", "observation_space") if _is_vec_normalize(wrapper) else ():
        trained, given = getattr(wrapper, name), getattr(wrapper.venv, name)
        if trained != given:
            raise InputError(
                f"VecNormalize was saved around the {name} {describe_space(trained)}, and wrap puts it around "
                f"{describe_space(given)}. Use the cell that it was trained on, and rebuild the wrappers inside it too."
            )


def _freeze(wrapper: Any) -> None:
    """The wrapper gets copies that learn nothing, and the user's own statistics are left as they are."""
    vars(wrapper).update(copy.deepcopy(_held(wrapper)))
    for statistics in _statistics(wrapper):
        statistics.update = lambda *_, **__: None


def has_fresh_statistics(wrapper: Any, tried: int = 0) -> bool:
    """Whether they are untouched, or hold no more than the observations that were `tried` while it was built."""
    return any(
        (np.all(np.asarray(each.mean) == 0) and np.all(np.asarray(each.var) == 1))
        or 0 < round(float(getattr(each, "count", 0))) <= tried
        for each in _statistics(wrapper)
    )
