"""From a problem's gains and watts to the allocator's SNRs and budget shares, and back.

They are compiled, as NumPy's calls would cost a single decision more than the allocator does.
"""

import numpy as np

from agents.jit.compiled import compiled, entry_point
from agents.schedulers.radio import DOWN, UP


@entry_point
def to_snr(
    uplink: np.ndarray,
    downlink: np.ndarray,
    self_interference: np.ndarray,
    inter_node: np.ndarray,
    ue_power_w: np.ndarray,
    bs_power_w: float,
    noise_w: float,
) -> np.ndarray:
    """One cell's gains as (1, links, K) SNRs at full power."""
    m, n, subcarriers = inter_node.shape
    snr = np.empty((1, (m + 1) * (n + 1), subcarriers))
    _scale(self_interference, bs_power_w / noise_w, snr[0, m + n])
    for down in range(n):
        _scale(downlink[down], bs_power_w / noise_w, snr[0, m + down])
    for up in range(m):
        _scale(uplink[up], ue_power_w[up] / noise_w, snr[0, up])
        for down in range(n):
            _scale(inter_node[up, down], ue_power_w[up] / noise_w, snr[0, m + n + 1 + up * n + down])
    return snr


@compiled
def _scale(gains: np.ndarray, factor: float, snr: np.ndarray) -> None:
    for k in range(len(gains)):
        snr[k] = gains[k] * factor


@entry_point
def to_watts(
    user: np.ndarray, share: np.ndarray, ue_power_w: np.ndarray, bs_power_w: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The fields of an `Allocation`, from the (1, 1, 2, K) users and shares of one decision."""
    users, watts = user[0, 0].copy(), share[0, 0].copy()
    for k in range(users.shape[1]):
        watts[UP, k] *= ue_power_w[users[UP, k]]
        watts[DOWN, k] *= bs_power_w
        for direction in (UP, DOWN):
            if watts[direction, k] == 0:
                users[direction, k] = -1
    return users[UP], users[DOWN], watts[UP], watts[DOWN]
