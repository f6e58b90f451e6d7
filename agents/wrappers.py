"""The environments with priorities or prices as their action, for RL libraries."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from agents.network import features as price_features
from agents.network.features import PRICE_FEATURES
from agents.schedulers.decision import decide_batch
from agents.schedulers.features import FEATURES, LIMIT, features
from agents.schedulers.priorities import checked_log_factors, from_logarithms
from agents.schedulers.state import radio_of_cells, state_of_observations
from fd_env import FullDuplexEnv, FullDuplexVectorEnv, InputError
from fd_env.rates import Schedule
from fd_env.simulation.batch import Batch
from fd_env.spaces import action_space, encode
from fd_env.wrappers import CellWrapper

__all__ = ["FEATURES", "PRICE_FEATURES", "PriceAction", "PriorityAction"]

_ACTION_LIMIT = 10.0


class _Split(NamedTuple):
    """What a policy sees and decides, where the allocator does the rest. Arrays have the cell on their first axis."""

    name: str
    shape: Callable[[Batch], tuple[int, int]]  # of one cell's observation: a row for each entry of the action
    rows: Callable[[Batch, np.ndarray], np.ndarray]  # from flat observations, which a batch keeps even after a reset
    schedule: Callable[[Any, Any, tuple[int, ...]], Schedule]  # from the cells, an action and its due shape


def _priority_rows(cells: Batch, observations: np.ndarray) -> np.ndarray:
    return features(state_of_observations(observations, cells.layout, radio_of_cells(cells)))[0]


def _priority_schedule(cells: Batch, action: Any, shape: tuple[int, ...]) -> Schedule:
    return decide_batch(cells, from_logarithms(action, shape).reshape(cells.count, -1))


def _price_shape(cells: Batch) -> tuple[int, int]:
    if not cells.scenario.is_network:
        raise InputError(
            'PriceAction is for networks. Wrap fd_env.NetworkEnv(), or gym.make_vec(..., scenario="hall").'
        )
    return (cells.size.uplink_users + 1) * cells.size.subcarriers, len(PRICE_FEATURES)


def _price_rows(cells: Batch, observations: np.ndarray) -> np.ndarray:
    table = price_features.features(price_features.state_of_observations(observations, cells.layout))
    return np.ascontiguousarray(table.reshape(len(table), len(observations), -1).transpose(1, 2, 0))


def _price_schedule(cells: Any, action: Any, shape: tuple[int, ...]) -> Schedule:
    state = price_features.state_of_batch(cells)
    factors = checked_log_factors(action, shape).reshape(state.prices.shape)
    return decide_batch(cells, cells.weights, price_features.scaled_prices(state, factors))


_PRIORITIES = _Split(
    "PriorityAction", lambda cells: (cells.size.users, len(FEATURES)), _priority_rows, _priority_schedule
)
_PRICES = _Split("PriceAction", _price_shape, _price_rows, _price_schedule)


class _Batched(VectorWrapper):
    """What a wrapper returns for a batched environment. Its numbers are those of the single one."""

    _split: ClassVar[_Split]

    def __init__(self, env: VectorEnv) -> None:
        self._cells = _cells(env, self._split.name)
        super().__init__(env)
        self.autoreset_mode = env.metadata["autoreset_mode"]
        self.single_observation_space, self.single_action_space = _spaces(self._split.shape(self._cells))
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._split.rows(self._cells, observations), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        cells, split = self._cells, self._split
        flat = encode(split.schedule(cells, actions, self.action_space.shape or ()), cells.size)
        observations, rewards, terminated, truncated, info = self.env.step(flat)
        if "final_obs" in info:
            info = info | {"final_obs": np.fromiter(split.rows(cells, np.stack(info["final_obs"])), object)}
        return split.rows(cells, observations), rewards, terminated, truncated, info


class BatchedPriorityAction(_Batched):
    _split = _PRIORITIES


class BatchedPriceAction(_Batched):
    _split = _PRICES


class _Single(CellWrapper, gym.Wrapper[np.ndarray, np.ndarray, np.ndarray, np.ndarray], RecordConstructorArgs):
    _batched: ClassVar[type[_Batched]]

    def __new__(cls, env: Any = None, *args: Any, **kwargs: Any) -> Any:
        return cls._batched(env) if isinstance(env, VectorEnv) else super().__new__(cls, env, *args, **kwargs)

    def __init__(self, env: Any) -> None:
        self._cells = _cells(env, self._batched._split.name)
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self.observation_space, self.action_space = _spaces(self._batched._split.shape(self._cells))

    def observation(self, observation: np.ndarray) -> np.ndarray:
        """The rows of features for a flat `observation`."""
        return self._batched._split.rows(self._cells, observation[None])[0]

    def action(self, action: np.ndarray) -> np.ndarray:
        """The flat action with which the allocator answers `action` in the present slot."""
        schedule = self._batched._split.schedule(self._cells, action, self.action_space.shape or ())
        return encode(schedule, self._cells.size)[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """As the environment's, with the same `seed` and `options`."""
        observation, info = self.env.reset(seed=seed, options=options)
        return self.observation(observation), info

    def step(self, action: np.ndarray) -> tuple[np.ndarray, Any, bool, bool, dict[str, Any]]:
        """Play one slot with the allocator's answer to `action`."""
        observation, reward, terminated, truncated, info = self.env.step(self.action(action))
        return self.observation(observation), reward, terminated, truncated, info


