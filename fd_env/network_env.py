"""The PettingZoo environment of several cells."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils.seeding import np_random
from pettingzoo import ParallelEnv

from fd_env.arguments import check_render_mode, checked_inputs, from_config
from fd_env.channels.model import ChannelModel
from fd_env.errors import InputError
from fd_env.inputs import ChannelsLike
from fd_env.network.problem import Network
from fd_env.problem import Allocation, Problem
from fd_env.queues import QUEUE_FIELDS
from fd_env.rates import Schedule
from fd_env.render import NetworkSlot, Renderer
from fd_env.scenario import Scenario, ScenarioLike
from fd_env.simulation.network_batch import NetworkBatch
from fd_env.spaces import action as flat
from fd_env.spaces.observation import HIGH, log_level, queue_levels, weight_level

Infos = dict[str, dict[str, Any]]
Step = tuple[dict[str, np.ndarray], dict[str, float], dict[str, bool], dict[str, bool], Infos]


class NetworkEnv(ParallelEnv):
    """C cells that share one band, as the agents `cell_0`, `cell_1` and so on.

    Each has the action of `FullDuplexEnv`, and its observation, followed by what it knows of its neighbours. Every
    cell is paid the sum of all cells' rewards, and `info["cell_reward"]` is its own part.

    Args:
        scenario: A name from `NETWORK_SCENARIOS`, or any scenario with a `layout`.
        channels: A network's channel file to replay, or what `read_channels` returned.
        channel_model: Refused, since a `ChannelModel` describes one cell.
        shuffle: Start episodes at random snapshots of the channel file.
        render_mode: "rgb_array", "human" or "ansi".
        **overrides: Scenario fields. `traffic` may be a file of packets, which each cell then replays.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "name": "fd_ofdma_network_v0",
        "render_modes": ["rgb_array", "human", "ansi"],
        "render_fps": 4,
    }

    def __init__(
        self,
        scenario: ScenarioLike = "hall",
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
            NetworkEnv.__init__(self, **config)
            return
        check_render_mode(render_mode, self.metadata)
        source = checked_inputs(scenario, overrides, channels, channel_model)
        if not source.scenario.is_network:
            raise InputError(
                "This scenario has one cell and no layout. Use hall or district, set layout and num_cells, or use "
                "gym.make for the cell alone."
            )
        self.cells = cells = NetworkBatch(source, 1, shuffle)
        self.possible_agents = [f"cell_{cell}" for cell in range(cells.count)]
        self.agents: list[str] = []
        self.observation_spaces = {agent: cells.layout.space() for agent in self.possible_agents}
        self.action_spaces = {agent: flat.action_space(cells.size) for agent in self.possible_agents}
        size, per_user = source.scenario.network_size, 1 + cells.layout.queued * len(QUEUE_FIELDS)
        length = size.links * size.subcarriers + per_user * size.cells * size.cell.users
        self.state_space = Box(0.0, HIGH, (length,), np.float32)
        self.np_random = np_random()[0]
        self.render_mode = render_mode
        self._renderer = Renderer(render_mode, self.metadata["render_fps"]) if render_mode else None

    @property
    def scenario(self) -> Scenario:
        """The settings, with any overrides."""
        return self.cells.scenario

    @property
    def problems(self) -> list[Problem]:
        """What each cell knows now."""
        return [self.cells.problem(cell) for cell in range(self.cells.count)]

    @property
    def network(self) -> Network:
        """The truth that the next step is scored on. It is for central schedulers and critics, not for a cell."""
        return self.cells.network()

    def observation_space(self, agent: str) -> Box:
        """That of the `agent` with this name. It does not depend on the number of cells."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        """That of the `agent` with this name."""
        return self.action_spaces[agent]

    def state(self) -> np.ndarray:
        """The truth, on the observation's scales.

        Returns:
            A flat float32 array, shaped as `state_space`: the (C, M + 1, C, N + 1, K) full-power SNRs, in the order of
                `Network.gains`, then the (C, M + N) weights, then with traffic the (C, 6, M + N) values of `Queues`.
        """
        cells, weights = self.cells, self.cells.weights
        snr = cells.gains[0] * (cells.budgets_w / cells.noise_w)[:, None, None, None]
        parts = [log_level(snr), weight_level(weights), *([] if cells.queues is None else [queue_levels(cells.queues)])]
        return np.concatenate(parts, axis=None, dtype=np.float32)

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], Infos]:
        """Drop new users.

        Args:
            seed: Decides this episode's channels and packets, and those of the episodes that follow.
            options: With a channel file, `{"snapshot": i}` starts at that snapshot. Others are ignored, as PettingZoo
                asks.

        Returns:
            Two dicts by cell name: the first observations, and infos with the keys of `step`.
        """
        if seed is not None:
            self.np_random = np_random(int(seed) if isinstance(seed, np.integer) else seed)[0]
        info = self.cells.reset([self.np_random], [seed is not None], {"snapshot": (options or {}).get("snapshot")})
        self.agents = self.possible_agents.copy()
        if self._renderer:
            self._renderer.update(NetworkSlot.of(self.cells, None))
        return self._by_agent(self.cells.observe()), self._infos(info)

    def step(self, actions: Mapping[str, np.ndarray]) -> Step:
        """Play one slot with `actions`: for each cell by its name, a flat action shaped (K (M + N + 2),).

        Returns:
            Five dicts by cell name, of what [`FullDuplexEnv.step`][fd_env.FullDuplexEnv.step] returns. Observations are
                shaped as `observation_space(agent)`. Each reward is the network's, and each info adds `cell_reward`.
        """
        shape = self.action_spaces["cell_0"].shape
        rows = [
            flat.checked(action, shape, f"The action of cell_{cell}")
            for cell, action in enumerate(self._in_order(actions, "actions"))
        ]
        return self._play(flat.decode(np.array(rows), self.cells.size))

    def play(self, allocations: Sequence[Allocation] | Mapping[str, Allocation]) -> Step:
        """`step` for `allocations`, one per cell, in order or by name. It bypasses all wrappers."""
        in_order = self._in_order(allocations, "allocations") if isinstance(allocations, Mapping) else allocations
        return self._play(self.cells.schedule(in_order))

    def render(self) -> Any:
        """Show the slot that was played last."""
        return self._renderer.render() if self._renderer else None

    def close(self) -> None:
        """Close any window."""
        if self._renderer:
            self._renderer.close()

    def _play(self, schedule: Schedule) -> Step:
        self._check_running()
        cells, names = self.cells, self.possible_agents
        if self._renderer:
            self._renderer.update(NetworkSlot.of(cells, schedule))
        rewards, info = cells.play(schedule)
        if cells.truncated:
            self.agents = []
        ends = dict.fromkeys(names, False), dict.fromkeys(names, cells.truncated)
        return self._by_agent(cells.observe()), self._by_agent(rewards.tolist()), *ends, self._infos(info)

    def _check_running(self) -> None:
        if not self.agents:
            raise InputError("No episode is running. Call reset() first.")

    def _in_order(self, by_name: Mapping[str, Any], what: str) -> list[Any]:
        self._check_running()
        if not isinstance(by_name, Mapping) or set(by_name) != set(self.agents):
            given = (
                f"for {', '.join(map(str, by_name)) or 'none'}"
                if isinstance(by_name, Mapping)
                else type(by_name).__name__
            )
            raise InputError(
                f"Give a dict of {what} for the {len(self.agents)} cells, cell_0 to {self.agents[-1]}, not {given}."
            )
        return [by_name[agent] for agent in self.agents]

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _infos(self, info: Mapping[str, np.ndarray]) -> Infos:
        return self._by_agent({name: values[cell] for name, values in info.items()} for cell in range(self.cells.count))
