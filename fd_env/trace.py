"""Channels and traffic that were measured, traced or recorded, as they are held after reading."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fd_env.gains import Gains, NetworkSize, Size

_COARSE_SLOTS = 1.5  # a clock that ticks more seldom than this leaves slots empty


@dataclass(frozen=True, eq=False)
class Trace:
    """The checked contents of a channel file. Every array has a leading snapshot axis. `read_channels` makes one.

    Attributes:
        gains: Linear power gains, float64, finite and not negative.
        source: The file's name.
        units: How the file held the gains, such as "complex amplitudes".
        uplink_weights: (snapshots, M). A file has both weights or neither.
        downlink_weights: (snapshots, N).
        episode_steps: How many snapshots in a row share a user drop, if the file says.
        recorded_scenario: A recording's scenario, as JSON.
        notices: What a user should know about how the file was read.
        recorded_seed: Of the evaluation that drew a recording's channels.
    """

    gains: Gains
    source: str
    units: str
    uplink_weights: np.ndarray | None = None
    downlink_weights: np.ndarray | None = None
    episode_steps: int | None = None
    recorded_scenario: str | None = None
    notices: tuple[str, ...] = ()
    recorded_seed: int | None = None

    def __len__(self) -> int:
        return len(self.gains.uplink)

    @property
    def size(self) -> Size:
        """M, N and K."""
        return Size(*self.gains.inter_node.shape[1:])

    def part(self, rows: slice) -> "Trace":
        """The snapshots in the slice `rows`, as views."""
        up, down = (None if each is None else each[rows] for each in (self.uplink_weights, self.downlink_weights))
        return replace(
            self, gains=Gains(*(gain[rows] for gain in self.gains)), uplink_weights=up, downlink_weights=down
        )

    @property
    def recorded(self) -> dict[str, Any]:
        """The fields of a recording's scenario. Empty for any other file."""
        return json.loads(self.recorded_scenario or "{}")

    def describe(self, ue_power_w: np.ndarray, bs_power_w: float, noise_w: float) -> str:
        """One line that says what was read. Its SNRs are those with a whole budget on one subcarrier.

        Args:
            ue_power_w: (M,) budgets of the uplink users, in watts.
            bs_power_w: The BS's budget, in watts.
            noise_w: The noise on one subcarrier, in watts.
        """
        size, gains, absent = self._contents()
        uplink = _snr_range(gains.uplink, np.asarray(ue_power_w) / noise_w)
        downlink = _snr_range(gains.downlink, bs_power_w / noise_w)
        return (
            f"Read {self.source}: {size}, {len(self):,} snapshot{'s' * (len(self) != 1)}, as {self.units}; "
            f"full-power SNR {uplink} uplink, {downlink} downlink"
            + (f"; {absent:,} of the interference gains are 0." if absent else ".")
        )

    def _contents(self) -> tuple[Size | NetworkSize, Gains, int]:
        """The size, the gains within cells, and how many interference gains are 0."""
        return self.size, self.gains, sum(gain.size - int(np.count_nonzero(gain)) for gain in self.gains[2:])


