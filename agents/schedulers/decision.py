"""The allocator on one problem, or on the present slot of a batch."""

import numpy as np
from numpy.typing import ArrayLike

from agents.schedulers.allocator import allocate
from agents.schedulers.priorities import checked_prices, checked_priorities
from agents.schedulers.state import expected_snr, radio_of, radio_of_cells
from agents.schedulers.units import to_watts
from fd_env import Allocation, Problem
from fd_env.rates import Schedule
from fd_env.simulation.batch import Batch

_UNPRICED = np.empty(0)  # not None, which a user's `prices` returns by mistake


def decide(problem: Problem, priorities: ArrayLike, prices: ArrayLike = _UNPRICED) -> Allocation:
    """`prices` are (M + 1, K), in priority x Mbit/s per watt."""
    radio, queues = radio_of(problem), problem.queues
    checked = checked_priorities(priorities, (radio.users,))
    backlog = np.empty((1, 1, radio.users))
    backlog[:] = np.inf if queues is None else queues.backlog_bits
    costs = []
    if prices is not _UNPRICED:
        costs = [_costs(checked_prices(prices, problem.size)[None], problem.budgets_w, problem.bits_per_mbps)]
    user, share = allocate(expected_snr(problem), radio, checked[None, None], backlog, *costs)
    return Allocation(*to_watts(user, share, problem.ue_power_w, problem.bs_power_w))


def decide_batch(cells: Batch, priorities: np.ndarray, prices: np.ndarray | None = None) -> Schedule:
    """The same, with the cell on the first axis of both arrays."""
    scenario, queues = cells.scenario, cells.queues
    backlog = np.full(priorities.shape, np.inf) if queues is None else queues[:, 0].copy()
    budgets_w = np.append(cells.ue_power_w, cells.bs_power_w)
    costs = () if prices is None else (_costs(prices, budgets_w, scenario.bits_per_mbps),)
    snr = np.ascontiguousarray(cells.expected_snr)
    user, share = allocate(snr, radio_of_cells(cells), np.array(priorities)[None], backlog[None], *costs)
    return Schedule(user[0], share[0])


def _costs(prices: np.ndarray, budgets_w: np.ndarray, bits_per_mbps: float) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):  # infinity bars a link, and NaN comes only without a budget
        return np.multiply(prices, budgets_w[:, None] * bits_per_mbps, order="C")[None]
