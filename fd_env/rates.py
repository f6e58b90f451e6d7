"""Equations (1)-(3): the one place where an allocation becomes rates, for rewards and scores alike."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fd_env.errors import InfeasibleError, InputError
from fd_env.gains import Size
from fd_env.problem import Allocation, Problem, check_problem, packed_snr
from fd_env.rate_model import WHOLE_WITHIN, RateModel, mbps_per_nat

__all__ = [
    "WHOLE_WITHIN",
    "RateModel",
    "Schedule",
    "Throughput",
    "link_mbps",
    "mbps_per_nat",
    "throughput",
    "to_allocation",
    "to_schedule",
    "user_rates",
]

BUDGET_SLACK = 1e-9  # relative; it forgives float64 rounding and nothing more
_SENDER = np.array([0, 1, 1, 0])  # whose power each of a pair's four gains carries: the user's or the BS's
_NOISE = np.array(1.0)


class Schedule(NamedTuple):
    """Feasible allocations for a batch of cells. Both arrays are (cells, 2, K), with the uplink first."""

    user: np.ndarray  # always a valid index; an idle link has a share of zero
    share: np.ndarray  # the power, as a fraction of its transmitter's budget


class Throughput(NamedTuple):
    """The score of one slot, in Mbit/s.

    Attributes:
        weighted_mbps: The sum of all users' rates times their weights.
        uplink_mbps: The unweighted sum over the uplink.
        downlink_mbps: The unweighted sum over the downlink.
        uplink_user_mbps: (M,) rates.
        downlink_user_mbps: (N,) rates.
    """

    weighted_mbps: float
    uplink_mbps: float
    downlink_mbps: float
    uplink_user_mbps: np.ndarray
    downlink_user_mbps: np.ndarray


def throughput(problem: Problem, allocation: Allocation) -> Throughput:
    """Score an allocation by the objective (3), with no bits beyond a backlog.

    Args:
        problem: The slot's gains, weights, budgets and any queues. For a whole network, use `network_throughput`.
        allocation: Users and watts for each subcarrier. One that breaks (3a)-(3f) raises `InfeasibleError`.
    """
    check_problem(problem, "throughput")
    schedule = to_schedule(allocation, problem.size, problem.ue_power_w, problem.bs_power_w)
    rates = user_rates(packed_snr(problem)[None], schedule, problem.size, problem.rate_model)[0]
    if problem.queues:
        rates = np.minimum(rates, problem.queues.backlog_bits / problem.bits_per_mbps)
    up, down = rates[: len(problem.uplink)], rates[len(problem.uplink) :]
    weighted = problem.uplink_weights @ up + problem.downlink_weights @ down
    return Throughput(float(weighted), float(up.sum()), float(down.sum()), up, down)


def user_rates(snr: np.ndarray, schedule: Schedule, size: Size, model: RateModel) -> np.ndarray:
    """Each user's rate in Mbit/s, (cells, M + N), from packed full-power SNRs shaped (cells, links, K)."""
    cells = len(snr)
    offsets = _offsets(cells, size)
    nats, owner = model.nats(_sinrs(snr, schedule, offsets)), schedule.user + offsets.first_user
    totals = np.bincount(owner.ravel(), nats.ravel(), cells * size.users)
    return (totals * mbps_per_nat(model.bandwidth_hz)).reshape(cells, -1)


def link_mbps(snr: np.ndarray, schedule: Schedule, size: Size, model: RateModel) -> np.ndarray:
    """The rate of each subcarrier's uplink and downlink, (cells, 2, K)."""
    return model.nats(_sinrs(snr, schedule, _offsets(len(snr), size))) * mbps_per_nat(model.bandwidth_hz)


def received_powers(snr: np.ndarray, schedule: Schedule, size: Size) -> np.ndarray:
    """Over the noise, (cells, 4, K): the uplink's and the downlink's signal, then the interference that each meets."""
    return _received(snr, schedule, _offsets(len(snr), size))


class _Offsets(NamedTuple):
    """Flat indices of the gains that a subcarrier's pair uses: uplink, downlink, self-interference and inter-node."""

    first_gain: np.ndarray  # (cells, 4, K), for the pair (0, 0)
    per_user: np.ndarray  # (4, 2), how far each moves with the uplink and with the downlink user
    first_user: np.ndarray  # (cells, 2, K), where each direction starts among all users' rates


