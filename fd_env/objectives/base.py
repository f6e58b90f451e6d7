"""The paper's objective, the weighted throughput with full buffers. The others build on it."""

from collections.abc import Sequence

import numpy as np

from fd_env.inputs import Inputs
from fd_env.spaces.observation import Layout

Info = dict[str, np.ndarray]


class Objective:
    """The state of an objective in `count` cells. Arrays have the cell on their first axis."""

    queues: np.ndarray | None = None  # (cells, fields of `Queues`, M + N) in the present slot

    def __init__(self, source: Inputs, count: int) -> None:
        self._scenario, self._count = source.scenario, count
        self._uplink_users = source.scenario.num_uplink_users

    def reset(self, keys: Sequence[int], snr: np.ndarray) -> Info:
        """Start episodes, given their keys and the packed SNRs of their first reports. Returns an `info` of zeros."""
        return self._rate_info(np.zeros((self._count, self._scenario.size.users)))

    def weights(self, fixed: np.ndarray) -> np.ndarray:
        """The (cells, M + N) weights that agents see."""
        return fixed

    def observe(self, observation: np.ndarray, layout: Layout, fixed: np.ndarray) -> None:
        """Write this objective's part into observations that hold the gains and the fixed weights."""

    def play(self, rates_mbps: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, Info]:
        """Take in the (cells, M + N) rates that the links could carry in one slot. Returns the rewards and `info`."""
        return np.vecdot(fixed, rates_mbps), self._rate_info(rates_mbps)

    def arrivals(self, cell: int) -> np.ndarray:
        """The packets that arrived for the present slot, as rows (first slot, last slot, user, bits)."""
        return np.empty((0, 4))

    def packets(self, cell: int, slots: int) -> np.ndarray:
        """The same rows for all of the episode's first slots. They are for roll-outs, and never reach an agent."""
        return np.empty((0, 4))

    def reward_scale(self) -> tuple[float, float]:
        """(offset, gain), so that (reward + offset) x gain is about a weighted rate in Mbit/s."""
        return 0.0, 1.0

    def _rate_info(self, rates_mbps: np.ndarray) -> Info:
        m = self._uplink_users
        return {"uplink_user_mbps": rates_mbps[:, :m], "downlink_user_mbps": rates_mbps[:, m:]}
