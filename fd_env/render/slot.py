"""What a picture shows of one slot."""

from typing import NamedTuple, Self

import numpy as np

from fd_env.channels.duplex import directions
from fd_env.channels.model import Drop, checked_places
from fd_env.gains import Size
from fd_env.queues import Queues
from fd_env.rates import WHOLE_WITHIN, Schedule, link_mbps, mbps_per_nat
from fd_env.scenario import Scenario
from fd_env.simulation.batch import Batch

MODES = ("idle", "uplink", "downlink", "full duplex")
_LETTERS = {"D": "downlink only", "U": "uplink only", "X": "sub-band full duplex"}
_AT_CEILING = 0.999  # of the ceiling's rate, which forgives the rounding of a float32 action


class Slot(NamedTuple):
    """A played slot, or a fresh drop in which nothing is sent. Arrays are (2, K), with the uplink first."""

    scenario: Scenario
    drop: Drop | None  # None for a channel file
    number: int | None  # None before the first step
    letter: str  # of the duplex pattern
    user: np.ndarray  # meaningless where the power is zero
    power_w: np.ndarray
    mbps: np.ndarray  # what a link could carry, whatever the backlog
    queue_table: np.ndarray | None  # the fields of `Queues`, at the start of the slot

    @classmethod
    def of(cls, cells: Batch, schedule: Schedule | None) -> Self:
        """The first cell's present slot under a schedule. This is cheap, since most slots are never drawn."""
        snr, size = cells.true_snr, cells.size
        drop, queues = cells.episodes.drop(0) if cells.episodes else None, cells.objective.queues
        letter, queue_table = cells.duplex_letter, None if queues is None else queues[0].copy()
        if schedule is None:
            nothing = np.zeros((2, size.subcarriers))
            return cls(cells.scenario, drop, None, letter, nothing.astype(np.intp), nothing, nothing, queue_table)
        user, share = schedule.user[0], schedule.share[0]
        power_w = np.array([share[0] * cells.ue_power_w[user[0]], share[1] * cells.bs_power_w])
        mbps = link_mbps(snr, schedule, size, cells.rate_model)[0]
        return cls(cells.scenario, drop, cells.slot, letter, user, power_w, mbps, queue_table)

    @property
    def size(self) -> Size:
        return self.scenario.size

    @property
    def allowed(self) -> np.ndarray:
        return directions(self.letter, self.size.subcarriers)

    @property
    def powered(self) -> np.ndarray:
        """Where power is spent, even on a link that the duplex pattern bars."""
        return self.power_w > 0

    @property
    def active(self) -> np.ndarray:
        return self.powered & self.allowed

    @property
    def modes(self) -> np.ndarray:
        """Each subcarrier's index in `MODES`."""
        return self.active[0] + 2 * self.active[1]

    @property
    def power_dbm(self) -> np.ndarray:
        """NaN where no power is spent."""
        return 10 * np.log10(np.where(self.powered, self.power_w, np.nan)) + 30

    @property
    def ceiling_mbps(self) -> np.ndarray:
        """(2, 1): the most that a link carries, which is infinite without a ceiling."""
        model = self.scenario.rate_model
        return model.nats(np.full((2, 1), np.inf)) * mbps_per_nat(model.bandwidth_hz)

    @property
    def at_ceiling(self) -> np.ndarray:
        return self.mbps >= _AT_CEILING * self.ceiling_mbps

    @property
    def queues(self) -> Queues | None:
        return None if self.queue_table is None else Queues(*self.queue_table)

    @property
    def user_mbps(self) -> list[np.ndarray]:
        """The rates of the uplink users and of the downlink users, with no bits beyond a backlog."""
        mbps = np.concatenate([np.bincount(self.user[side], self.mbps[side], self.size[side]) for side in range(2)])
        if queues := self.queues:
            mbps = np.minimum(mbps, queues.backlog_bits / self.scenario.bits_per_mbps)
        return np.split(mbps, [self.size.uplink_users])

    @property
    def sent_bits(self) -> np.ndarray:
        """(M + N,)."""
        return np.concatenate(self.user_mbps) * self.scenario.bits_per_mbps

    @property
    def head_fates(self) -> tuple[np.ndarray, np.ndarray]:
        """(M + N,) each: whose oldest packet this slot delivers, and whose it drops."""
        queues = self.queues
        assert queues is not None
        unsent = queues.head_bits_left - self.sent_bits
        delivered = (queues.head_bits > 0) & (unsent <= WHOLE_WITHIN * queues.head_bits)
        return delivered, (queues.head_slots_left == 1) & ~delivered & (self.number is not None)

    @property
    def user_names(self) -> list[str]:
        return [user_name(side, user) for side in range(2) for user in range(self.size[side])]

    @property
    def places_m(self) -> list[np.ndarray] | None:
        """The (users, 2) positions of the uplink and of the downlink users, if the channels come with any."""
        return None if self.drop is None else checked_places(self.drop, self.size)

    @property
    def without_los(self) -> np.ndarray:
        """(M + N,): who has no line of sight to the BS. Nobody, under a model that does not tell."""
        multipath = self.drop and self.drop.multipath
        return multipath.direct[: self.size.users] == 0 if multipath else np.zeros(self.size.users, bool)

    @property
    def title(self) -> str:
        if self.number is None:
            return f"New episode: {self.size}"
        up, down = (mbps.sum() for mbps in self.user_mbps)
        duplex = f"{self.active.all(axis=0).sum()} of {self.size.subcarriers} subcarriers in full duplex"
        if self.letter != "F":
            duplex = f"{_LETTERS[self.letter]} ({self.letter} in the duplex pattern)"
        unit = "Mbit/s" if self.queue_table is None else "Mbit/s sent"
        return f"Slot {self.number}: {up + down:.1f} {unit} (uplink {up:.1f}, downlink {down:.1f}), {duplex}"


def user_name(side: int, user: int) -> str:
    return f"{'UD'[side]}{user}"