@dataclass(frozen=True, eq=False)
class TrafficTrace:
    """The checked packets of a traffic file, in order of arrival. `read_traffic` makes one.

    Attributes:
        time_s: (packets,) arrival times in seconds, sorted, from 0.
        bits: (packets,) sizes, above 0.
        user: (packets,) users from 0, uplink users first. None if every user gets all the packets.
        duration_s: The period at which it loops: the span, and one mean gap between arrival times.
        source: The file's name.
        notices: What a user should know about how the file was read. They judge its clock by slots of 1 ms.
        is_uplink: (packets,) booleans. Only users of a packet's direction get it. None if packets have no direction.
        clock_tick_s: The step of the clock that stamped the packets, or 0 if the times show none.
    """

    time_s: np.ndarray
    bits: np.ndarray
    user: np.ndarray | None
    duration_s: float
    source: str
    notices: tuple[str, ...] = ()
    is_uplink: np.ndarray | None = None
    clock_tick_s: float = 0.0

    def __len__(self) -> int:
        return len(self.time_s)

    def bits_for(self, rows: np.ndarray | slice, user: np.ndarray | int, size: Size) -> np.ndarray:
        """The bits of some packets, or 0 for each that does not go in its user's direction.

        Args:
            rows: The packets' indices.
            user: The user of each, or one for all.
            size: The cell's.
        """
        if self.is_uplink is None:
            return self.bits[rows]
        return self.bits[rows] * (self.is_uplink[rows] == (user < size.uplink_users))

    def load_mbps(self, size: Size) -> np.ndarray:
        """The (M + N,) Mbit/s that each user of a cell of this `size` is offered on average."""
        if self.user is None:
            bits = size.per_user(*(self.bits_for(slice(None), user, size).sum() for user in (0, size.uplink_users)))
        else:
            bits = np.bincount(self.user, self.bits_for(slice(None), self.user, size), size.users)
        return bits / self.duration_s / 1e6

    def describe(self, size: Size | None = None) -> str:
        """One line that says what was read, and the load that it offers.

        Args:
            size: The cell's. It matters if the packets have both users and directions.
        """
        return (
            f"Read {self.source}: {len(self):,} packets of {self.bits.min() / 8:,.0f} to {self.bits.max() / 8:,.0f} "
            f"bytes over {self.duration_s:.6g} s, looped; {self._load_in_words(size)}."
        )

    def clock_notices(self, slot_ms: float = 1.0) -> list[str]:
        """A notice if the file's clock is coarse beside slots of `slot_ms` milliseconds."""
        if (tick_ms := self.clock_tick_s * 1e3) < _COARSE_SLOTS * slot_ms:
            return []
        tick_ms = float(f"{tick_ms:.3g}")
        tick = "whole seconds" if tick_ms == 1000 else f"steps of {tick_ms:,g} ms"
        return [
            f"The times in {self.source} come in {tick}, which is coarse beside a slot of {slot_ms:g} ms. If its clock "
            "rounded them, the packets of each step arrive in one slot, and delays and losses are overstated. Record "
            "the times with more decimals."
        ]

    def notices_at(self, slot_ms: float) -> list[str]:
        """The `notices`, with the clock judged by slots of `slot_ms` milliseconds."""
        return [each for each in self.notices if each not in self.clock_notices()] + self.clock_notices(slot_ms)

    def without_notices(self) -> "TrafficTrace":
        """The same packets, for environments whose user has been told already."""
        return replace(self, notices=(), clock_tick_s=0.0)

    def _load_in_words(self, size: Size | None) -> str:
        def mbps(bits: np.ndarray) -> str:
            return f"{bits.sum() / self.duration_s / 1e6:.4g} Mbit/s"

        if self.user is None:
            if self.is_uplink is None:
                return f"{mbps(self.bits)} for each user"
            up, down = mbps(self.bits[self.is_uplink]), mbps(self.bits[~self.is_uplink])
            return f"{up} for each uplink user, and {down} for each downlink user"
        bits = self.bits_for(slice(None), self.user, size) if size else self.bits
        users = len(np.unique(self.user[bits > 0]))
        words = f"{mbps(bits)} in all, for {users:,} user{'s' * (users != 1)}"
        if self.is_uplink is not None and not size:
            return f"at most {words}: a packet counts only if its user has its direction"
        if left_out := len(bits) - np.count_nonzero(bits):
            return f"{words}, without the {left_out:,} of {len(bits):,} packets whose users have the other direction"
        return words


def _snr_range(gains: np.ndarray, budget_over_noise: np.ndarray | float) -> str:
    """`gains` is (snapshots, users, K). Absent links are counted apart, so that they do not hide the lowest SNR."""
    present = gains > 0
    absent = gains.size - np.count_nonzero(present)
    if absent == gains.size:
        return "none (all gains are 0)"
    with np.errstate(divide="ignore"):
        lowest, highest = (
            10 * (np.log10(extreme) + np.log10(budget_over_noise))
            for extreme in (gains.min(axis=(0, 2), where=present, initial=np.inf), gains.max(axis=(0, 2)))
        )
    return f"{lowest.min():.1f} to {highest.max():.1f} dB" + (f" (and {absent:,} gains of 0)" if absent else "")
