"""Arrays from users, checked and copied."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from fd_env.errors import InputError
from fd_env.gains import NetworkSize, Size
from fd_env.limits import MAX_SNR, check_network


def non_negative(name: str, value: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """A read-only float64 copy. One number may stand for a whole vector."""
    array = real(name, value)
    if array.ndim == 0 and len(shape) == 1:
        array = np.full(shape, array)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, and this cell needs {shape}.")
    if not (array.item(array.argmin()) >= 0 and array.item(array.argmax()) < math.inf):  # quicker than min and max
        raise InputError(f"{name} must be finite and not negative. Give linear values, not decibels.")
    array.setflags(write=False)
    return array


def non_negative_number(name: str, value: float) -> float:
    """The same for a single number."""
    return float(value if isinstance(value, float) and 0 <= value < math.inf else non_negative(name, value, ()))


def number_within(name: str, value: float, low: float, high: float, allowed: str) -> float:
    """`allowed` says it in words, with a `{}` for each limit that it quotes."""
    number = value if isinstance(value, float) else real(name, value)
    if getattr(number, "ndim", 0) or not low <= number <= high:
        raise InputError(f"{name} cannot be {value!r}. Give one number {allowed.format(low, high)}.")
    return float(number)


def check_snr(gains: Iterable[np.ndarray], ue_power_w: np.ndarray, bs_power_w: float, noise_w: float) -> None:
    """Refuse gains and budgets whose products would overflow."""
    gain, budget_w = max(each.item(each.argmax()) for each in gains), max(bs_power_w, *ue_power_w.tolist())
    if gain * budget_w > MAX_SNR * noise_w:
        raise InputError(f"An SNR exceeds {MAX_SNR:g}. Gains must be linear, and the noise and budgets in watts.")


def real(name: str, value: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    if array.dtype.kind not in "fiu":
        hint = " For a power gain from an amplitude h, give abs(h) ** 2." if array.dtype.kind == "c" else ""
        raise InputError(f"{name} must hold real numbers, not {array.dtype}.{hint}")
    return array.astype(np.float64, order="C")


def indices(name: str, value: ArrayLike) -> np.ndarray:
    if isinstance(value, np.ndarray) and value.dtype.kind == "i":
        return value.astype(np.int64)
    array = real(name, value)
    if not (np.abs(array) < 2**31).all() or (array % 1).any():
        raise InputError(f"{name} must hold whole user indices, with -1 for nobody.")
    return array.astype(np.int64)


def is_network_shape(shape: tuple[int, ...]) -> bool:
    """Whether it may be that of one slot's gains."""
    return len(shape) == 5 and shape[0] == shape[2] and min(shape) >= 1 and min(shape[1], shape[3]) >= 2


def network_size(shape: tuple[int, ...], name: str = "gains") -> NetworkSize:
    """From the shape of one slot's gains."""
    if not is_network_shape(shape):
        raise InputError(
            f"{name} has shape {shape}, and a network's is (C, M + 1, C, N + 1, K): from each cell's senders to each "
            "cell's receivers, with the BS last among both."
        )
    size = NetworkSize(shape[0], Size(shape[1] - 1, shape[3] - 1, shape[4]))
    check_network(size.cells, *size.cell)
    return size
