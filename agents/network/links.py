"""A network as the central agents see it: each user has a sender and a receiver, and competes for one link."""

from typing import NamedTuple

import numpy as np

from fd_env import Allocation, InputError, Network, Problem


class Links(NamedTuple):
    """One slot, with the noise and every budget scaled to 1.

    The U = C (M + N) users, S = C (M + 1) senders and R = C (N + 1) receivers are numbered cell by cell. On each
    subcarrier a link serves at most one of its users. A cell has two links in full duplex, and one in half duplex.
    """

    snr: np.ndarray  # (K, S, R), from each sender's whole budget
    direct: np.ndarray  # (K, U), the entry of `snr` for each user's own signal
    weight: np.ndarray  # (U,), times the efficiency
    ceiling: np.ndarray  # (U,), on the SINR
    sender: np.ndarray  # (U,)
    receiver: np.ndarray  # (U,)
    first: np.ndarray  # (L + 1,), link l has the users from first[l] up to first[l + 1]


def links_of(network: Network, *, full_duplex: bool = True) -> Links:
    """The network's arrays, in float64. A user of weight 0 has a `direct` of 0."""
    cells, (m, n, k) = network.num_cells, network.size
    cell = np.arange(cells)[:, None]
    sender = (cell * (m + 1) + np.minimum(np.arange(m + n), m)).ravel()
    receiver = (cell * (n + 1) + np.append(np.full(m, n), np.arange(n))).ravel()
    snr = network.gains * network.budgets_w[:, None, None, None] / network.noise_w
    snr = np.moveaxis(snr, -1, 0).reshape(k, cells * (m + 1), cells * (n + 1))
    weight = (network.weights * np.repeat([network.uplink_efficiency, network.downlink_efficiency], [m, n])).ravel()
    ceilings_db = [np.inf if db is None else db for db in (network.uplink_max_sinr_db, network.downlink_max_sinr_db)]
    ceiling = np.tile(np.repeat(10 ** (np.array(ceilings_db) / 10), [m, n]), cells)
    first = np.append(cell * (m + n) + ([0, m] if full_duplex else [0]), cells * (m + n))
    return Links(snr, snr[:, sender, receiver] * (weight > 0), weight, ceiling, sender, receiver, first)


def allocations_of(network: Network, links: Links, user: np.ndarray, share: np.ndarray) -> list[Allocation]:
    """One allocation per cell, from each link's (L, K) users and shares of their senders' budgets."""
    m, n, k = network.size
    used = np.bincount(links.sender[user].ravel(), share.ravel(), links.snr.shape[1])
    watts = share * (np.tile(network.budgets_w, network.num_cells) / np.maximum(used, 1))[links.sender[user]]
    link, subcarrier = np.nonzero(watts)
    cell, index = np.divmod(user[link, subcarrier], m + n)
    downlink = (index >= m).astype(int)
    users = np.full((network.num_cells, 2, k), -1)
    powers = np.zeros(users.shape)
    users[cell, downlink, subcarrier] = index - m * downlink
    powers[cell, downlink, subcarrier] = watts[link, subcarrier]
    return [Allocation(*each_users, *each_powers) for each_users, each_powers in zip(users, powers, strict=True)]


def refuse_traffic(name: str, slot: Network | Problem) -> None:
    """The central agents maximise a weighted sum of rates, and would serve empty queues."""
    if slot.queues is not None:
        raise InputError(f"{name} does not support traffic: it is for full buffers. Use pricing or reuse instead.")
