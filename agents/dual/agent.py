"""The solver's face to Python: problems in watts go in, and allocations, prices and bounds come out."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from joblib import cpu_count

from agents.base import Agent
from agents.dual.capped.constraints import ceilings, is_limited, without_limits
from agents.dual.capped.multipliers import MAX_PASSES
from agents.dual.capped.solve import bound_capped, solve_capped
from agents.dual.paper.problem import Result, arrays
from agents.dual.uncapped.plain import solve_plain
from agents.dual.uncapped.solve import bound, solve
from fd_env import Allocation, InputError, Problem, throughput
from fd_env.rates import mbps_per_nat, to_allocation

Answer = TypeVar("Answer")

_CHUNK = 8  # problems that a thread takes at a time


class Solution(NamedTuple):
    """An allocation and how it was reached.

    Attributes:
        allocation: What `allocate` returns.
        uplink_prices: (M,) prices of the uplink users' power, the paper's gamma, in weighted Mbit/s per watt. A budget
            of 0 has the price 0.
        bs_price: The same for the BS, the paper's lambda.
        history_mbps: (steps,), the dual function G of (5) at each price step, in weighted Mbit/s. It comes from local
            maxima, so it is an estimate and not a bound.
    """

    allocation: Allocation
    uplink_prices: np.ndarray
    bs_price: float
    history_mbps: np.ndarray


class DualCCCP(Agent):
    """The oracle."""

    def allocate(self, problem: Problem) -> Allocation:
        return _allocation(problem, self._run(problem))

    def allocate_batch(self, problems: Sequence[Problem], *, threads: int | None = None) -> list[Allocation]:
        """`allocate` for many `problems`, on all cores unless `threads` says otherwise."""
        return in_threads(self.allocate, problems, threads)

    def solve(self, problem: Problem) -> Solution:
        """`allocate` for one slot's `problem`, with the prices of power and the convergence history."""
        _, _, prices, history = result = self._run(problem)
        mbps = mbps_per_nat(problem.subcarrier_bandwidth_hz)
        budgets = np.append(problem.ue_power_w, problem.bs_power_w)
        prices = np.divide(prices * mbps, budgets, out=np.zeros_like(prices), where=budgets > 0)
        return Solution(_allocation(problem, result), prices[:-1], float(prices[-1]), history * mbps)

    def _run(self, problem: Problem) -> Result:
        return _solve(problem, full_duplex=True)


class HalfDuplex(DualCCCP):
    """The oracle, with no subcarrier used both ways."""

    def _run(self, problem: Problem) -> Result:
        return _solve(problem, full_duplex=False)


class PlainDualCCCP(DualCCCP):
    """The paper's own iteration, with the errata's repairs."""

    def _run(self, problem: Problem) -> Result:
        return solve_plain(arrays(problem))


def certify(problem: Problem) -> float:
    """The certified bound, in weighted Mbit/s."""
    if is_limited(problem):
        nats, passes = bound_capped(arrays(problem), ceilings(problem, margin=0.0))
        if passes == MAX_PASSES:  # as in `_solve`
            nats = min(nats, bound(arrays(without_limits(problem))))
    else:
        nats = bound(arrays(problem))
    return nats * mbps_per_nat(problem.subcarrier_bandwidth_hz)


def _solve(problem: Problem, *, full_duplex: bool) -> Result:
    if not is_limited(problem):
        return solve(arrays(problem), full_duplex)
    _, _, _, history = result = solve_capped(arrays(problem), ceilings(problem), full_duplex)
    if len(history) < MAX_PASSES:
        return result
    # The multipliers fail to settle on flat channels far below the noise. There the limits seldom bind.
    rival = solve(arrays(without_limits(problem)), full_duplex)
    return max(result, rival, key=lambda each: throughput(problem, _allocation(problem, each)).weighted_mbps)


def in_threads(work: Callable[[Problem], Answer], problems: Sequence[Problem], threads: int | None) -> list[Answer]:
    """Map compiled work, which runs without the GIL, over problems."""
    if threads is not None and threads < 1:
        raise InputError(f"threads must be 1 or more, or None for all cores, not {threads}.")
    if threads == 1 or len(problems) <= _CHUNK:
        return [work(problem) for problem in problems]
    chunks = (problems[first : first + _CHUNK] for first in range(0, len(problems), _CHUNK))
    with ThreadPoolExecutor(threads or cpu_count()) as pool:
        return [answer for answers in pool.map(lambda chunk: list(map(work, chunk)), chunks) for answer in answers]


def _allocation(problem: Problem, result: Result) -> Allocation:
    return to_allocation(result[0], result[1], problem.ue_power_w, problem.bs_power_w)
