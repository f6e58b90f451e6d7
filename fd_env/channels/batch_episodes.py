"""The episodes of a batch of cells, with their slots as (slots, cells, ...) arrays."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fd_env.channels import fading, geometry
from fd_env.channels.episodes import Block, ModelEpisode, TraceEpisode, episode_weights
from fd_env.channels.model import ChannelModel, Drop
from fd_env.scenario import Scenario
from fd_env.streams import DROP, FADING, stream


class Episodes(NamedTuple):
    """Any episodes, drawn one after another."""

    members: Sequence[ModelEpisode | TraceEpisode]

    def drop(self, cell: int) -> Drop | None:
        return self.members[cell].drop

    def block(self, first: int, slots: int) -> Block:
        """The next slots. Calls come in order."""
        for cell, member in enumerate(self.members):
            truth, known, weights = member.block(first, slots)
            if cell == 0:
                lead = (slots, len(self.members))
                reports = None if known is None else np.empty(lead + known.shape[1:])
                block = Block(np.empty(lead + truth.shape[1:]), reports, np.empty(lead + weights.shape[-1:]))
            block.truth[:, cell], block.weights[:, cell] = truth, weights
            if block.known is not None:
                block.known[:, cell] = known
        return block


class PlainEpisodes(NamedTuple):
    """The numbers of `Episodes` for the paper's kind of channel, with all cells in the same NumPy calls."""

    scenario: Scenario
    keys: Sequence[int]
    rngs: Sequence[np.random.Generator]  # of the fading
    mean: np.ndarray  # (cells, links, K)
    weights: np.ndarray  # (cells, M + N)

    @staticmethod
    def suits(scenario: Scenario, origin: object) -> bool:
        """The built-in power law, with independent slots and one exact report."""
        plain_fading = scenario.propagation == "power_law" and scenario.speed_kmh is None
        return type(origin) is ChannelModel and plain_fading and scenario.perfect_csi and scenario.csi_history == 1

    @classmethod
    def of(cls, scenario: Scenario, keys: Sequence[int]) -> Self:
        places = geometry.ring_places(scenario, [stream(key, DROP) for key in keys])
        mean = geometry.packed_gains(geometry.path_gain(geometry.link_lengths_m(*places), scenario), scenario)
        weights = np.array([episode_weights(scenario, key) for key in keys])
        rngs = [stream(key, FADING) for key in keys]
        return cls(scenario, keys, rngs, mean.repeat(scenario.num_subcarriers, axis=-1), weights)

    def part(self, cells: slice) -> "PlainEpisodes":
        return PlainEpisodes(self.scenario, self.keys[cells], self.rngs[cells], self.mean[cells], self.weights[cells])

    def drop(self, cell: int) -> Drop:
        return ChannelModel().drop(self.scenario, stream(self.keys[cell], DROP))

    def block(self, first: int, slots: int) -> Block:
        power = fading.independent_subcarriers(self.scenario, self.rngs, slots).swapaxes(0, 1)
        return Block(np.multiply(self.mean, power, order="C"), None, self.weights[None].repeat(slots, axis=0))