class PriorityAction(_Single):
    """The policy says who matters now, and the allocator of `PriorityAgent` chooses pairs and powers.

    The action is a float32 Box in [-10, 10] of M + N natural logarithms of priorities, uplink users first. Only their
    differences count. Values beyond the Box are taken as they are, and a user at minus infinity is not served.

    The observation is a float32 Box in [-4, 4] with a row for each user and a column for each name in `FEATURES`.
    They have no units, and `agents/schedulers/features.py` defines each. Rewards and `info` pass through.

    Args:
        env: The result of `gym.make` or of `gym.make_vec`, or a `NetworkEnv`.
    """

    _batched = BatchedPriorityAction


class PriceAction(_Single):
    """The policy says what power costs, and the allocator of `PriceAgent` chooses pairs and powers.

    The action is a float32 Box in [-10, 10] of (M + 1) K natural logarithms of factors: each uplink user's K
    subcarriers, and then the BS's. A factor multiplies the neighbours' price plus a base price. The base is 0.003 of
    the price at which a user of the cell's mean weight would spread its budget evenly, or 0.1 of it while no price has
    arrived. So with a backhaul, zeros play much as `pricing` does.

    The observation is a float32 Box in [-4, 4] with a row for each entry of the action and a column for each name in
    `PRICE_FEATURES`. They have no units, and `agents/network/features.py` defines each. Rewards and `info` pass
    through.

    Args:
        env: A `NetworkEnv`, or the result of `gym.make_vec` on a network's scenario.
    """

    _batched = BatchedPriceAction


def _cells(env: Any, name: str) -> Batch:
    bare = getattr(env, "unwrapped", None)
    if not isinstance(bare, FullDuplexEnv | FullDuplexVectorEnv):
        raise InputError(
            f'{name} takes the result of gym.make("fd_env:FullDuplexOFDMA-v0") or of gym.make_vec, or a NetworkEnv. '
            f"Under another vectorization_mode, pass wrappers=[{name}] to gym.make_vec."
        )
    prefix = "single_" if isinstance(bare, VectorEnv) else ""
    spaces = getattr(env, f"{prefix}observation_space"), getattr(env, f"{prefix}action_space")
    if spaces != (bare.cells.layout.space(), action_space(bare.cells.size)):
        raise InputError(f"{name} needs the flat observation and action. Put other wrappers of those around it.")
    return bare.cells


def _spaces(shape: tuple[int, int]) -> tuple[Box, Box]:
    return Box(-LIMIT, LIMIT, shape, np.float32), Box(-_ACTION_LIMIT, _ACTION_LIMIT, shape[:1], np.float32)
