"""One user drop, which every agent and the bound play through in turn."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

import fd_env
from agents import interrupts
from agents.plugins.objects import describe, open_channel_model
from agents.seeds import Stream, stream_seed
from fd_env import Allocation, ChannelModel, FullDuplexEnv, InputError, Problem, Scenario, Trace, TrafficTrace
from fd_env.rates import to_schedule

CHECKED_SLOTS = 10_000  # so many are checked one by one; the rest count with the whole episode
Model = str | ChannelModel | None  # a user's, as "module:Class" or as an object


@dataclass(frozen=True)
class Episode:
    """All that decides an episode's channels and packets. It is small enough to send to a worker."""

    scenario: Scenario
    snapshots: Trace | None  # this episode's part of a channel file
    channel_model: Model
    traffic: TrafficTrace | None
    seed: int
    index: int
    bounded: bool = True

    @property
    def slots(self) -> int:
        return self.scenario.episode_steps if self.snapshots is None else len(self.snapshots)

    @property
    def scored_slots(self) -> int:
        """Those after the warm-up."""
        return self.slots - self.scenario.warm_up_slots

    @property
    def env_seed(self) -> int:
        return stream_seed(Stream.EVALUATION, self.seed, self.index)

    @property
    def agent_seeds(self) -> list[int]:
        """One per cell, of 32 bits, which every library accepts."""
        sequence = np.random.SeedSequence(stream_seed(Stream.AGENT, self.seed, self.index))
        return sequence.generate_state(self.scenario.num_cells).tolist()

    def env_arguments(self) -> dict[str, Any]:
        """The keywords of `FullDuplexEnv`, or of `NetworkEnv`."""
        model = open_model(self.channel_model)
        arguments = {"scenario": self.scenario, "channels": self.snapshots, "channel_model": model}
        return arguments if self.traffic is None else arguments | {"traffic": self.traffic.without_notices()}


class Player:
    """Plays an episode as often as asked. Channels are drawn again each time, so no slot is kept in memory.

    Lists and arrays have one entry per cell, also for a cell alone. `advance` is told of the work done, in slots.
    """

    def __init__(self, episode: Episode, advance: Callable[[float], object] = lambda _: None) -> None:
        self.episode, self.advance = episode, advance
        kind = fd_env.NetworkEnv if episode.scenario.is_network else FullDuplexEnv
        self.env: Any = kind(**episode.env_arguments())
        self.cells: Any = self.env.cells
        nobody, silence = np.full(episode.scenario.num_subcarriers, -1), np.zeros(episode.scenario.num_subcarriers)
        self._idle = [Allocation(nobody, nobody, silence, silence)] * self.cells.count
        self._checksums: dict[int, int] = {}  # of the channels up to a slot, under a user's channel model

    def slots(self, share: float = 1.0) -> Iterator[int]:
        """Start afresh and count through the slots. The caller plays each one, which is `share` of a slot's work."""
        with self._naming_the_model():
            self.env.reset(seed=self.episode.env_seed)
        checksum = 0
        for slot in range(self.episode.slots):
            if self.episode.channel_model:
                checksum = self._check_same_channels(slot, checksum)
            yield slot
            interrupts.check()
            self.advance(share)

    def true_problems(self, start: int, share: float = 1.0) -> Iterator[list[Problem]]:
        """The `truths` of every slot from `start` on, with nothing transmitted."""
        for slot in self.slots(share):
            if slot >= start:
                yield self.truths
            self.play(self._idle)

    def first_problem(self) -> Problem:
        """What the first BS knows in the first slot."""
        next(self.slots())
        return self.cells.problem(0)

    def play(self, allocations: Sequence[Allocation]) -> dict[str, np.ndarray]:
        """Transmit for one slot, and return its `info`."""
        cells = self.cells
        if self.episode.scenario.is_network:
            return cells.play(cells.schedule(allocations))[1]
        with self._naming_the_model():
            return cells.play(to_schedule(allocations[0], cells.size, cells.ue_power_w, cells.bs_power_w))[1]

    @property
    def problems(self) -> list[Problem]:
        """What each BS knows now."""
        return [self.cells.problem(cell) for cell in range(self.cells.count)]

    @property
    def truths(self) -> list[Problem]:
        """The present slot's true channels, with each cell as it would be alone."""
        return [self.cells.problem(cell, true=True) for cell in range(self.cells.count)]

    @property
    def fixed_weights(self) -> np.ndarray:
        """The present slot's (cells, M + N) weights, before an objective changes them."""
        return self.cells.fixed_weights.copy()

    def _check_same_channels(self, slot: int, checksum: int) -> int:
        """Add this slot to the checksum of those before it."""
        for gain in self.truths[0].gains:
            checksum = zlib.crc32(gain.tobytes(), checksum)
        compared = slot < CHECKED_SLOTS or slot == self.episode.slots - 1
        if compared and self._checksums.setdefault(slot, checksum) != checksum:
            raise InputError(
                f"{model_name(self.episode.channel_model)} gave other channels from the same seed, so agents cannot "
                "be compared. Take all randomness from the rng argument, and keep an episode's state in its Drop."
            )
        return checksum

    @contextmanager
    def _naming_the_model(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, InputError) or not self.episode.channel_model:
                raise
            raise InputError(
                f"The channel model {model_name(self.episode.channel_model)} raised {describe(error)} in episode "
                f"{self.episode.index}. Correct it and run again."
            ) from error


def open_model(model: Model) -> ChannelModel | None:
    return open_channel_model(model) if isinstance(model, str) else model


def model_name(model: Model) -> str | None:
    return model if model is None or isinstance(model, str) else type(model).__name__


def user_mbps(info: dict[str, np.ndarray]) -> np.ndarray:
    """The (cells, M + N) rates of a slot."""
    return np.concatenate([info["uplink_user_mbps"], info["downlink_user_mbps"]], axis=1)
