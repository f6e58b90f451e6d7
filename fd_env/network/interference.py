"""What the cells of some networks do to each other in one slot. Each cell's BS is its last sender and receiver."""

from typing import NamedTuple, Self

import numpy as np

from fd_env.gains import Size
from fd_env.rates import RateModel, Schedule, mbps_per_nat, received_powers

_AT_LIMIT = 1 + 1e-3  # a link that aims at its ceiling or its backlog lands within this factor of it


class Coupling(NamedTuple):
    """The gains between cells. It serves (cells, ...) arrays that hold the networks once, or several times over."""

    gains: np.ndarray  # (networks, K, all senders, all receivers), zero within a cell
    cells: int  # of one network

    @classmethod
    def of(cls, gains: np.ndarray) -> Self:
        """From (networks, C, M + 1, C, N + 1, K) gains."""
        networks, cells, senders, _, receivers, subcarriers = gains.shape
        between = np.moveaxis(gains, -1, 1).copy()
        between[:, :, range(cells), :, range(cells)] = 0
        return cls(between.reshape(networks, subcarriers, cells * senders, cells * receivers), cells)

    def heard(self, sent_w: np.ndarray) -> np.ndarray:
        """The (cells, N + 1, K) watts that each receiver gets from other cells' (cells, M + 1, K) senders."""
        return self._through(self.gains, sent_w)

    def prices(self, losses: np.ndarray) -> np.ndarray:
        """What other cells lose to a watt sent, (cells, M + 1, K), from their (cells, N + 1, K) losses to one heard."""
        return self._through(self.gains.swapaxes(2, 3), losses)

    def _through(self, gains: np.ndarray, values: np.ndarray) -> np.ndarray:
        networks, subcarriers, inputs, _ = gains.shape
        rows = np.ascontiguousarray(values.reshape(-1, networks, inputs, subcarriers).transpose(1, 3, 0, 2))
        return (rows @ gains).transpose(2, 0, 3, 1).reshape(len(values), -1, subcarriers)


def sent_power(schedule: Schedule, budgets_w: np.ndarray) -> np.ndarray:
    """The (cells, M + 1, K) watts of each sender."""
    user, share = schedule
    sent = (user[:, :1] == np.arange(len(budgets_w))[:, None]) * share[:, :1]
    sent[:, -1] = share[:, 1]
    return sent * budgets_w[:, None]


def against_interference(snr: np.ndarray, heard_over_noise: np.ndarray, size: Size) -> np.ndarray:
    """Packed (cells, links, K) SNRs, each divided by 1 + what its receiver hears from other cells over the noise."""
    m, n, _ = size
    receiver = np.concatenate([np.full(m, n), np.arange(n + 1), np.tile(np.arange(n), m)])
    scaled = (1 / (1 + heard_over_noise)).take(receiver, axis=1)
    scaled *= snr
    return scaled


def marginal_losses(
    snr: np.ndarray, schedule: Schedule, size: Size, model: RateModel, worth: np.ndarray, floor_w: np.ndarray
) -> np.ndarray:
    """The weighted Mbit/s that one more watt heard at each receiver would cost, (cells, N + 1, K).

    `snr` is against `floor_w`, the noise and other cells' interference at each receiver. `worth` is (cells, M + N).
    A link above its ceiling loses nothing, and one just at it does.
    """
    received = received_powers(snr, schedule, size)
    disturbance = 1 + received[:, 2:]
    sinr = received[:, :2] / disturbance
    efficiency, max_sinr = np.array([model.efficiency, model.max_sinr])[..., None]
    weight = worth[np.arange(len(snr))[:, None, None], schedule.user + np.array([[0], [size.uplink_users]])]
    slope = weight * efficiency * sinr / (1 + sinr) / disturbance * (sinr <= max_sinr * _AT_LIMIT)
    losses = (schedule.user[:, 1:] == np.arange(size.downlink_users + 1)[:, None]) * slope[:, 1:]
    losses[:, -1] = slope[:, 0]
    return losses * mbps_per_nat(model.bandwidth_hz) / floor_w


def has_room(rates_mbps: np.ndarray, backlog_mbps: np.ndarray) -> np.ndarray:
    """Whose links carry more than its backlog, so that it loses nothing to a little more interference."""
    return rates_mbps > backlog_mbps * _AT_LIMIT
