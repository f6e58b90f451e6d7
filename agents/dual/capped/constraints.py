"""Ceilings and backlogs in the solver's units. Users are counted uplink first."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agents.dual.paper.cccp import sinrs
from agents.dual.paper.problem import (
    NEGLIGIBLE_SNR,
    NOBODY,
    Arrays,
    Assignment,
    ScaledProblem,
    normalised,
    unit_of,
)
from agents.jit.compiled import allocating, compiled
from fd_env import Problem
from fd_env.rates import mbps_per_nat

BACKLOG_MARGIN = 1e-4  # an allocation aims this share above a backlog, so that rounding leaves no packet unfinished

Ceilings = tuple[float, float, np.ndarray]  # the highest SINR of the uplink and of the downlink, and backlogs in nats


class Constraints(NamedTuple):
    """Each array is (M + N,)."""

    max_sinr: np.ndarray  # finite: the least of the ceiling, what empties the queue, and twice the best SNR
    max_rate: np.ndarray  # at that SINR
    backlog: np.ndarray  # infinite if the whole band cannot carry it


def is_limited(problem: Problem) -> bool:
    """Whether a ceiling or a backlog limits the rates. An efficiency alone only scales the weights."""
    return not (problem.queues is problem.uplink_max_sinr_db is problem.downlink_max_sinr_db is None)


def without_limits(problem: Problem) -> Problem:
    """No ceilings, and a full buffer for each user that has anything to send. No allocation is worth less there."""
    waiting = problem.queues.backlog_bits > 0 if problem.queues else np.ones(problem.size.users)
    weighted = problem.with_weights(waiting * problem.weights)
    return replace(weighted, uplink_max_sinr_db=None, downlink_max_sinr_db=None, queues=None)


def ceilings(problem: Problem, margin: float = BACKLOG_MARGIN) -> Ceilings:
    """A problem's limits in the form that compiled code takes, with the backlogs raised by a share."""
    bandwidth_hz, (up, down), max_sinr = problem.rate_model
    num_up, num_down = len(problem.uplink), len(problem.downlink)
    if problem.queues is None:
        return *max_sinr, np.array([math.inf] * (num_up + num_down))
    nats_a_bit = (1 + margin) / (problem.bits_per_mbps * mbps_per_nat(bandwidth_hz))
    return *max_sinr, problem.queues.backlog_bits * np.array(
        [nats_a_bit / up] * num_up + [nats_a_bit / down] * num_down
    )


@allocating
def limited(problem: Arrays, ceilings: Ceilings) -> tuple[ScaledProblem, Constraints]:
    """The cell and its limits. As without limits, the best link alone is worth 1."""
    cell = normalised(problem)
    up_ceiling, down_ceiling, backlog = ceilings
    num_up, users = len(cell.up_weight), len(backlog)
    limits = Constraints(np.empty(users), np.empty(users), np.empty(users))
    best, neglected = 0.0, 0.0
    for user in range(users):
        snr, weight, i = (
            (cell.up, cell.up_weight, user) if user < num_up else (cell.down, cell.down_weight, user - num_up)
        )
        if backlog[user] < NEGLIGIBLE_SNR:
            neglected += weight[i] * backlog[user]
            weight[i] = 0.0
        strongest = NEGLIGIBLE_SNR
        for k in range(len(snr)):
            snr[k, i] = snr[k, i] if weight[i] > 0 else 0.0
            strongest = max(strongest, snr[k, i])
        emptying = math.expm1(min(max(backlog[user], NEGLIGIBLE_SNR), math.log1p(2 * strongest)))
        limits.max_sinr[user] = min(up_ceiling if user < num_up else down_ceiling, emptying)
        limits.max_rate[user] = math.log1p(limits.max_sinr[user])
        top = min(limits.max_rate[user], math.log1p(strongest))
        limits.backlog[user] = backlog[user] if weight[i] > 0 and backlog[user] < len(snr) * top else math.inf
        best = max(best, weight[i] * top)
    for weight in (cell.up_weight, cell.down_weight):
        for i in range(len(weight)):
            weight[i] = weight[i] / best if best > 0 else 0.0
    up, down, si, cross, up_weight, down_weight, scale, faint = cell
    return ScaledProblem(up, down, si, cross, up_weight, down_weight, scale * best, faint + scale * neglected), limits


@compiled
def weight_of(cell: ScaledProblem, user: int) -> float:
    num_up = len(cell.up_weight)
    return cell.up_weight[user] if user < num_up else cell.down_weight[user - num_up]


@compiled
def capped_value(cell: ScaledProblem, limits: Constraints, plan: Assignment, sent: np.ndarray) -> float:
    """The objective (3) within the limits. `sent` is filled with what each user's links could carry."""
    sent.fill(0.0)
    for k in range(len(cell.si)):
        m, n = plan.user[0, k], plan.user[1, k]
        up, down = sinrs(unit_of(cell, k, m, n), plan.power[0, k], plan.power[1, k])
        if m != NOBODY:
            sent[m] += math.log1p(min(up, limits.max_sinr[m]))
        if n != NOBODY:
            user = len(cell.up_weight) + n
            sent[user] += math.log1p(min(down, limits.max_sinr[user]))
    return counted(cell, limits, sent)


@compiled
def counted(cell: ScaledProblem, limits: Constraints, sent: np.ndarray) -> float:
    """The weighted sum of the users' rates, each up to its backlog."""
    total = 0.0
    for user in range(len(sent)):
        total += weight_of(cell, user) * min(sent[user], limits.backlog[user])
    return total


@compiled
def most_served(cell: ScaledProblem, limits: Constraints) -> float:
    """The objective if each user had the whole band at its ceiling. No plan exceeds it."""
    total = 0.0
    for user in range(len(limits.backlog)):
        total += weight_of(cell, user) * min(limits.backlog[user], len(cell.si) * limits.max_rate[user])
    return total
