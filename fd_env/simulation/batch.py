"""The simulation: a batch of cells that move through their slots together. The environments are shells on it."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fd_env.channels.batch_episodes import Episodes, PlainEpisodes
from fd_env.channels.duplex import letter_of
from fd_env.channels.episodes import ModelEpisode, TraceEpisode
from fd_env.errors import InputError, unknown
from fd_env.inputs import Inputs, recorded_pattern
from fd_env.limits import check_batch
from fd_env.neighbours import Neighbours
from fd_env.objectives import OBJECTIVES
from fd_env.objectives.base import Info
from fd_env.problem import Problem
from fd_env.queues import Queues
from fd_env.rates import Schedule, user_rates
from fd_env.simulation.slots import SlotMaker, Slots
from fd_env.spaces.observation import Layout
from fd_env.trace import Trace

_OPTIONS = ("snapshot", "reset_mask")


class Batch:
    """The state of `count` cells. Arrays have the cell on their first axis."""

    def __init__(self, source: Inputs, count: int, shuffle: bool) -> None:
        self.scenario, self.origin = scenario, origin = source.scenario, source.origin
        if shuffle and not isinstance(origin, Trace):
            raise InputError("shuffle=True picks among the snapshots of a file. Pass channels too, or leave it out.")
        self.count, self._shuffle = count, shuffle
        self.size, self.layout = scenario.size, Layout.of_scenario(scenario)
        check_batch(count, self.layout.length)
        self.ue_power_w, self.bs_power_w, self.noise_w = scenario.ue_power_w, scenario.bs_power_w, scenario.noise_w
        self.rate_model = scenario.rate_model
        self._maker = SlotMaker(source, count)
        self._plain = PlainEpisodes.suits(scenario, origin)
        self._looks_ahead = self._plain and count == 1 and self._maker.block_slots > scenario.episode_steps
        self.episodes: Any = None  # of the present reset
        self._starts: list[int] = []  # each cell's first snapshot of a file
        self.objective = OBJECTIVES[scenario.objective](source, count)
        self.slot = 0

    def reset(
        self, rngs: Sequence[np.random.Generator], seeded: Sequence[bool], options: Mapping[str, Any] | None
    ) -> Info:
        """Start an episode in every cell. It takes one number from each generator, however long the last one ran."""
        snapshots = self._chosen_snapshots(options, self.count) if options else [None] * self.count
        keys = [rng.bit_generator.random_raw() for rng in rngs]
        if self._looks_ahead and not seeded[0]:
            self.episodes, self._block = self._maker.start_ahead(keys[0], rngs[0])
        else:
            self.episodes = self._episodes(keys, seeded, snapshots)
            self._block = self._maker.block(self.episodes, 0)
        self.slot = 0
        return self.objective.reset(keys, self.known_snr)

    def _episodes(
        self, keys: Sequence[int], seeded: Sequence[bool], snapshots: Sequence[int | None]
    ) -> Episodes | PlainEpisodes:
        scenario, origin = self.scenario, self.origin
        if self._plain:
            return PlainEpisodes.of(scenario, keys)
        if not isinstance(origin, Trace):
            return Episodes([ModelEpisode(scenario, origin, key) for key in keys])
        self._choose_starts(keys, seeded, snapshots, len(origin))
        return Episodes([TraceEpisode(scenario, origin, *each) for each in zip(keys, self._starts, strict=True)])

    def _chosen_snapshots(self, options: Mapping[str, Any], count: int) -> list[int | None]:
        for name in options.keys() - _OPTIONS:
            raise unknown("reset option", name, _OPTIONS)
        if not np.all(options.get("reset_mask", True)):
            raise InputError("The cells of a batch reset together. Leave out reset_mask, or make it all true.")
        chosen: Any = options.get("snapshot")
        snapshots = list(chosen) if isinstance(chosen, list | tuple | np.ndarray) else [chosen] * count
        if len(snapshots) != count:
            raise InputError(f"There are {len(snapshots)} snapshots for {count} episodes. Give one, or one each.")
        return [None if snapshot is None else self._checked_snapshot(snapshot) for snapshot in snapshots]

    def _checked_snapshot(self, snapshot: object) -> int:
        if not isinstance(self.origin, Trace):
            raise InputError("The snapshot option picks from a file. Pass channels too, or leave it out.")
        if not isinstance(snapshot, int | np.integer) or not 0 <= snapshot < len(self.origin):
            raise InputError(f"There is no snapshot {snapshot!r}. Give a whole number, 0 to {len(self.origin) - 1}.")
        return int(snapshot)

    def _choose_starts(
        self, keys: Sequence[int], seeded: Sequence[bool], snapshots: Sequence[int | None], length: int
    ) -> None:
        self._starts = [
            self._start(cell, keys[cell], seeded[cell]) % length if snapshot is None else snapshot
            for cell, snapshot in enumerate(snapshots)
        ]

    def _start(self, cell: int, key: int, seeded: bool) -> int:
        """A file plays from its start after seeding, and otherwise goes on with the first snapshot not yet played."""
        if self._shuffle:
            return key
        return self._starts[cell] + max(self.slot, 1) if self._starts and not seeded else 0

    def check_started(self) -> None:
        if not self.episodes:
            raise InputError("The environment has no slot yet. Call reset() first.")

    @property
    def _row(self) -> int:
        """Where the present slot lies in the block."""
        if not self.episodes:
            self.check_started()
        return self.slot % self._maker.block_slots

    @property
    def truncated(self) -> bool:
        return self.slot >= self.scenario.episode_steps

    @property
    def duplex_letter(self) -> str:
        """The present slot's. A recording keeps to its own pattern and may start anywhere in it, so its gains tell."""
        if self._recorded_pattern is None:
            return self.scenario.duplex_pattern[self.slot % len(self.scenario.duplex_pattern)]
        snr = self.size.unpack(self.true_snr[0])
        return letter_of(self._recorded_pattern, np.array([snr.uplink.any(axis=0), snr.downlink.any(axis=0)]))

    @cached_property
    def _recorded_pattern(self) -> str | None:
        return recorded_pattern(self.origin)

    @property
    def fixed_weights(self) -> np.ndarray:
        """The (cells, M + N) weights before proportional fairness."""
        row = self._row
        return self._block.weights[row]

    @property
    def weights(self) -> np.ndarray:
        return self.objective.weights(self.fixed_weights)

    @property
    def true_snr(self) -> np.ndarray:
        """The (cells, links, K) full-power SNRs that the present slot is scored on."""
        row = self._row
        return self._block.snr[row]

    @property
    def known_snr(self) -> np.ndarray:
        """The same, in the newest report."""
        row = self._row
        return self._block.snr[row] if self.layout.tables == 1 else self._block.known[row, :, 0] * self._maker.scale

    @property
    def expected_snr(self) -> np.ndarray:
        """The same, to the best of the BS's knowledge."""
        if not self.layout.expected:
            return self.known_snr
        row = self._row
        return self._block.known[row, :, -1] * self._maker.scale

    @property
    def queues(self) -> np.ndarray | None:
        """(cells, fields of `Queues`, M + N) in the present slot, or None for full buffers."""
        return self.objective.queues

    def arrivals(self, cell: int) -> np.ndarray:
        """The packets that arrived for the present slot of one cell."""
        return self.objective.arrivals(cell) if self.episodes else np.empty((0, 4))

    def observe(self) -> np.ndarray:
        row = self._row
        if (observations := self._block.observations) is None:
            observations = self._maker.observations(self._block)
            self._block = Slots(*self._block[:-1], observations)
        observation = observations[row].copy()
        self.objective.observe(observation, self.layout, self._block.weights[row])
        return observation

    def play(self, schedule: Schedule) -> tuple[np.ndarray, Info]:
        """Transmit for one slot and move on. Returns the rewards and `info`."""
        row = self._row
        rates = user_rates(self._block.snr[row], schedule, self.size, self.rate_model)
        outcome = self.objective.play(rates, self._block.weights[row])
        self.next_channel()
        return outcome

    def next_channel(self) -> None:
        """Move on to the next slot's channel. Called without `play`, it leaves the objective behind until a reset."""
        self.slot += 1
        if self.episodes and self._row == 0:
            self._block = self._maker.block(self.episodes, self.slot)

    def problem(self, cell: int, *, true: bool = False) -> Problem:
        """What the BS of one cell knows now, or with `true` the channel that it will be scored on."""
        row = self._row
        return self._problem(cell, [self._block.truth[row, cell]] if true else self._block.known[row, cell], true)

    def _problem(self, cell: int, packed: Iterable[np.ndarray], true: bool, near: Neighbours | None = None) -> Problem:
        tables, m = [self.size.unpack(table) for table in packed], self.size.uplink_users
        scenario, weights, queues = self.scenario, self.weights[cell], self.queues
        return Problem(
            *tables[0],
            noise_w=self.noise_w,
            ue_power_w=self.ue_power_w,
            bs_power_w=self.bs_power_w,
            uplink_weights=weights[:m],
            downlink_weights=weights[m:],
            subcarrier_bandwidth_hz=scenario.subcarrier_bandwidth_hz,
            earlier=tables[1 : self.layout.reports],
            expected=tables[-1] if self.layout.expected and not true else None,
            uplink_efficiency=scenario.uplink_efficiency,
            downlink_efficiency=scenario.downlink_efficiency,
            uplink_max_sinr_db=scenario.uplink_max_sinr_db,
            downlink_max_sinr_db=scenario.downlink_max_sinr_db,
            slot_ms=scenario.slot_ms,
            neighbours=near,
            queues=None if queues is None else Queues(*queues[cell]),
        )


def reward_scale(source: Inputs) -> tuple[float, float]:
    """(offset, gain), so that (reward + offset) x gain is about a weighted rate in Mbit/s."""
    return OBJECTIVES[source.scenario.objective](source, 1).reward_scale()
