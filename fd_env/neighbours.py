"""What a cell of a network knows of the other cells."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fd_env.checks import non_negative, real
from fd_env.errors import InputError
from fd_env.gains import Size

GROUPS = 4


@dataclass(frozen=True, init=False, eq=False)
class Neighbours:
    """Read-only tables, each averaged over `interference_window_slots`. The BS is the last sender and receiver.

    Args:
        interference_w: (N + 1, K), the watts that each receiver heard from other cells, up to the last slot.
        prices: (M + 1, K), what other cells lose to a watt from each sender, in weighted Mbit/s to first order, as of
            `backhaul_delay_slots` ago.
        usage: (M + 1, K), the share of recent slots in which each sender used each subcarrier.
        cell: The cell's index in its network.
        group: A colour from 0 to 3 that differs between neighbours. Its parity splits the hall like a chessboard.
    """

    interference_w: np.ndarray
    prices: np.ndarray
    usage: np.ndarray
    cell: int
    group: int

    def __init__(
        self, interference_w: ArrayLike, prices: ArrayLike, usage: ArrayLike, cell: int = 0, group: int = 0
    ) -> None:
        heard, senders = real("interference_w", interference_w), real("prices", prices)
        if heard.ndim != 2 or senders.ndim != 2 or not heard.size or not senders.size:
            raise InputError(
                f"interference_w and prices must be (N + 1, K) and (M + 1, K), not {heard.shape} and {senders.shape}."
            )
        if not isinstance(cell, int | np.integer) or cell < 0 or group not in range(GROUPS):
            raise InputError(f"cell must be a whole number from 0, and group one from 0 to 3, not {cell} and {group}.")
        shape = len(senders), heard.shape[1]
        vars(self).update(
            interference_w=non_negative("interference_w", heard, heard.shape),
            prices=non_negative("prices", senders, shape),
            usage=non_negative("usage", usage, shape),
            cell=int(cell),
            group=int(group),
        )

    def __reduce__(self) -> tuple[Callable[..., "Neighbours"], tuple[Any, ...]]:
        """Rebuild through the constructor, so that a copy is read-only too."""
        return Neighbours, tuple(vars(self).values())

    @property
    def size(self) -> Size:
        """M, N and K of the cell."""
        return Size(len(self.prices) - 1, len(self.interference_w) - 1, self.prices.shape[1])