def _sinrs(snr: np.ndarray, schedule: Schedule, offsets: _Offsets) -> np.ndarray:
    """The SINR of each subcarrier's uplink (1) and downlink (2), shaped (cells, 2, K)."""
    received = _received(snr, schedule, offsets)
    return received[:, :2] / (_NOISE + received[:, 2:])


def _received(snr: np.ndarray, schedule: Schedule, offsets: _Offsets) -> np.ndarray:
    user, share = schedule
    return snr.take(offsets.first_gain + offsets.per_user @ user) * share.take(_SENDER, 1)


@lru_cache(maxsize=16)
def _offsets(cells: int, size: Size) -> _Offsets:
    m, n, k = size
    cell, row = np.arange(cells)[:, None, None], np.array([[0], [m], [m + n], [m + n + 1]])
    return _Offsets(
        first_gain=(cell * size.links + row) * k + np.arange(k),
        per_user=np.array([[1, 0], [0, 1], [0, 0], [n, 1]]) * k,
        first_user=(cell * size.users + row[:2]).repeat(k, axis=-1),
    )


def to_schedule(allocation: Allocation, size: Size, ue_power_w: np.ndarray, bs_power_w: float) -> Schedule:
    """Check an allocation against (3a)-(3f), and express it as a batch of one."""
    if not isinstance(allocation, Allocation):
        raise InputError(f"Expected an fd_env.Allocation, not {type(allocation).__name__}.")
    for name, array in vars(allocation).items():
        if array.shape != (size.subcarriers,):
            raise InfeasibleError(f"(3a): {name} has shape {array.shape}, and the band needs ({size.subcarriers},).")
    _check_link("uplink", "(3e)", allocation.uplink_user, allocation.uplink_power_w, size.uplink_users)
    _check_link("downlink", "(3f)", allocation.downlink_user, allocation.downlink_power_w, size.downlink_users)
    user = np.maximum([allocation.uplink_user, allocation.downlink_user], 0)
    power = np.array([allocation.uplink_power_w, allocation.downlink_power_w])
    spent = np.bincount(user[0], power[0], size.uplink_users)
    for m in (spent > ue_power_w * (1 + BUDGET_SLACK)).nonzero()[0]:
        raise InfeasibleError(f"(3b): uplink user {m} {_overspent(spent[m], ue_power_w[m])}")
    if power[1].sum() > bs_power_w * (1 + BUDGET_SLACK):
        raise InfeasibleError(f"(3c): the BS {_overspent(power[1].sum(), bs_power_w)}")
    budget = np.array([ue_power_w[user[0]], np.full(size.subcarriers, bs_power_w)])
    return Schedule(user[None], np.divide(power, budget, out=np.zeros(power.shape), where=budget > 0)[None])


def to_allocation(user: np.ndarray, share: np.ndarray, ue_power_w: np.ndarray, bs_power_w: float) -> Allocation:
    """One cell's (2, K) users and budget shares in watts. A link without power gets nobody."""
    up_w, down_w = share[0] * ue_power_w[user[0]], share[1] * bs_power_w
    return Allocation(np.where(up_w > 0, user[0], -1), np.where(down_w > 0, user[1], -1), up_w, down_w)


def _check_link(link: str, constraint: str, user: np.ndarray, power_w: np.ndarray, users: int) -> None:
    pairs = zip(user.tolist(), power_w.tolist(), strict=True)
    if all(0 <= each < users and 0 <= watts < np.inf if each != -1 else watts == 0 for each, watts in pairs):
        return  # for so few numbers, this is quicker than NumPy
    for k in np.flatnonzero((user < -1) | (user >= users)):
        raise InfeasibleError(f"(3a): subcarrier {k} has {link} user {user[k]}. Use 0 to {users - 1}, or -1 for none.")
    for k in np.flatnonzero(~np.isfinite(power_w) | (power_w < 0)):
        raise InfeasibleError(f"(3d): subcarrier {k} has {link} power {power_w[k]}. Powers are finite, 0 W or more.")
    for k in np.flatnonzero((user < 0) & (power_w > 0)):
        raise InfeasibleError(f"{constraint}: subcarrier {k} has {link} power but no {link} user. Set its power to 0.")


def _overspent(spent_w: float, budget_w: float) -> str:
    return f"spends {spent_w:.10g} W, over its power budget of {budget_w:.10g} W. Scale the powers down, in float64."
