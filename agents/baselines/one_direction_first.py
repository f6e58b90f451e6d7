"""Uplink-first and downlink-first, as Section IV of the paper describes them. Both ignore self-interference.

Each stage stops at the ceiling, and counts no bits beyond a backlog.
"""

import math
from dataclasses import replace

import numpy as np

from agents.baselines.without_si import SIBlindBaseline
from agents.dual.agent import HalfDuplex
from agents.dual.capped.constraints import Ceilings, ceilings
from agents.dual.paper.cccp import sinrs
from agents.dual.paper.problem import (
    NOBODY,
    Arrays,
    Assignment,
    ScaledProblem,
    arrays,
    idle_plan,
    normalised,
    unit_of,
)
from agents.dual.uncapped.powers import PowerArrays, make_workspace, spend_budget
from agents.jit.compiled import compiled, entry_point
from fd_env import Allocation, Problem
from fd_env.rates import to_allocation, to_schedule

_MAX_SWEEPS = 10
_POWER_ROUNDS = 3


class UplinkFirst(SIBlindBaseline):
    """The best uplink alone, then the best downlink with the uplink's interference taken as noise."""

    def plan(self, view: Problem) -> Allocation:
        up = HalfDuplex().allocate(replace(view, downlink_weights=np.zeros_like(view.downlink_weights)))
        leak = view.inter_node[up.uplink_user, :, np.arange(view.size.subcarriers)].T
        down = _best_downlink(replace(view, downlink=view.downlink / (1 + leak * up.uplink_power_w / view.noise_w)))
        return Allocation(up.uplink_user, down.downlink_user, up.uplink_power_w, down.downlink_power_w)


class DownlinkFirst(SIBlindBaseline):
    """The best downlink alone, then the uplink that adds most to the overall throughput."""

    def plan(self, view: Problem) -> Allocation:
        user, share = to_schedule(_best_downlink(view), view.size, view.ue_power_w, view.bs_power_w)
        user, share = _add_uplink(arrays(view), ceilings(view), user[0, 1], share[0, 1])
        return to_allocation(user, share, view.ue_power_w, view.bs_power_w)


def _best_downlink(problem: Problem) -> Allocation:
    return HalfDuplex().allocate(replace(problem, uplink_weights=np.zeros_like(problem.uplink_weights)))


@entry_point
def _add_uplink(
    problem: Arrays, ceilings: Ceilings, down_user: np.ndarray, down_share: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Hand one subcarrier at a time to the user that gains most by it, with powers fitted anew, until none moves."""
    cell = normalised(problem)
    subcarriers, num_up, _ = cell.cross.shape
    plan, workspace, worth = idle_plan(subcarriers), make_workspace(subcarriers, np.ones(num_up + 1)), np.zeros(num_up)
    for k in range(subcarriers):
        plan.user[1, k], plan.power[1, k] = down_user[k], down_share[k]
    for _ in range(_MAX_SWEEPS):
        moved = False
        for k in range(subcarriers):
            owner, plan.user[0, k] = plan.user[0, k], NOBODY
            if owner != NOBODY:
                worth[owner] = _fit(cell, ceilings, plan, workspace, owner)
            winner, best_gain = NOBODY, 0.0
            for m in range(num_up):
                plan.user[0, k] = m
                gain = _fit(cell, ceilings, plan, workspace, m) - worth[m]
                if gain > best_gain:
                    winner, best_gain = m, gain
            plan.user[0, k], plan.power[0, k] = winner, 0.0
            if winner != NOBODY:
                worth[winner] += best_gain
            moved |= winner != owner
        if not moved:
            break
    for m in range(num_up):
        _fit(cell, ceilings, plan, workspace, m)
    return plan.user, plan.power


@compiled
def _fit(cell: ScaledProblem, ceilings: Ceilings, plan: Assignment, workspace: PowerArrays, m: int) -> float:
    """Set uplink user m's powers. Returns its weighted rate within its limits, less what it costs the downlink."""
    backlog = ceilings[2][m]
    max_sinr = min(ceilings[0], np.expm1(backlog))
    for k in range(len(cell.si)):
        if plan.user[0, k] == m:
            plan.power[0, k] = 1.0
    for _ in range(_POWER_ROUNDS):
        spend_budget(cell, plan, workspace, m, max_sinr)
    rate = harm = 0.0
    for k in range(len(cell.si)):
        if plan.user[0, k] == m:
            unit, q = unit_of(cell, k, m, plan.user[1, k]), plan.power[1, k]
            up_sinr, down_sinr = sinrs(unit, plan.power[0, k], q)
            rate += math.log1p(min(up_sinr, max_sinr))
            harm += unit.down_weight * (math.log1p(unit.down * q) - math.log1p(down_sinr))
    return cell.up_weight[m] * min(rate, backlog) - harm
