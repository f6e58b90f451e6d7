"""The matching scheme as the paper's introduction describes it: one subcarrier per user, and equal power."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from agents.base import Agent
from fd_env import Allocation, Problem
from fd_env.rates import mbps_per_nat, to_allocation

_MAX_ROUNDS = 20


class Matching(Agent):
    """Matches uplink and downlink users to subcarriers in turn, each time optimally given the other side."""

    def allocate(self, problem: Problem) -> Allocation:
        _, n, k = problem.size
        bs_share = 1 / min(n, k)
        rates = _rates(problem, bs_share)
        up_first, down_first = _alternate(rates), _alternate(rates.transpose(1, 0, 2))[::-1]
        user = max(up_first, down_first, key=lambda pair: rates[pair[0], pair[1], np.arange(k)].sum())
        return to_allocation(user, (user >= 0) * [[1.0], [bs_share]], problem.ue_power_w, problem.bs_power_w)


def _rates(problem: Problem, bs_share: float) -> np.ndarray:
    """The weighted rate of every pair on every subcarrier, (M + 1, N + 1, K). The last user, -1, is nobody."""
    up, down, si, cross = problem.snr
    m, n, k = problem.size
    sinr = np.zeros((m + 1, n + 1, 2, k))
    sinr[:m, :n, 0], sinr[:m, n, 0] = (up / (1 + bs_share * si))[:, None], up
    sinr[:m, :n, 1], sinr[m, :n, 1] = bs_share * down / (1 + cross), bs_share * down
    mbps = problem.rate_model.nats(sinr) * mbps_per_nat(problem.subcarrier_bandwidth_hz)
    up_mbps, down_mbps = mbps[:m, :, 0], mbps[:, :n, 1]
    if problem.queues is not None:  # with one subcarrier per user, a backlog limits that one link
        most = problem.queues.backlog_bits / problem.bits_per_mbps
        up_mbps, down_mbps = np.minimum(up_mbps, most[:m, None, None]), np.minimum(down_mbps, most[m:, None])
    rates = np.zeros((m + 1, n + 1, k))
    rates[:m] = problem.uplink_weights[:, None, None] * up_mbps
    rates[:, :n] += problem.downlink_weights[:, None] * down_mbps
    return rates


def _alternate(rates: np.ndarray) -> np.ndarray:
    """The (2, K) users, with the first axis of the rates matched first."""
    user = np.full((2, rates.shape[-1]), -1)
    for _ in range(_MAX_ROUNDS):
        before = user.copy()
        user[0] = _match(rates, user[1])
        user[1] = _match(rates.transpose(1, 0, 2), user[0])
        if (user == before).all():
            break
    return user


def _match(rates: np.ndarray, partner: np.ndarray) -> np.ndarray:
    """The best user of the first axis for each subcarrier, beside the given partners."""
    beside = rates[:, partner, np.arange(len(partner))]
    gain = np.maximum(beside[:-1] - beside[-1], 0)
    users, subcarriers = linear_sum_assignment(gain, maximize=True)
    user = np.full(len(partner), -1)
    user[subcarriers] = np.where(gain[users, subcarriers] > 0, users, -1)
    return user
