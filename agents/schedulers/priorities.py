"""Priorities and prices from users' code, checked."""

from typing import Any

import numpy as np

from agents.jit.compiled import entry_point
from fd_env import InputError, Size

_LEAST_LOGARITHM = -700.0  # its exponential is still above zero
_EACH_USER = "Give one for each user, uplink users first."
_EACH_SENDER = "Give a row for each uplink user and then one for the BS, with a column for each subcarrier."


def checked_priorities(priorities: Any, shape: tuple[int, ...]) -> np.ndarray:
    """A float64 copy, or an error that names the first user at fault."""
    array = _numbers(priorities, shape, "The priorities")
    if (place := _first_invalid(array.ravel())) >= 0:
        shown = "NaN" if np.isnan(array.flat[place]) else array.flat[place]
        raise InputError(
            f"The priorities must be finite and not negative, and user {place % shape[-1]}'s is {shown}. "
            "Check for a division by zero: an empty queue has 0 bits and 0 slots left."
        )
    return array


def checked_prices(prices: Any, size: Size) -> np.ndarray:
    """A float64 copy, or an error that names the first sender at fault."""
    array = _numbers(prices, (size.uplink_users + 1, size.subcarriers), "The prices", _EACH_SENDER)
    if not array.min() >= 0:
        sender, k = np.argwhere(~(array >= 0))[0]
        who = "the BS" if sender == size.uplink_users else f"uplink user {sender}"
        raise InputError(f"The prices must be zero or more, and that of {who} on subcarrier {k} is {array[sender, k]}.")
    return array


@entry_point
def _first_invalid(priorities: np.ndarray) -> int:
    """Its index, or -1."""
    for place, priority in enumerate(priorities):
        if not 0 <= priority < np.inf:
            return place
    return -1


def from_logarithms(action: Any, shape: tuple[int, ...]) -> np.ndarray:
    """The priorities of an action, with each cell's largest at 1. Minus infinity is a priority of zero."""
    array = _numbers(action, shape, "The action's log priorities")
    top = array.max(axis=-1, keepdims=True)
    if not top.max() < np.inf:
        raise InputError("The action holds NaN or infinity. Check the policy's output; training may have diverged.")
    logarithm = np.maximum(array - np.where(top > -np.inf, top, 0.0), _LEAST_LOGARITHM)
    return np.exp(logarithm) * (array > -np.inf)


def checked_log_factors(action: Any, shape: tuple[int, ...]) -> np.ndarray:
    """The action of `PriceAction`, in float64."""
    array = _numbers(action, shape, "The action's log factors", "Give one for each sender and subcarrier, in one row.")
    if np.isnan(array).any():
        raise InputError("The action holds NaN. Check the policy's output; training may have diverged.")
    return array


def _numbers(value: Any, shape: tuple[int, ...], name: str, advice: str = _EACH_USER) -> np.ndarray:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"{name} must be an array of real numbers, not {type(value).__name__} ({array.dtype}).")
    if array.shape != shape:
        raise InputError(f"{name} have shape {array.shape}, not {shape}. {advice}")
    return array.astype(np.float64, order="C")
