"""An episode's packets, as the bound sees them."""

from typing import NamedTuple, Self

import numpy as np


class LivePackets(NamedTuple):
    """Each has a life of one slot or more, within the episode."""

    first: np.ndarray
    stop: np.ndarray  # one past the last slot
    user: np.ndarray
    size: np.ndarray  # as Mbit/s for one slot
    weight: np.ndarray  # the largest that its user has during its life

    @classmethod
    def of(cls, rows: np.ndarray, weights: np.ndarray, bits_per_mbps: float) -> Self:
        """Those that are worth anything, from rows (first slot, last slot, user, bits) and (slots, M + N) weights."""
        first, last, user = rows[:, :3].astype(np.intp).T
        packets = cls(first, last + 1, user, rows[:, 3] / bits_per_mbps, np.zeros(len(rows)))
        packets = packets._replace(weight=packets.over_lives(np.maximum, weights))
        return packets.select(packets.size * packets.weight > 0)

    def select(self, chosen: np.ndarray) -> Self:
        return type(self)(*(column[chosen] for column in self))

    def merged(self) -> Self:
        """In order of their first slots, with those of one user and the same life as one."""
        _, chosen, group = np.unique(np.column_stack(self[:3]), axis=0, return_index=True, return_inverse=True)
        return self.select(chosen)._replace(size=np.bincount(group.ravel(), self.size, len(chosen)))

    def within(self, start: int, stop: int) -> Self:
        """Cut to these slots, which then count from 0. A packet keeps the share of its size that it has of its life."""
        first, end = np.maximum(self.first, start), np.minimum(self.stop, stop)
        size = self.size * (end - first) / (self.stop - self.first)
        return self._replace(first=first - start, stop=end - start, size=size)

    def over_lives(self, extreme: np.ufunc, table: np.ndarray) -> np.ndarray:
        """For each packet, the `np.minimum` or `np.maximum` of its user's entries in a (slots, M + N) table."""
        spans = np.column_stack([self.first, self.stop]) + len(table) * self.user[:, None]
        order, result = spans[:, 0].argsort(), np.empty(len(spans))
        result[order] = extreme.reduceat(np.append(table.T, 0.0), spans[order].ravel())[::2]
        return result

    def largest_alive(self, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """For each slot and user, the largest value among its live packets."""
        largest = np.zeros(shape)
        for first, stop, user, value in zip(self.first, self.stop, self.user, values, strict=True):
            np.maximum(largest[first:stop, user], value, out=largest[first:stop, user])
        return largest
