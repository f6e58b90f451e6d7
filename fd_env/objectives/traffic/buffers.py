"""First-in, first-out buffers whose packets have deadlines."""

from typing import NamedTuple

import numpy as np

from fd_env.rate_model import WHOLE_WITHIN

_BITS, _LEFT, _FIRST = range(3)


class Service(NamedTuple):
    """One slot's outcome. The tables are (buffers, places), and hold a packet's whole size or zero."""

    sent_bits: np.ndarray  # (buffers,)
    delivered: np.ndarray
    dropped: np.ndarray
    first_slot: np.ndarray


class Buffers:
    """Each buffer is a row of live packets, oldest first and padded with zeros.

    Sums run along a row in order, so a buffer's numbers do not depend on the other buffers or on the padding.
    """

    def __init__(self, budget_slots: np.ndarray) -> None:
        self._budget = budget_slots
        self._table = np.zeros((3, len(budget_slots), 2))
        self._length = np.zeros(len(budget_slots), np.intp)

    def add(self, slot: int, buffer: np.ndarray, bits: np.ndarray) -> None:
        """Packets in order of arrival."""
        if not len(buffer):
            return
        order = np.argsort(buffer, kind="stable")
        buffer, bits = buffer[order], bits[order]
        place = self._length[buffer] + np.arange(len(buffer)) - np.searchsorted(buffer, buffer)
        if (missing := place.max() + 2 - self._table.shape[2]) > 0:  # the last place always stays empty
            self._table = np.pad(self._table, ((0, 0), (0, 0), (0, missing)))
        self._table[:_FIRST, buffer, place] = bits
        self._table[_FIRST, buffer, place] = slot
        self._length += np.bincount(buffer, minlength=len(self._length))

    def serve(self, slot: int, room_bits: np.ndarray) -> Service:
        """Send up to `room_bits` from each buffer, then drop the packets whose last slot this was."""
        bits, left, first = self._table
        through = left.cumsum(axis=1)
        room = room_bits[:, None].repeat(left.shape[1], axis=1)
        room[:, 1:] -= through[:, :-1]
        left -= np.minimum(np.maximum(room, 0.0), left)
        live = bits > 0
        done = live & (left <= WHOLE_WITHIN * bits)
        late = live & ~done & (first + self._budget[:, None] <= slot + 1)
        service = Service(np.minimum(room_bits, through[:, -1]), bits * done, bits * late, first)
        gone = (done | late).sum(axis=1)  # always the oldest, since a buffer's packets share one budget
        if gone.any():
            places = np.minimum(np.arange(left.shape[1]) + gone[:, None], left.shape[1] - 1)
            self._table = self._table[:, np.arange(len(gone))[:, None], places]
            self._length -= gone
        return service

    def backlog_bits(self) -> np.ndarray:
        return self._table[_LEFT].cumsum(axis=1)[:, -1]

    def heads(self, slot: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The oldest packets' sizes, bits left, slots left and slots waited. All are zero for an empty buffer."""
        bits, left, first = self._table[:, :, 0]
        waited = (slot - first) * (bits > 0)
        return bits, left, (self._budget - waited) * (bits > 0), waited
