"""What an agent is given, and what it answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from fd_env.errors import InputError
from fd_env.gains import Gains, Size, pack
from fd_env.limits import MAX_SNR


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """One slot of problem (3): M uplink users, N downlink users and K subcarriers.

    Arrays are copied and read-only. One number may stand for all self-interference gains, budgets or weights.
    Where channel knowledge is imperfect, the four gains are the newest report and `expected` is the BS's estimate
    of the true ones. `earlier` holds the reports before the newest, latest first.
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
    ) -> None:
        up, down = _real("uplink", uplink), _real("downlink", downlink)
        if up.ndim != 2 or down.ndim != 2 or not up.size or not down.size:
            raise InputError(f"uplink and downlink must be (users, subcarriers), not {up.shape} and {down.shape}.")
        size = Size(len(up), len(down), up.shape[1])
        gains = checked_gains((up, down, self_interference, inter_node), size)
        vars(self).update(
            gains._asdict(),
            noise_w=float(_checked("noise_w", noise_w, ())),
            ue_power_w=_checked("ue_power_w", ue_power_w, (size.uplink_users,)),
            bs_power_w=float(_checked("bs_power_w", bs_power_w, ())),
            uplink_weights=_checked("uplink_weights", uplink_weights, (size.uplink_users,)),
            downlink_weights=_checked("downlink_weights", downlink_weights, (size.downlink_users,)),
            subcarrier_bandwidth_hz=float(_checked("subcarrier_bandwidth_hz", subcarrier_bandwidth_hz, ())),
            earlier=tuple(checked_gains(report, size) for report in earlier),
            expected=None if expected is None else checked_gains(expected, size),
        )
        if self.noise_w == 0 or self.subcarrier_bandwidth_hz == 0:
            raise InputError("noise_w and subcarrier_bandwidth_hz must be above zero.")
        if max(gain.max() for gain in gains) * max(self.bs_power_w, self.ue_power_w.max()) > MAX_SNR * self.noise_w:
            raise InputError(f"An SNR exceeds {MAX_SNR:g}. Gains must be linear, and the noise and budgets in watts.")

    def __reduce__(self) -> tuple[Callable[[], "Problem"], tuple[()]]:
        """Rebuild through the constructor, so that a copy is read-only too."""
        return partial(Problem, **{field.name: getattr(self, field.name) for field in fields(self)}), ()

    @property
    def size(self) -> Size:
        return Size(*self.inter_node.shape)

    @property
    def gains(self) -> Gains:
        return Gains(self.uplink, self.downlink, self.self_interference, self.inter_node)


@dataclass(frozen=True, init=False, eq=False)
class Allocation:
    """For each of the K subcarriers, its two users (-1 is nobody) and their transmit powers."""

    uplink_user: np.ndarray
    downlink_user: np.ndarray
    uplink_power_w: np.ndarray
    downlink_power_w: np.ndarray

    def __init__(
        self, uplink_user: ArrayLike, downlink_user: ArrayLike, uplink_power_w: ArrayLike, downlink_power_w: ArrayLike
    ) -> None:
        vars(self).update(
            uplink_user=_indices("uplink_user", uplink_user),
            downlink_user=_indices("downlink_user", downlink_user),
            uplink_power_w=_real("uplink_power_w", uplink_power_w),
            downlink_power_w=_real("downlink_power_w", downlink_power_w),
        )

    @property
    def full_duplex_share(self) -> float:
        """The fraction of subcarriers that carry power both ways."""
        return float(np.mean((self.uplink_power_w > 0) & (self.downlink_power_w > 0)))


def snr_scale(size: Size, ue_power_w: np.ndarray, bs_power_w: float, noise_w: float) -> np.ndarray:
    """Each link's transmitter's budget over the noise, (links, 1). Times packed gains, it gives full-power SNRs."""
    from_bs = np.full(size.downlink_users + 1, bs_power_w)
    return np.concatenate([ue_power_w, from_bs, ue_power_w.repeat(size.downlink_users)])[:, None] / noise_w


def packed_snr(problem: Problem) -> np.ndarray:
    """The (links, K) SNRs that each link would have with its transmitter's whole budget."""
    return pack(problem.gains) * snr_scale(problem.size, problem.ue_power_w, problem.bs_power_w, problem.noise_w)


def checked_gains(gains: Sequence[ArrayLike], size: Size) -> Gains:
    """Read-only copies of one slot's four arrays, or an error that names the one at fault."""
    return Gains(*(_checked(*entry) for entry in zip(Gains._fields, gains, size.shapes, strict=True)))


def _checked(name: str, value: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    array = _real(name, value)
    if array.ndim == 0 and len(shape) == 1:
        array = np.full(shape, array)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, and this cell needs {shape}.")
    if not (array.min() >= 0 and array.max() < np.inf):
        raise InputError(f"{name} must be finite and not negative. Give linear values, not decibels.")
    array.flags.writeable = False
    return array


def _real(name: str, value: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    if array.dtype.kind not in "fiu":
        hint = " For a power gain from an amplitude h, give abs(h) ** 2." if array.dtype.kind == "c" else ""
        raise InputError(f"{name} must hold real numbers, not {array.dtype}.{hint}")
    return array.astype(np.float64, order="C")


def _indices(name: str, value: ArrayLike) -> np.ndarray:
    if isinstance(value, np.ndarray) and value.dtype.kind == "i":
        return value.astype(np.int64)
    array = _real(name, value)
    if not (np.abs(array) < 2**31).all() or (array % 1).any():
        raise InputError(f"{name} must hold whole user indices, with -1 for nobody.")
    return array.astype(np.int64)
