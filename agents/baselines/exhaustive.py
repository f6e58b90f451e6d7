"""The global optimum of a tiny cell, as an agent."""

import warnings

from agents.base import Agent
from agents.baselines.branch_and_bound import global_optimum
from agents.dual.capped.constraints import ceilings
from agents.dual.paper.problem import arrays
from fd_env import Allocation, InputError, Problem
from fd_env.rates import to_allocation

MAX_ASSIGNMENTS = 10_000
MAX_SUBCARRIERS = 4
_TOLERANCES = (1e-5, 1e-4, 1e-3, 1e-2)  # of the optimum
_BOXES = 200_000  # the most that one tolerance may take
_BACKLOG_MARGIN = 1e-5  # the share by which it aims above a backlog; as much of the optimum may be lost by that
_FLAT = "too many allocations are almost equally good"


class Exhaustive(Agent):
    """The optimum to within 0.001%, or 0.002% with backlogs, for tiny cells. It warns where it can only prove less."""

    def check(self, problem: Problem) -> None:
        size = problem.size
        if size.subcarriers > MAX_SUBCARRIERS or size.links**size.subcarriers > MAX_ASSIGNMENTS:
            raise InputError(
                f"exhaustive takes at most {MAX_SUBCARRIERS} subcarriers and {MAX_ASSIGNMENTS:,} assignments, "
                f"((M + 1)(N + 1))^K, and this cell has {size}. Use a smaller cell, or dual_cccp."
            )

    def allocate(self, problem: Problem) -> Allocation:
        self.check(problem)
        for tolerance in _TOLERANCES:
            users, powers, left = global_optimum(arrays(problem), ceilings(problem, _BACKLOG_MARGIN), tolerance, _BOXES)
            if left > 0:
                break
        else:
            raise InputError(f"exhaustive cannot prove an optimum, since {_FLAT}. Use fewer subcarriers, or dual_cccp.")
        if tolerance > _TOLERANCES[0]:
            warnings.warn(
                f"exhaustive proved an optimum only to within {100 * tolerance:g}%, since {_FLAT}.", stacklevel=1
            )
        return to_allocation(users, powers, problem.ue_power_w, problem.bs_power_w)
