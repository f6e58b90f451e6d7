"""When packets arrive, and how large they are. Actions play no part here. Times are in ms."""

import math
from typing import NamedTuple

import numpy as np

from fd_env.gains import Size
from fd_env.inputs import Inputs
from fd_env.scenario import Scenario
from fd_env.trace import TrafficTrace

# Video after 3GPP TR 38.838: Gaussian jitter and Gaussian frame sizes, both truncated.
_JITTER_MS, _MAX_JITTER_MS = 2.0, 4.0
_SIZE_SPREAD, _MAX_SIZE_CHANGE = 0.105, 0.5  # as shares of the mean
_PACKETS_PER_DRAW = 16  # per user
_OFFSETS_MS = 1e5  # offsets span whole loops of at least this length, since a loop need not last whole ms
_MS_PER_READ = 64  # of a file


class Packets(NamedTuple):
    time_ms: np.ndarray
    user: np.ndarray
    bits: np.ndarray


def slot_of(time_ms: np.ndarray, slot_ms: float) -> np.ndarray:
    """Times are rounded down to their slots' starts. The margin keeps 0.3 ms in slot 3 of 0.1 ms."""
    return np.floor(time_ms / slot_ms + 1e-9).astype(np.int64)


class Arrivals:
    """One episode's packets. They are drawn in pieces that do not depend on how they are asked for."""

    _slot_ms = 1.0  # for pickles from before it was a setting

    def __init__(self, source: Inputs, rng: np.random.Generator) -> None:
        self._rng, self._users, self._interval_ms = rng, source.scenario.size.users, source.scenario.packet_interval_ms
        self._mean_bits = source.load_mbps * 1e3 * self._interval_ms
        self._pending = Packets(np.empty(0), np.empty(0, np.int64), np.empty(0))
        self._draws, self._complete_ms = 0, 0.0
        self._slot_ms = source.scenario.slot_ms

    def before(self, slot: int) -> Packets:
        """The packets for earlier slots that have not been given out yet, in order of arrival."""
        pieces = [self._pending]
        while self._complete_ms < slot * self._slot_ms:
            piece, self._complete_ms = self._draw(self._draws)
            pieces.append(piece)
            self._draws += 1
        time_ms, user, bits = map(np.concatenate, zip(*pieces, strict=True))
        order = np.flatnonzero((time_ms >= 0) & (bits > 0))
        order = order[np.argsort(time_ms[order], kind="stable")]
        due, later = np.split(order, [np.searchsorted(slot_of(time_ms[order], self._slot_ms), slot)])
        self._pending = Packets(time_ms[later], user[later], bits[later])
        return Packets(time_ms[due], user[due], bits[due])

    def _draw(self, number: int) -> tuple[Packets, float]:
        """The next piece, and a time before which no later piece has a packet."""
        raise NotImplementedError


class Video(Arrivals):
    """Frames on a fixed grid, with a random phase for each user."""

    def __init__(self, source: Inputs, rng: np.random.Generator) -> None:
        super().__init__(source, rng)
        self._phase = rng.random(self._users)

    def _draw(self, number: int) -> tuple[Packets, float]:
        early = math.ceil(_MAX_JITTER_MS / self._interval_ms)  # frames before the episode that may be late enough
        frame = number * _PACKETS_PER_DRAW - early + np.arange(_PACKETS_PER_DRAW)
        time_ms = (frame[:, None] + self._phase) * self._interval_ms + self._truncated(_JITTER_MS, _MAX_JITTER_MS)
        bits = self._mean_bits * (1 + self._truncated(_SIZE_SPREAD, _MAX_SIZE_CHANGE))
        packets = Packets(time_ms.ravel(), np.tile(np.arange(self._users), _PACKETS_PER_DRAW), bits.ravel())
        return packets, (frame[-1] + 1) * self._interval_ms - _MAX_JITTER_MS

    def _truncated(self, deviation: float, limit: float) -> np.ndarray:
        draws = self._rng.normal(0, deviation, (_PACKETS_PER_DRAW, self._users))
        while (outside := np.abs(draws) > limit).any():
            draws[outside] = self._rng.normal(0, deviation, outside.sum())
        return draws


class Poisson(Arrivals):
    """A Poisson process for each user, with log-normal sizes."""

    def __init__(self, source: Inputs, rng: np.random.Generator) -> None:
        super().__init__(source, rng)
        self._sigma = source.scenario.packet_size_sigma

    def _draw(self, number: int) -> tuple[Packets, float]:
        span_ms = _PACKETS_PER_DRAW * self._interval_ms
        user = np.arange(self._users).repeat(self._rng.poisson(_PACKETS_PER_DRAW, self._users))
        time_ms = (number + self._rng.random(len(user))) * span_ms
        bits = self._mean_bits[user] * np.exp(self._sigma * self._rng.standard_normal(len(user)) - self._sigma**2 / 2)
        return Packets(time_ms, user, bits), (number + 1) * span_ms


class Replay(Arrivals):
    """A file, looped. Without a user column each user gets all of it, from an offset of its own.

    With one, users keep their timing and share one offset.
    """

    _size = Size(0, 0, 0)  # for pickles from before packets had directions

    def __init__(self, source: Inputs, rng: np.random.Generator) -> None:
        super().__init__(source, rng)
        assert source.traffic is not None
        self._trace: TrafficTrace = source.traffic
        self._size, period_ms = source.scenario.size, self._trace.duration_s * 1e3
        if self._trace.user is None:
            self._offset_ms = rng.random(self._users) * period_ms
        else:
            self._offset_ms = np.array([_shared_offset_ms(source.scenario, period_ms, rng)])

    def _draw(self, number: int) -> tuple[Packets, float]:
        trace, count = self._trace, len(self._trace.bits)
        start_ms, end_ms = number * _MS_PER_READ, (number + 1) * _MS_PER_READ
        first, last = (self._packets_before(self._offset_ms + edge) for edge in (start_ms, end_ms))
        reader = np.arange(len(first)).repeat(last - first)
        loops, row = np.divmod(np.concatenate([np.arange(*rows) for rows in zip(first, last, strict=True)]), count)
        # Rounding to a nanosecond keeps 0.003 s in slot 3.
        time_ms = np.round((trace.time_s[row] + loops * trace.duration_s) * 1e3 - self._offset_ms[reader], 6)
        user = reader if trace.user is None else trace.user[row]
        return Packets(np.maximum(time_ms, start_ms), user, trace.bits_for(row, user, self._size)), end_ms

    def _packets_before(self, time_ms: np.ndarray) -> np.ndarray:
        loops, rest_s = np.divmod((time_ms - 5e-7) / 1e3, self._trace.duration_s)
        return loops.astype(np.int64) * len(self._trace.bits) + np.searchsorted(self._trace.time_s, rest_s)


def _shared_offset_ms(scenario: Scenario, period_ms: float, rng: np.random.Generator) -> float:
    """Where an episode starts in a file, such that every packet is scored equally often.

    If episodes tile the file, or the file tiles an episode, it is one of the cuts. Otherwise it is any whole ms.
    """
    episode_ms = scenario.episode_steps * scenario.slot_ms
    ratio = max(period_ms / episode_ms, episode_ms / period_ms)
    if not scenario.warm_up_slots and math.isclose(ratio, round(ratio), rel_tol=0, abs_tol=1e-6):
        return episode_ms * float(rng.integers(max(1, round(period_ms / episode_ms))))
    return float(rng.integers(round(period_ms * math.ceil(_OFFSETS_MS / period_ms))))


MODELS: dict[str, type[Arrivals]] = {"video": Video, "poisson": Poisson, "trace": Replay}
