"""Other views of the observation and the action, for a single environment or for every cell of a `NetworkEnv`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from fd_env.env import FullDuplexEnv
from fd_env.errors import InputError
from fd_env.gains import Gains
from fd_env.queues import QUEUE_FIELDS
from fd_env.scenario import Scenario
from fd_env.spaces import action as flat
from fd_env.spaces.observation import HIGH, Layout

__all__ = ["DictAction", "DictObservation", "DiscreteAction"]

_LEVEL_STEP_DB = 3.0


class CellWrapper:
    """Given a PettingZoo environment, a subclass wraps each of its cells."""

    def __new__(cls, env: Any = None, *args: Any, **kwargs: Any) -> Any:
        if not hasattr(env, "possible_agents"):
            return super().__new__(cls)
        from fd_env.cellwise import Cellwise  # PettingZoo loads only for networks

        return Cellwise(env, lambda cell: cls(cell, *args, **kwargs))


def _scenario(env: gym.Env[Any, Any]) -> Scenario:
    if not isinstance(env.unwrapped, FullDuplexEnv):
        raise InputError("This wrapper takes a single FullDuplexOFDMA environment, from gym.make, or a NetworkEnv.")
    return env.unwrapped.scenario


class DictObservation(CellWrapper, gym.ObservationWrapper[Any, Any, Any], RecordConstructorArgs):
    """The observation as named arrays, on the same log scales.

    Keys are the four gains and the two weights of `Problem`. Further reports come as `earlier1_uplink` and so on,
    and expected gains as `expected_uplink` and so on. Capped rates add `efficiency` and `max_sinr`, and traffic adds
    the fields of `Queues`. A network adds `interference`, `prices`, `usage` and `cell_and_group`.

    Args:
        env: A single environment, or a `NetworkEnv`.
        flatten: Make every array 1-D. Stable-Baselines3 needs that, since it takes a 3-D array for an image.
    """

    def __init__(self, env: gym.Env[Any, Any], flatten: bool = False) -> None:
        RecordConstructorArgs.__init__(self, flatten=flatten)
        super().__init__(env)
        self._layout, self._flatten = Layout.of_scenario(_scenario(env)), flatten
        example = self.observation(np.zeros(self._layout.length, np.float32))
        self.observation_space = spaces.Dict(
            {name: spaces.Box(0.0, HIGH, array.shape, np.float32) for name, array in example.items()}
        )

    def observation(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        """The named arrays of a flat `observation`."""
        layout, m = self._layout, self._layout.size.uplink_users
        tables, weights = layout.split(observation)
        prefixes = ["", *(f"earlier{age}_" for age in range(1, layout.reports)), *["expected_"] * layout.expected]
        named = {"uplink_weights": weights[:m], "downlink_weights": weights[m:]}
        for prefix, table in zip(prefixes, tables, strict=True):
            named |= {prefix + name: gain for name, gain in zip(Gains._fields, layout.size.unpack(table), strict=True)}
        if layout.capped:
            named |= zip(("efficiency", "max_sinr"), observation[layout.caps].reshape(2, 2), strict=True)
        if layout.queued:
            named |= zip(QUEUE_FIELDS, observation[layout.queues].reshape(-1, layout.size.users), strict=True)
        if layout.networked:
            rows, numbers = np.split(observation[layout.neighbours], [-2])
            parts = np.split(rows.reshape(-1, layout.size.subcarriers), [-2 * (m + 1), -(m + 1)])
            named |= zip(("interference", "prices", "usage", "cell_and_group"), (*parts, numbers), strict=True)
        return {name: array.flatten() if self._flatten else array.copy() for name, array in named.items()}


class DictAction(CellWrapper, gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """The action as the four arrays of an `Allocation`: users (-1 is nobody) and watts.

    Values out of range are clipped, power without a user is dropped, and an overspent budget is scaled down.
    Stable-Baselines3 takes no Dict actions.

    Args:
        env: A single environment, or a `NetworkEnv`.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        scenario = _scenario(env)
        self._size = m, n, k = scenario.size
        self._ue_power_w, self._bs_power_w = scenario.ue_power_w, scenario.bs_power_w
        self._spaces: dict[str, spaces.Space[Any]] = {
            "uplink_user": spaces.MultiDiscrete(np.full(k, m + 1), start=np.full(k, -1)),
            "downlink_user": spaces.MultiDiscrete(np.full(k, n + 1), start=np.full(k, -1)),
            "uplink_power_w": spaces.Box(0.0, self._ue_power_w.max(), (k,), np.float64),
            "downlink_power_w": spaces.Box(0.0, self._bs_power_w, (k,), np.float64),
        }
        self.action_space = spaces.Dict(self._spaces)

    def action(self, action: dict[str, Any]) -> np.ndarray:
        """The flat action for an `action` of four (K,) arrays."""
        if not isinstance(action, dict) or action.keys() != self._spaces.keys():
            raise InputError(f"The action must be a dict with the keys {', '.join(self._spaces)}.")
        m, n, k = self._size
        arrays = np.array([flat.checked(action[name], (k,), f"The action's {name}") for name in self._spaces])
        user = np.clip(arrays[:2], -1, [[m - 1], [n - 1]]).round().astype(np.intp)
        share = np.clip(arrays[2:] / [self._ue_power_w[user[0]], np.full(k, self._bs_power_w)], 0, 1) * (user >= 0)
        return flat.encode(flat.within_budgets(np.maximum(user, 0)[None], share[None], self._size), self._size)[0]


class DiscreteAction(CellWrapper, gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """A 1-D MultiDiscrete action: for each subcarrier in turn, its two users and then their two power levels.

    Level 0 is off, the highest asks for the whole budget, and each one between is 3 dB below the next.

    Args:
        env: A single environment, or a `NetworkEnv`.
        power_levels: How many there are, counting level 0.
    """

    def __init__(self, env: gym.Env[Any, Any], power_levels: int = 8) -> None:
        if not isinstance(power_levels, int | np.integer) or power_levels < 2:
            raise InputError(f"power_levels must be a whole number of 2 or more, not {power_levels!r}.")
        RecordConstructorArgs.__init__(self, power_levels=power_levels)
        super().__init__(env)
        self._size = m, n, k = _scenario(env).size
        self._choices = np.tile([m, n, power_levels, power_levels], k)
        self._shares = np.append(0.0, 10 ** (-_LEVEL_STEP_DB / 10 * np.arange(power_levels - 1)[::-1]))
        self.action_space = spaces.MultiDiscrete(self._choices)

    def action(self, action: np.ndarray) -> np.ndarray:
        """The flat action for an `action` of 4 K choices."""
        choice = np.clip(flat.checked(action, self._choices.shape), 0, self._choices - 1).round().astype(np.intp)
        columns = choice.reshape(1, -1, 4).transpose(0, 2, 1)
        return flat.encode(flat.within_budgets(columns[:, :2], self._shares[columns[:, 2:]], self._size), self._size)[0]
