"""A problem in the solver's units: the noise and every budget are 1, and values are weighted nats."""

import math
from typing import NamedTuple

import numpy as np

from agents.dual.paper.cccp import Unit
from agents.jit.compiled import allocating, compiled
from fd_env import Problem

NOBODY = -1
NEGLIGIBLE_SNR = 1e-100  # the square of anything fainter underflows

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float, np.ndarray, float, np.ndarray, np.ndarray]
# Users (2, K), budget shares (2, K), prices (M + 1,), and G after each pass; values in weighted nats.
Result = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class ScaledProblem(NamedTuple):
    """Gains are SNRs at the transmitter's whole budget, with the subcarrier first. The BS is transmitter M."""

    up: np.ndarray  # (K, M)
    down: np.ndarray  # (K, N)
    si: np.ndarray  # (K,)
    cross: np.ndarray  # (K, M, N)
    up_weight: np.ndarray  # (M,)
    down_weight: np.ndarray  # (N,)
    scale: float  # the weights were divided by this, so that the best link alone is worth 1; 0 if none is of use
    neglected: float  # the most that the links below NEGLIGIBLE_SNR are worth, before that division


class Assignment(NamedTuple):
    """An assignment with its powers. Both arrays are (2, K), with the uplink first."""

    user: np.ndarray  # or NOBODY
    power: np.ndarray


def arrays(problem: Problem) -> Arrays:
    """A problem in the form that compiled code takes. Each direction's efficiency is folded into its weights."""
    up, down = problem.uplink_weights, problem.downlink_weights
    if problem.uplink_efficiency != 1 or problem.downlink_efficiency != 1:
        up, down = up * problem.uplink_efficiency, down * problem.downlink_efficiency
        up.flags.writeable = down.flags.writeable = False  # to Numba a writable array is another type
    gains = problem.uplink, problem.downlink, problem.self_interference, problem.inter_node
    return (*gains, problem.noise_w, problem.ue_power_w, problem.bs_power_w, up, down)


@allocating
def normalised(problem: Arrays) -> ScaledProblem:
    uplink, downlink, self_interference, inter_node, noise_w, ue_power_w, bs_power_w, up_weight, down_weight = problem
    num_up, num_down, subcarriers = inter_node.shape
    up, best_up, neglected_up = _links(uplink, ue_power_w / noise_w, up_weight)
    down, best_down, neglected_down = _links(downlink, np.full(num_down, bs_power_w / noise_w), down_weight)
    cross = np.empty((subcarriers, num_up, num_down))
    for m in range(num_up):
        for n in range(num_down):
            for k in range(subcarriers):
                cross[k, m, n] = inter_node[m, n, k] * (ue_power_w[m] / noise_w)
    si = self_interference * (bs_power_w / noise_w)
    scale = max(best_up, best_down)
    up_weight, down_weight = _scaled(up_weight, up, scale), _scaled(down_weight, down, scale)
    return ScaledProblem(up, down, si, cross, up_weight, down_weight, scale, neglected_up + neglected_down)


@allocating
def _links(gain: np.ndarray, budget: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, float, float]:
    """One direction's SNRs with the useless ones at zero, its best link's value, and the value that was dropped."""
    users, subcarriers = gain.shape
    snr = np.zeros((subcarriers, users))
    best, neglected = 0.0, 0.0
    for user in range(users):
        strongest = 0.0
        for k in range(subcarriers):
            value = gain[user, k] * budget[user]
            if value < NEGLIGIBLE_SNR:
                neglected += weight[user] * value
            elif weight[user] > 0:
                snr[k, user] = value
                strongest = max(strongest, value)
        best = max(best, weight[user] * math.log1p(strongest))
    return snr, best, neglected


@allocating
def _scaled(weight: np.ndarray, snr: np.ndarray, scale: float) -> np.ndarray:
    """Weights over the scale, and zero for a user without any link."""
    scaled = np.zeros(len(weight))
    for k in range(len(snr)):
        for user in range(len(weight)):
            if snr[k, user] > 0 and scale > 0:
                scaled[user] = weight[user] / scale
    return scaled


@compiled
def unit_of(cell: ScaledProblem, k: int, m: int, n: int) -> Unit:
    """Subcarrier k with uplink user m and downlink user n, of whom either may be NOBODY."""
    up, up_weight = (cell.up[k, m], cell.up_weight[m]) if m != NOBODY else (0.0, 0.0)
    down, down_weight = (cell.down[k, n], cell.down_weight[n]) if n != NOBODY else (0.0, 0.0)
    cross = cell.cross[k, m, n] if m != NOBODY and n != NOBODY else 0.0
    return Unit(up, down, cell.si[k], cross, up_weight, down_weight)


@allocating
def idle_plan(subcarriers: int) -> Assignment:
    return Assignment(np.full((2, subcarriers), NOBODY), np.zeros((2, subcarriers)))


@compiled
def copy_plan(source: Assignment, target: Assignment) -> None:
    for link in range(2):
        for k in range(source.user.shape[1]):
            target.user[link, k], target.power[link, k] = source.user[link, k], source.power[link, k]
