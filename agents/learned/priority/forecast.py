"""When each user's next packet is due, from the packets that the BS has seen. Video frames come on a grid."""

from typing import NamedTuple

import numpy as np

from agents.schedulers.state import BACKLOG_BITS, HEAD_BITS, HEAD_SLOTS_LEFT, HEAD_SLOTS_WAITED, MEAN_RATE_MBPS

_KEPT = 12  # packets of each user
_COMMON_INTERVALS = 6  # the mean interval of all users counts as so many of a user's own
_REGULAR_WITHIN = 0.25  # the intervals' mean deviation over their mean: about 0.12 for video, and 0.74 for Poisson
_JITTER_MS = 1.2  # a packet that is nearly due and has not come is expected somewhat later


class Forecast(NamedTuple):
    """Each user's next packet, (M + N,)."""

    slots_ahead: np.ndarray  # at least 1, or 0 where none is expected
    bits: np.ndarray
    budget_slots: np.ndarray


class History:
    """The packets that have been at the heads of one cell's queues, each user's latest last."""

    def __init__(self) -> None:
        self._queues = np.empty((0, 0))

    def see(self, queues: np.ndarray) -> None:
        """Take a slot's (fields, M + N) queues. Those that cannot follow the last ones start a new history."""
        if np.array_equal(queues, self._queues):
            return
        waited, has_head = np.rint(queues[HEAD_SLOTS_WAITED]), queues[HEAD_BITS] > 0
        if not self._is_next(queues, waited, has_head):
            self._age, self._bits = np.full((2, len(waited), _KEPT), np.nan)
            self._budget = np.zeros(len(waited))
        self._queues, self._age = queues.copy(), self._age + 1
        new = has_head & (self._age[:, -1] != waited)
        for table, value in ((self._age, waited), (self._bits, queues[HEAD_BITS])):
            table[new] = np.column_stack([table[new, 1:], value[new]])
        self._budget[new] = (waited + np.rint(queues[HEAD_SLOTS_LEFT]))[new]

    def _is_next(self, queues: np.ndarray, waited: np.ndarray, has_head: np.ndarray) -> bool:
        last = self._queues
        if last.shape != queues.shape or np.array_equal(last[MEAN_RATE_MBPS], queues[MEAN_RATE_MBPS]):
            return False
        from_nowhere = (waited > 0) & (last[BACKLOG_BITS] == 0)
        return not (has_head & (from_nowhere | (waited > self._age[:, -1] + 1))).any()

    def forecast(self, slot_ms: float) -> Forecast:
        """The next point of a grid through each user's arrivals, and its mean size. Irregular traffic gets none."""
        seen, intervals = np.isfinite(self._age), -np.diff(self._age)
        known, count = intervals[seen[:, :-1]], np.maximum(seen.sum(axis=1), 1)
        if len(known) < _COMMON_INTERVALS or np.abs(known - known.mean()).mean() > _REGULAR_WITHIN * known.mean():
            return Forecast(*np.zeros((3, len(count))))
        period = (intervals.sum(axis=1, where=seen[:, :-1]) + _COMMON_INTERVALS * known.mean()) / (
            count - 1 + _COMMON_INTERVALS
        )
        due = (period[:, None] * np.arange(_KEPT, 0, -1) - self._age).sum(axis=1, where=seen) / count
        jitter_slots = _JITTER_MS / slot_ms
        ahead = np.rint(1 + jitter_slots * np.logaddexp(0, (due - 1) / jitter_slots))
        is_sending = seen[:, -1] & (due > -period / 2)
        return Forecast(ahead * is_sending, self._bits.sum(axis=1, where=seen) / count, self._budget)
