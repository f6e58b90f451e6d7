"""The same simulation, where the cells of the batch form networks and disturb each other."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fd_env.channels.duplex import directions, letter_of
from fd_env.files.channels.network import NetworkTrace
from fd_env.gains import own_gains, pack
from fd_env.inputs import Inputs
from fd_env.limits import check_network_batch
from fd_env.neighbours import Neighbours
from fd_env.network.episodes import DrawnNetwork, ReplayedNetwork
from fd_env.network.interference import Coupling, against_interference, has_room, marginal_losses, sent_power
from fd_env.network.layout import sites
from fd_env.network.measurements import Measurements
from fd_env.network.problem import Network, network_schedule
from fd_env.objectives.base import Info
from fd_env.problem import Allocation, Problem
from fd_env.queues import Queues
from fd_env.rates import Schedule, user_rates
from fd_env.simulation.batch import Batch
from fd_env.spaces.observation import neighbour_levels
from fd_env.streams import cell_keys

_BLOCK_GAINS, _BLOCK_SLOTS = 1_000_000, 8  # of one network, drawn at once


class NetworkBatch(Batch):
    """Arrays have the cells of all networks on their first axis, network by network.

    With `copies`, the whole is there several times over, on the same channels and packets, for as many policies.
    """

    def __init__(self, source: Inputs, networks: int, shuffle: bool, copies: int = 1) -> None:
        size = source.scenario.network_size
        gains = size.links * size.subcarriers
        check_network_batch(networks, size.cells, gains)
        super().__init__(source, copies * networks * size.cells, shuffle)
        self.networks, self._copies, self._source = networks, copies, source
        self.budgets_w = np.append(self.ue_power_w, self.bs_power_w)
        self.numbers = np.tile(np.column_stack([range(size.cells), sites(self.scenario)[1]]), (copies * networks, 1))
        self._block_slots = min(max(_BLOCK_GAINS // gains, 1), _BLOCK_SLOTS)

    def reset(
        self, rngs: Sequence[np.random.Generator], seeded: Sequence[bool], options: Mapping[str, Any] | None
    ) -> Info:
        """Start an episode in every network. Each has one generator."""
        scenario, origin = self.scenario, self.origin
        snapshots = self._chosen_snapshots(options or {}, self.networks)
        keys = [rng.bit_generator.random_raw() for rng in rngs]
        if isinstance(origin, NetworkTrace):
            self._choose_starts(keys, seeded, snapshots, len(origin))
            self.episodes = [ReplayedNetwork(scenario, origin, *each) for each in zip(keys, self._starts, strict=True)]
        else:
            self.episodes = [DrawnNetwork(scenario, key) for key in keys]
        self.slot, self.measurements = 0, Measurements(scenario, self._source.duplex_pattern, self.count)
        self._load_slot()
        own_keys = [each for key in keys for each in cell_keys(key, scenario.num_cells)]
        return self.objective.reset(own_keys * self._copies, self.known_snr) | {"cell_reward": np.zeros(self.count)}

    def next_channel(self) -> None:
        self.slot += 1
        self._load_slot()

    def _load_slot(self) -> None:
        if (row := self.slot % self._block_slots) == 0:
            self._blocks = [episode.block(self.slot, self._block_slots) for episode in self.episodes]
        gains, weights = (np.array([block[part][row] for block in self._blocks]) for part in range(2))
        m, n, k = self.size
        pattern = self._source.duplex_pattern
        letters = [pattern[self.slot % len(pattern)]]
        allowed = directions(letters[0], k)
        self.may_send = allowed.repeat([m, 1], axis=0)
        if self._source.needs_masks:
            gains *= self.may_send[:, None, None] & allowed[::-1].repeat([n, 1], axis=0)
        elif set(pattern) != {"F"}:  # a recording's gains follow its own slots, which need not be in step with ours
            senders: np.ndarray = np.any(gains, axis=(3, 4))
            self.may_send = np.tile(senders.reshape(-1, m + 1, k), (self._copies, 1, 1))
            present = np.stack([senders[:, :, :m].any(axis=(1, 2)), senders[:, :, m].any(axis=1)], axis=1)
            letters = [letter_of(pattern, each) for each in present] * self._copies
        self.measurements.start_slot(letters)
        self.gains, self.coupling = gains, Coupling.of(gains)
        self._own = pack(own_gains(np.einsum("acscrk->acsrk", gains))).reshape(-1, self.size.links, k)
        self._snr = np.tile(self._own * self._maker.scale, (self._copies, 1, 1))
        self._fixed = np.tile(weights.reshape(-1, m + n), (self._copies, 1))
        self._known = against_interference(self._snr, self.interference_w / self.noise_w, self.size)

    @property
    def fixed_weights(self) -> np.ndarray:
        self.check_started()
        return self._fixed

    @property
    def true_snr(self) -> np.ndarray:
        """Those of each cell's own links, as if it were alone."""
        self.check_started()
        return self._snr

    @property
    def known_snr(self) -> np.ndarray:
        """The same, against the interference that the cell has measured."""
        self.check_started()
        return self._known

    @property
    def interference_w(self) -> np.ndarray:
        """This and the next two are the tables of `Neighbours`."""
        return self.measurements.tables[0]

    @property
    def prices(self) -> np.ndarray:
        return self.measurements.tables[1]

    @property
    def usage(self) -> np.ndarray:
        return self.measurements.tables[2]

    def observe(self) -> np.ndarray:
        layout, model, tables = self.layout, self.rate_model, self.measurements.tables
        observation = layout.write(self.known_snr[:, None], self._fixed, model, self.scenario.slot_ms)
        self.objective.observe(observation, layout, self._fixed)
        observation[:, layout.neighbours] = neighbour_levels(
            tables, self.numbers, self.noise_w, self.budgets_w, model.bandwidth_hz
        )
        return observation

    def schedule(self, allocations: Sequence[Allocation]) -> Schedule:
        """Check one allocation per cell."""
        return network_schedule(allocations, self.count, self.size, self.budgets_w)

    def play(self, schedule: Schedule) -> tuple[np.ndarray, Info]:
        """Every cell is paid the sum of its network's rewards."""
        self.check_started()
        sent_w = sent_power(schedule, self.budgets_w) * self.may_send
        heard_w = self.coupling.heard(sent_w)
        snr = against_interference(self._snr, heard_w / self.noise_w, self.size)
        rates, prices = user_rates(snr, schedule, self.size, self.rate_model), None
        if self.scenario.backhaul_delay_slots is not None:
            worth = self.weights
            if self.queues is not None:
                worth = worth * ~has_room(rates, self.queues[:, 0] / self.scenario.bits_per_mbps)
            prices = self.coupling.prices(
                marginal_losses(snr, schedule, self.size, self.rate_model, worth, self.noise_w + heard_w)
            )
        self.measurements.add(heard_w, prices, sent_w > 0)
        own, info = self.objective.play(rates, self._fixed)
        self.next_channel()
        cells = self.scenario.num_cells
        return own.reshape(-1, cells).sum(axis=1).repeat(cells), info | {"cell_reward": own}

    def problem(self, cell: int, *, true: bool = False) -> Problem:
        """What the BS of one cell knows now, or with `true` the cell as it would be alone."""
        self.check_started()
        own, tables = self._own[cell % len(self._own)], [table[cell] for table in self.measurements.tables]
        if true:
            return self._problem(cell, [own], true)
        known = against_interference(own[None], tables[0][None] / self.noise_w, self.size)
        return self._problem(cell, known, true, Neighbours(*tables, *self.numbers[cell]))

    def network(self) -> Network:
        """The truth of the first network's present slot."""
        scenario, weights, cells = self.scenario, self.weights, self.scenario.num_cells
        return Network(
            self.gains[0],
            weights[:cells],
            self.noise_w,
            self.ue_power_w,
            self.bs_power_w,
            scenario.subcarrier_bandwidth_hz,
            uplink_efficiency=scenario.uplink_efficiency,
            downlink_efficiency=scenario.downlink_efficiency,
            uplink_max_sinr_db=scenario.uplink_max_sinr_db,
            downlink_max_sinr_db=scenario.downlink_max_sinr_db,
            queues=None if self.queues is None else [Queues(*each) for each in self.queues[:cells]],
            slot_ms=scenario.slot_ms,
        )
