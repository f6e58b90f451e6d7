"""The Gymnasium environment of one cell."""

from typing import Any

import gymnasium as gym
import numpy as np

from fd_env.arguments import check_render_mode, checked_inputs, from_config
from fd_env.channels.model import ChannelModel
from fd_env.errors import InputError
from fd_env.gymnasium_support import Spec, warn_of_new_generator
from fd_env.inputs import ChannelsLike
from fd_env.problem import Allocation, Problem
from fd_env.rates import Schedule, to_allocation, to_schedule
from fd_env.render import Renderer, Slot
from fd_env.scenario import Scenario, ScenarioLike
from fd_env.simulation.batch import Batch
from fd_env.spaces import action as actions


class FullDuplexEnv(gym.Env[np.ndarray, np.ndarray]):
    """A full-duplex base station (BS) that serves M uplink and N downlink users on K subcarriers.

    The action is a float32 Box in [-1, 1] of K rows, flattened. A row holds M uplink scores, N downlink scores, and an
    uplink and a downlink power level. Every action is feasible. `encode` makes one from an `Allocation`.

    The observation is a flat float32 Box: log(1 + SNR at full power) / 10 for every link, log2(1 + weight) for every
    user, any rate ceilings and queues, and five constants that give the layout.

    The reward is the weighted throughput in Mbit/s. Under proportional fairness it is the gain in the sum of log
    averaged rates, and with traffic the weighted bits of the packets finished in this slot, as Mbit/s.

    An episode is one user drop and a step is one slot. It is truncated after `episode_steps` steps.

    Args:
        scenario: A name, a TOML file, a `Scenario` or a dict of fields.
        channels: A channel file to replay, or what `read_channels` returned.
        channel_model: An instance of your own `ChannelModel`.
        shuffle: Start episodes at random snapshots of the channel file.
        render_mode: "rgb_array", "human" or "ansi".
        **overrides: Scenario fields. `traffic` may be a file of packets, or what `read_traffic` returned.
    """

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 4}  # noqa: RUF012
    spec: Any = Spec()

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        channels: ChannelsLike | None = None,
        channel_model: ChannelModel | None = None,
        shuffle: bool = False,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        if config := from_config(
            scenario, shuffle, overrides, channels=channels, channel_model=channel_model, render_mode=render_mode
        ):
            FullDuplexEnv.__init__(self, **config)
            return
        check_render_mode(render_mode, self.metadata)
        source = checked_inputs(scenario, overrides, channels, channel_model)
        if source.scenario.is_network:
            raise InputError(
                f"The layout {source.scenario.layout} is a network, and gym.make gives one cell. Use "
                "fd_env.NetworkEnv(scenario), for PettingZoo, or gym.make_vec(id, num_envs, scenario=...), whose "
                "members are the cells."
            )
        self._show(Batch(source, 1, shuffle), render_mode)

    def _show(self, cells: Batch, render_mode: str | None) -> None:
        self.cells = cells
        self.observation_space = self.cells.layout.space()
        self.action_space = actions.action_space(self.cells.size)
        self._action_shape = self.action_space.shape or ()
        self._reset_with: np.random.Generator | None = None
        self.render_mode = render_mode
        self._renderer = Renderer(render_mode, self.metadata["render_fps"]) if render_mode else None

    @property
    def scenario(self) -> Scenario:
        """The settings, with any overrides."""
        return self.cells.scenario

    @property
    def problem(self) -> Problem:
        """What the BS knows now."""
        return self.cells.problem(0)

    @property
    def true_problem(self) -> Problem:
        """The channel that the next step is scored on. It is for scoring and bounds: never show it to an agent."""
        return self.cells.problem(0, true=True)

    @property
    def fixed_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """Copies of this slot's (M,) uplink and (N,) downlink weights, before proportional fairness."""
        weights, m = self.cells.fixed_weights[0], self.cells.size.uplink_users
        return weights[:m].copy(), weights[m:].copy()

    @property
    def arrivals(self) -> np.ndarray:
        """The packets that arrived for the present slot, as rows (first slot, last slot, user, bits)."""
        return self.cells.arrivals(0)

    def encode(self, allocation: Allocation) -> np.ndarray:
        """The flat action, (K (M + N + 2),), that plays `allocation`. An infeasible one raises `InfeasibleError`."""
        return actions.encode(self._schedule(allocation), self.cells.size)[0]

    def decode(self, action: np.ndarray) -> Allocation:
        """The allocation, of four (K,) arrays, that a flat `action`, (K (M + N + 2),), plays."""
        cells = self.cells
        user, share = actions.decode(actions.shaped(action, self._action_shape), cells.size)
        return to_allocation(user[0], share[0], cells.ue_power_w, cells.bs_power_w)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Drop new users.

        Args:
            seed: Decides this episode's channels and packets, and those of the episodes that follow.
            options: With a channel file, `{"snapshot": i}` starts at that snapshot.

        Returns:
            The first observation, shaped as `observation_space`, and an `info` with the keys of `step`.
        """
        super().reset(seed=seed)
        self._reset_with = self.np_random
        info = self.cells.reset([self._reset_with], [seed is not None], options)
        if self._renderer:
            self._renderer.update(Slot.of(self.cells, None))
        return self.cells.observe()[0], _first(info)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Play one slot with a flat `action`, shaped (K (M + N + 2),).

        Returns:
            The next observation, the reward, `terminated` (always False), `truncated` and `info`. That holds the slot's
                unweighted rates in Mbit/s, `uplink_user_mbps`, (M,), and `downlink_user_mbps`, (N,). Traffic adds
                [more keys](../traffic.md#queues-and-the-reward).
        """
        return self._play(actions.decode(actions.shaped(action, self._action_shape), self.cells.size))

    def play(self, allocation: Allocation) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """`step` for an `allocation`, without the rounding of a float32 action. It bypasses all wrappers."""
        return self._play(self._schedule(allocation))

    def _play(self, schedule: Schedule) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        cells = self.cells
        if self._np_random is not self._reset_with and cells.episodes:
            self._reset_with = self._np_random
            warn_of_new_generator()
        if self._renderer:
            self._renderer.update(Slot.of(cells, schedule))
        reward, info = cells.play(schedule)
        return cells.observe()[0], float(reward[0]), False, cells.truncated, _first(info)

    def _schedule(self, allocation: Allocation) -> Schedule:
        return to_schedule(allocation, self.cells.size, self.cells.ue_power_w, self.cells.bs_power_w)

    def render(self) -> Any:
        """Show the slot that was played last."""
        return self._renderer.render() if self._renderer else None

    def close(self) -> None:
        """Close any window."""
        if self._renderer:
            self._renderer.close()


def _first(info: dict[str, np.ndarray]) -> dict[str, Any]:
    return {name: values[0] for name, values in info.items()}
