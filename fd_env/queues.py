"""What the BS knows of its users' queues in one slot."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from fd_env.checks import non_negative, real
from fd_env.errors import InputError


@dataclass(frozen=True, init=False, eq=False)
class Queues:
    """Read-only (M + N,) arrays, uplink users first. The head is a user's oldest live packet.

    The four values of a head are 0 for an empty queue. `Queues(backlog_bits=...)` alone stands for one new packet per
    user, due in this slot, at equal mean rates.

    Args:
        backlog_bits: (M + N,) bits still to be sent, of all live packets. Each other argument is (M + N,) too, or one
            number for all users, and each becomes the attribute of its name.
        head_bits: The head's whole size. The default is `head_bits_left`.
        head_bits_left: What is left of it. The default is the backlog, up to `head_bits`.
        head_slots_left: Slots in which the head may still be sent, this one included. The default is 1, or 0 for an
            empty queue.
        mean_rate_mbps: The rate sent in Mbit/s, averaged over `fair_window_slots`. An episode starts it at the load, or
            at 1 with a traffic file.
        head_slots_waited: Slots that the head has waited: 0 in the slot that it arrives for.
    """

    backlog_bits: np.ndarray
    head_bits: np.ndarray
    head_bits_left: np.ndarray
    head_slots_left: np.ndarray
    mean_rate_mbps: np.ndarray
    head_slots_waited: np.ndarray

    def __init__(
        self,
        backlog_bits: ArrayLike,
        head_bits: ArrayLike | None = None,
        head_bits_left: ArrayLike | None = None,
        head_slots_left: ArrayLike | None = None,
        mean_rate_mbps: ArrayLike = 1.0,
        head_slots_waited: ArrayLike = 0.0,
    ) -> None:
        backlog = real("backlog_bits", backlog_bits)
        if backlog.ndim != 1 or not backlog.size:
            raise InputError(f"backlog_bits needs one value per user, uplink users first, not shape {backlog.shape}.")
        if head_bits_left is None:
            head_bits_left = (
                backlog
                if head_bits is None
                else np.minimum(backlog, non_negative("head_bits", head_bits, backlog.shape))
            )
        values = (
            backlog,
            head_bits_left if head_bits is None else head_bits,
            head_bits_left,
            np.sign(backlog) if head_slots_left is None else head_slots_left,
            mean_rate_mbps,
            head_slots_waited,
        )
        for name, value in zip(QUEUE_FIELDS, values, strict=True):
            vars(self)[name] = non_negative(name, value, backlog.shape)

    def __reduce__(self) -> tuple[Callable[..., "Queues"], tuple[np.ndarray, ...]]:
        """Rebuild through the constructor, so that a copy is read-only too."""
        return Queues, tuple(vars(self).values())


QUEUE_FIELDS = tuple(field.name for field in fields(Queues))
