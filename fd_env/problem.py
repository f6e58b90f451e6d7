"""What an agent is given, and what it answers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from fd_env.checks import check_snr, indices, non_negative, non_negative_number, number_within, real
from fd_env.errors import InputError
from fd_env.gains import Gains, Size, pack
from fd_env.neighbours import Neighbours
from fd_env.queues import Queues
from fd_env.rate_model import MAX_SINR_RANGE_DB, SLOT_RANGE_MS, RateModel

CELLS_OF_A_NETWORK = "A network's cells are env.problems, or network.alone(cell)."


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """One slot of problem (3): M uplink users, N downlink users and K subcarriers.

    Arrays are copied and read-only. One number may stand for all self-interference gains, budgets or weights.
    A link carries efficiency x bandwidth x log2(1 + SINR), with the SINR cut at its direction's ceiling.

    Args:
        uplink: (M, K) linear power gains from each uplink user to the BS. Under imperfect CSI, the four gains are the
            newest report. In a network, each is divided by 1 + its receiver's measured interference / noise.
        downlink: (N, K), from the BS to each downlink user.
        self_interference: (K,), from the BS to itself, after cancellation.
        inter_node: (M, N, K), from each uplink user to each downlink user.
        noise_w: The noise on one subcarrier, in watts.
        ue_power_w: (M,) budgets in watts.
        bs_power_w: The BS's budget in watts.
        uplink_weights: (M,), what a bit of each uplink user is worth.
        downlink_weights: (N,).
        subcarrier_bandwidth_hz: The width of one subcarrier, in Hz.
        earlier: The CSI reports before the newest, latest first.
        expected: The BS's estimate of the true gains, or None if it knows them.
        uplink_efficiency: The share of Shannon's rate that the uplink reaches.
        downlink_efficiency: The same for the downlink.
        uplink_max_sinr_db: The uplink's SINR ceiling, or None.
        downlink_max_sinr_db: The same for the downlink.
        queues: The users' queues, or None for full buffers. No user's bits count beyond its backlog.
        slot_ms: The length of the slot in ms, which relates rates to the bits of a backlog.
        neighbours: What the cell knows of other cells, or None for a cell alone.
    """

    uplink: np.ndarray  # (M, K) linear power gains
    downlink: np.ndarray  # (N, K)
    self_interference: np.ndarray  # (K,)
    inter_node: np.ndarray  # (M, N, K)
    noise_w: float  # on one subcarrier
    ue_power_w: np.ndarray  # (M,) budgets
    bs_power_w: float
    uplink_weights: np.ndarray  # (M,)
    downlink_weights: np.ndarray  # (N,)
    subcarrier_bandwidth_hz: float
    earlier: tuple[Gains, ...]
    expected: Gains | None
    uplink_efficiency: float
    downlink_efficiency: float
    uplink_max_sinr_db: float | None
    downlink_max_sinr_db: float | None
    queues: Queues | None  # None for full buffers
    slot_ms: float
    neighbours: Neighbours | None  # None for a cell alone

    def __init__(
        self,
        uplink: ArrayLike,
        downlink: ArrayLike,
        self_interference: ArrayLike,
        inter_node: ArrayLike,
        noise_w: float,
        ue_power_w: ArrayLike,
        bs_power_w: float,
        uplink_weights: ArrayLike,
        downlink_weights: ArrayLike,
        subcarrier_bandwidth_hz: float,
        *,
        earlier: Sequence[Gains] = (),
        expected: Gains | None = None,
        uplink_efficiency: float = 1.0,
        downlink_efficiency: float = 1.0,
        uplink_max_sinr_db: float | None = None,
        downlink_max_sinr_db: float | None = None,
        queues: Queues | None = None,
        slot_ms: float = 1.0,
        neighbours: Neighbours | None = None,
    ) -> None:
        up, down = real("uplink", uplink), real("downlink", downlink)
        if up.ndim != 2 or down.ndim != 2 or not up.size or not down.size:
            raise InputError(f"uplink and downlink must be (users, subcarriers), not {up.shape} and {down.shape}.")
        size = Size(len(up), len(down), up.shape[1])
        gains = checked_gains((up, down, self_interference, inter_node), size)
        vars(self).update(
            gains._asdict(),
            noise_w=non_negative_number("noise_w", noise_w),
            ue_power_w=non_negative("ue_power_w", ue_power_w, (size.uplink_users,)),
            bs_power_w=non_negative_number("bs_power_w", bs_power_w),
            uplink_weights=non_negative("uplink_weights", uplink_weights, (size.uplink_users,)),
            downlink_weights=non_negative("downlink_weights", downlink_weights, (size.downlink_users,)),
            subcarrier_bandwidth_hz=non_negative_number("subcarrier_bandwidth_hz", subcarrier_bandwidth_hz),
            earlier=tuple(checked_gains(report, size) for report in earlier),
            expected=None if expected is None else checked_gains(expected, size),
            uplink_efficiency=_efficiency("uplink_efficiency", uplink_efficiency),
            downlink_efficiency=_efficiency("downlink_efficiency", downlink_efficiency),
            uplink_max_sinr_db=_ceiling("uplink_max_sinr_db", uplink_max_sinr_db),
            downlink_max_sinr_db=_ceiling("downlink_max_sinr_db", downlink_max_sinr_db),
            queues=queues,
            slot_ms=number_within("slot_ms", slot_ms, *SLOT_RANGE_MS, "from {:g} to {:g}"),
            neighbours=neighbours,
        )
        if neighbours is not None and not (isinstance(neighbours, Neighbours) and neighbours.size == size):
            raise InputError(f"neighbours must be an fd_env.Neighbours of a cell with {size}, or None.")
        if queues is not None and not (isinstance(queues, Queues) and len(queues.backlog_bits) == size.users):
            raise InputError(f"queues must be an fd_env.Queues of {size.users} users, uplink users first, or None.")
        if self.noise_w == 0 or self.subcarrier_bandwidth_hz == 0:
            raise InputError("noise_w and subcarrier_bandwidth_hz must be above zero.")
        check_snr(gains, self.ue_power_w, self.bs_power_w, self.noise_w)

    def __reduce__(self) -> tuple[Callable[[], "Problem"], tuple[()]]:
        """Rebuild through the constructor, so that a copy is read-only too."""
        return partial(Problem, **{field.name: getattr(self, field.name) for field in fields(self)}), ()

    def with_weights(self, weights: ArrayLike) -> "Problem":
        """The same slot under other (M + N,) `weights`, uplink users first."""
        up, down = np.split(non_negative("weights", weights, (self.size.users,)), [len(self.uplink)])
        return replace(self, uplink_weights=up, downlink_weights=down)

    @property
    def size(self) -> Size:
        """M, N and K."""
        return Size(*self.inter_node.shape)

    @property
    def gains(self) -> Gains:
        """The four arrays of gains."""
        return Gains(self.uplink, self.downlink, self.self_interference, self.inter_node)

    @property
    def snr(self) -> Gains:
        """Each link's linear SNR with its transmitter's whole budget on one subcarrier, shaped as `gains`."""
        return self.size.unpack(packed_snr(self))

    @property
    def weights(self) -> np.ndarray:
        """(M + N,), uplink users first."""
        return np.concatenate([self.uplink_weights, self.downlink_weights])

    @property
    def budgets_w(self) -> np.ndarray:
        """The (M + 1,) budgets of the senders in watts, with the BS last."""
        return np.append(self.ue_power_w, self.bs_power_w)

    @property
    def bits_per_mbps(self) -> float:
        """The bits that 1 Mbit/s carries in one slot."""
        return 1e3 * self.slot_ms

    @property
    def rate_model(self) -> RateModel:
        """What a link carries at a given SINR."""
        return RateModel.of(self)


@dataclass(frozen=True, init=False, eq=False)
class Allocation:
    """For each of the K subcarriers, its two users (-1 is nobody) and their transmit powers.

    Args:
        uplink_user: (K,) indices from 0 to M - 1, or -1.
        downlink_user: (K,) indices from 0 to N - 1, or -1.
        uplink_power_w: (K,) watts. Each user's sum must keep to its budget.
        downlink_power_w: (K,) watts, whose sum must keep to the BS's budget.
    """

    uplink_user: np.ndarray
    downlink_user: np.ndarray
    uplink_power_w: np.ndarray
    downlink_power_w: np.ndarray

    def __init__(
        self, uplink_user: ArrayLike, downlink_user: ArrayLike, uplink_power_w: ArrayLike, downlink_power_w: ArrayLike
    ) -> None:
        vars(self).update(
            uplink_user=indices("uplink_user", uplink_user),
            downlink_user=indices("downlink_user", downlink_user),
            uplink_power_w=real("uplink_power_w", uplink_power_w),
            downlink_power_w=real("downlink_power_w", downlink_power_w),
        )

    @property
    def full_duplex_share(self) -> float:
        """The fraction of subcarriers that carry power both ways."""
        both = (self.uplink_power_w > 0) & (self.downlink_power_w > 0)
        return int(np.count_nonzero(both)) / both.size if both.size else math.nan


def check_problem(problem: object, function: str) -> None:
    """Refuse anything else, and above all a whole network."""
    if not isinstance(problem, Problem):
        kind = type(problem).__name__
        hint = f" {CELLS_OF_A_NETWORK}" * kind.startswith("Network")
        raise InputError(f"{function} takes an fd_env.Problem, not {kind}.{hint}")


def snr_scale(size: Size, ue_power_w: np.ndarray, bs_power_w: float, noise_w: float) -> np.ndarray:
    """Each link's transmitter's budget over the noise, (links, 1). Times packed gains, it gives full-power SNRs."""
    from_bs = np.full(size.downlink_users + 1, bs_power_w)
    return np.concatenate([ue_power_w, from_bs, ue_power_w.repeat(size.downlink_users)])[:, None] / noise_w


def packed_snr(problem: Problem) -> np.ndarray:
    """The (links, K) SNRs that each link would have with its transmitter's whole budget."""
    return pack(problem.gains) * snr_scale(problem.size, problem.ue_power_w, problem.bs_power_w, problem.noise_w)


def checked_gains(gains: Sequence[ArrayLike], size: Size) -> Gains:
    """Read-only copies of one slot's four arrays, or an error that names the one at fault."""
    return Gains(*(non_negative(*entry) for entry in zip(Gains._fields, gains, size.shapes, strict=True)))


def _efficiency(name: str, value: float) -> float:
    return number_within(name, value, math.ulp(0), 1, "above 0 and at most 1")


def _ceiling(name: str, value: float | None) -> float | None:
    return None if value is None else number_within(name, value, *MAX_SINR_RANGE_DB, "from {:g} to {:g} dB, or None")
