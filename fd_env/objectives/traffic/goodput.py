"""Packets with deadlines: the reward is the weighted goodput."""

from collections.abc import Sequence

import numpy as np

from fd_env.inputs import Inputs
from fd_env.limits import check_queued_packets
from fd_env.objectives.base import Info, Objective
from fd_env.objectives.traffic.arrivals import MODELS, Arrivals, slot_of
from fd_env.objectives.traffic.buffers import Buffers, Service
from fd_env.spaces.observation import Layout, queue_levels
from fd_env.streams import ARRIVALS, stream

_WINDOW_SLOTS = 64  # arrivals are fetched for so many at a time
_FLOOR_MBPS = 1e-6  # of the mean rate, so that a rule may divide by it
_FILE_START_MBPS = 1.0  # the mean rate starts at the load, but a file's load would tell of its packets to come


class Traffic(Objective):
    """A buffer for each user of each cell."""

    def __init__(self, source: Inputs, count: int) -> None:
        super().__init__(source, count)
        self._source, self._budget = source, source.scenario.delay_budget_slots
        self._first_mean_mbps = _FILE_START_MBPS if source.traffic else source.load_mbps
        self._shape = (count, len(self._budget))
        check_queued_packets(count * len(self._budget) * source.packets_within(self._budget.max()))

    def reset(self, keys: Sequence[int], snr: np.ndarray) -> Info:
        self._keys, self._models = keys, [self._model(key) for key in keys]
        self._buffers = Buffers(np.tile(self._budget, self._count))
        self._mean_mbps = np.broadcast_to(np.maximum(self._first_mean_mbps, _FLOOR_MBPS), self._shape)
        self._slot = 0
        self._admit()
        nothing = np.zeros((self._mean_mbps.size, 1))
        return self._info(Service(nothing[:, 0], nothing, nothing, nothing), np.zeros(self._shape))

    def observe(self, observation: np.ndarray, layout: Layout, fixed: np.ndarray) -> None:
        assert self.queues is not None
        observation[:, layout.queues] = queue_levels(self.queues)

    def play(self, rates_mbps: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, Info]:
        service = self._buffers.serve(self._slot, rates_mbps.ravel() * self._scenario.bits_per_mbps)
        offered = np.bincount(*self._arrived, minlength=rates_mbps.size).astype(float).reshape(self._shape)
        info = self._info(service, offered)
        change = service.sent_bits.reshape(self._shape) / self._scenario.bits_per_mbps - self._mean_mbps
        self._mean_mbps = np.maximum(self._mean_mbps + change / self._scenario.fair_window_slots, _FLOOR_MBPS)
        self._slot += 1
        self._admit()
        return np.vecdot(fixed, info["delivered_bits"]) / self._scenario.bits_per_mbps, info

    def arrivals(self, cell: int) -> np.ndarray:
        buffer, bits = self._arrived
        owner, user = np.divmod(buffer, len(self._budget))
        first = np.full(len(user), self._slot)
        return np.column_stack([first, first + self._budget[user] - 1, user, bits])[owner == cell]

    def packets(self, cell: int, slots: int) -> np.ndarray:
        time_ms, user, bits = self._model(self._keys[cell]).before(slots)
        first = slot_of(time_ms, self._scenario.slot_ms)
        return np.column_stack([first, first + self._budget[user] - 1, user, bits])

    def _model(self, key: int) -> Arrivals:
        return MODELS[self._scenario.traffic](self._source, stream(key, ARRIVALS))

    def _admit(self) -> None:
        """Queue the present slot's packets."""
        row = self._slot % _WINDOW_SLOTS
        if row == 0:
            self._fetch()
        packets = slice(*self._starts[row : row + 2])
        self._arrived = self._buffer[packets], self._bits[packets]
        self._buffers.add(self._slot, *self._arrived)
        bits, left, slots_left, waited = self._buffers.heads(self._slot)
        columns = [self._buffers.backlog_bits(), bits, left, slots_left, self._mean_mbps.ravel(), waited]
        self.queues = np.array(columns).reshape(-1, *self._shape).swapaxes(0, 1)

    def _fetch(self) -> None:
        """The next window's packets in all cells, by slot, and within one by cell and time."""
        cells = [model.before(self._slot + _WINDOW_SLOTS) for model in self._models]
        slot = slot_of(np.concatenate([packets.time_ms for packets in cells]), self._scenario.slot_ms)
        buffer = np.concatenate([packets.user + cell * len(self._budget) for cell, packets in enumerate(cells)])
        order = np.argsort(slot, kind="stable")
        self._buffer, self._bits = buffer[order], np.concatenate([packets.bits for packets in cells])[order]
        self._starts = np.searchsorted(slot[order], self._slot + np.arange(_WINDOW_SLOTS + 1))

    def _info(self, service: Service, offered_bits: np.ndarray) -> Info:
        info = self._rate_info(service.sent_bits.reshape(self._shape) / self._scenario.bits_per_mbps)
        info["offered_bits"] = offered_bits
        for fate, table in (("delivered", service.delivered), ("dropped", service.dropped)):
            info[f"{fate}_bits"] = table.cumsum(axis=1)[:, -1].reshape(self._shape)
            info[f"{fate}_packets"] = (table > 0).sum(axis=1).reshape(self._shape)
        done, longest = service.delivered.nonzero(), self._budget.max()
        waited = self._slot - service.first_slot[done].astype(np.int64)
        bins = done[0] // len(self._budget) * longest + waited
        info["delivered_by_delay"] = np.bincount(bins, minlength=self._count * longest).reshape(self._count, -1)
        delay_slots = np.bincount(done[0], waited + 1.0, offered_bits.size).reshape(self._shape)
        info["delivered_delay_ms"] = delay_slots * self._scenario.slot_ms
        return info
