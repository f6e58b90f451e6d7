"""The four kinds of link, by name and packed into one table."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Gains(NamedTuple):
    """Linear power gains. All four may share leading axes, for slots or cells.

    Attributes:
        uplink: (M, K), from a user to the BS.
        downlink: (N, K), from the BS to a user.
        self_interference: (K,), from the BS to itself, after cancellation.
        inter_node: (M, N, K), from an uplink user to a downlink user.
    """

    uplink: np.ndarray
    downlink: np.ndarray
    self_interference: np.ndarray
    inter_node: np.ndarray


class Size(NamedTuple):
    """M, N and K, and the layout of the packed table.

    The table has a column for each subcarrier and a row for each link: M uplinks, N downlinks, the
    self-interference, then M x N inter-node links. One array keeps a step down to a few NumPy calls.

    Attributes:
        uplink_users: M.
        downlink_users: N.
        subcarriers: K.
    """

    uplink_users: int
    downlink_users: int
    subcarriers: int

    def __str__(self) -> str:
        m, n, k = self
        return f"{m} + {n} users on {k} subcarrier{'s' * (k != 1)}"

    @property
    def users(self) -> int:
        """M + N."""
        return self.uplink_users + self.downlink_users

    @property
    def links(self) -> int:
        """The number of rows."""
        return (self.uplink_users + 1) * (self.downlink_users + 1)

    @property
    def self_interference(self) -> int:
        """Its row."""
        return self.users

    @property
    def shapes(self) -> tuple[tuple[int, ...], ...]:
        """The shapes of one slot's `Gains`."""
        m, n, k = self
        return (m, k), (n, k), (k,), (m, n, k)

    def per_user(self, uplink: ArrayLike, downlink: ArrayLike) -> np.ndarray:
        """An (M + N,) array from `uplink` and `downlink`, which are each one value, or one per user."""
        return np.concatenate([np.full(self.uplink_users, uplink), np.full(self.downlink_users, downlink)])

    def unpack(self, table: np.ndarray) -> Gains:
        """Views of a (..., links, K) `table`, which may also be a torch tensor."""
        m, n, _ = self
        pairs = table[..., m + n + 1 :, :].reshape(*table.shape[:-2], m, n, table.shape[-1])
        return Gains(table[..., :m, :], table[..., m : m + n, :], table[..., m + n, :], pairs)


class NetworkSize(NamedTuple):
    """C cells of one size, and the layout of their table: a row for each sender and receiver, senders first."""

    cells: int
    cell: Size

    def __str__(self) -> str:
        return f"{self.cells} cell{'s' * (self.cells != 1)} of {self.cell}"

    @property
    def shape(self) -> tuple[int, int, int, int, int]:
        """Of one slot's gains. The BS is its cell's last sender and last receiver."""
        m, n, k = self.cell
        return self.cells, m + 1, self.cells, n + 1, k

    @property
    def links(self) -> int:
        return self.cells**2 * self.cell.links

    @property
    def subcarriers(self) -> int:
        return self.cell.subcarriers

    @property
    def self_interference(self) -> np.ndarray:
        """Its row in each cell."""
        cell = np.arange(self.cells)
        return np.ravel_multi_index((cell, self.cell.uplink_users, cell, self.cell.downlink_users), self.shape[:-1])


def own_gains(block: np.ndarray) -> Gains:
    """Views of a cell's own (..., M + 1, N + 1, K) block of a network's gains."""
    return Gains(block[..., :-1, -1, :], block[..., -1, :-1, :], block[..., -1, -1, :], block[..., :-1, :-1, :])


def pack(gains: Gains) -> np.ndarray:
    """A new (..., links, K) table."""
    *lead, m, n, k = gains.inter_node.shape
    pairs = gains.inter_node.reshape(*lead, m * n, k)
    return np.concatenate([gains.uplink, gains.downlink, gains.self_interference[..., None, :], pairs], axis=-2)
