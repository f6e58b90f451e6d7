"""Proportional fairness: weights from averaged rates, and the utility whose gain is the reward."""

from collections.abc import Sequence

import numpy as np

from fd_env.inputs import Inputs
from fd_env.objectives.base import Info, Objective
from fd_env.rate_model import mbps_per_nat
from fd_env.spaces.observation import Layout, weight_level

_REFERENCE_BITS = 10.0  # a user with an equal share of the band at this many bit/s/Hz keeps its fixed weight
_START = 0.1  # the averaged rate at reset, relative to that reference
_WEAK_START = 0.2  # and at most this share of what the weakest user can reach
_FLOOR = 1e-6  # keeps a starved user's logarithm and weight finite


class Fairness(Objective):
    """Keeps every user's exponentially averaged rate, relative to the reference."""

    def __init__(self, source: Inputs, count: int) -> None:
        super().__init__(source, count)
        scenario = source.scenario
        band_hz = scenario.num_subcarriers * scenario.subcarrier_bandwidth_hz
        self._reference_mbps = _REFERENCE_BITS * band_hz / scenario.size.users / 1e6
        self._window = scenario.fair_window_slots

    def reset(self, keys: Sequence[int], snr: np.ndarray) -> Info:
        """A start far above a weak user's rates would hide its starvation for the whole episode.

        So it follows what the weakest user could get from one subcarrier.
        """
        size, model, m = self._scenario.size, self._scenario.rate_model, self._uplink_users
        either_way = model.nats(snr[:, None, : size.users].max(axis=-1).repeat(2, axis=1))
        nats = np.concatenate([either_way[:, 0, :m], either_way[:, 1, m:]], axis=1)
        reach = mbps_per_nat(model.bandwidth_hz) * nats / self._reference_mbps
        start = (_WEAK_START * reach).min(axis=-1, keepdims=True, where=reach > 0, initial=_START)
        self._average = np.broadcast_to(np.maximum(start, _FLOOR), reach.shape)
        return super().reset(keys, snr)

    def weights(self, fixed: np.ndarray) -> np.ndarray:
        """The slope of the utility, sum(fixed x log(average)), in each user's average."""
        return fixed / self._average

    def observe(self, observation: np.ndarray, layout: Layout, fixed: np.ndarray) -> None:
        observation[:, layout.weights] = weight_level(self.weights(fixed))

    def play(self, rates_mbps: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, Info]:
        """The reward is the gain in utility."""
        before = self._average
        self._average = np.maximum(before + (rates_mbps / self._reference_mbps - before) / self._window, _FLOOR)
        return (fixed * np.log(self._average / before)).sum(axis=-1), self._rate_info(rates_mbps)

    def reward_scale(self) -> tuple[float, float]:
        """To first order the reward is affine in the weighted throughput."""
        return self._scenario.size.users / self._window, self._window * self._reference_mbps
