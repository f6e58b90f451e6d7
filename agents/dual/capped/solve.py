"""The oracle and the certificate within ceilings and backlogs, from end to end, each as one compiled call."""

import numpy as np

from agents.dual.capped.bound import dual_bound
from agents.dual.capped.constraints import BACKLOG_MARGIN, Ceilings, capped_value, limited, weight_of
from agents.dual.capped.links import LinkArrays, make_workspace
from agents.dual.capped.multipliers import first_multipliers, settle_multipliers
from agents.dual.capped.options import Pricing, shortfalls, start_pricing
from agents.dual.capped.powers import optimise_powers, silence_idle_links
from agents.dual.capped.recovery import Effort, keep_if_better, recover
from agents.dual.common.bound import ROUNDING, TOLERANCE
from agents.dual.common.local_search import local_search
from agents.dual.paper.problem import NOBODY, Arrays, Assignment, Result, ScaledProblem, copy_plan, idle_plan
from agents.jit.compiled import allocating, entry_point

_FIRST_REACH = 0.1  # a share of a subcarrier's mean value
_NARROW, _WIDE = (8, 2), (32, 6)  # a beam's width, and how many of its plans get exact powers
_WIDEN_FROM, _SEARCH_FROM = 2e-3, 3e-4  # shares of G by which a plan falls short of it
# The local search pays on few subcarriers alone. Its trial plans are the work x the relative gap / K^4.
_SEARCH_WORK, _MAX_GAP = 1e8, 0.01
_MIN_TRIALS, _MAX_TRIALS = 30, 3000
_OFFERS = 16  # subcarriers that are offered to a user with a few bits left

_improve = local_search(optimise_powers)


@entry_point
def solve_capped(problem: Arrays, ceilings: Ceilings, full_duplex: bool) -> Result:
    """Settle the multipliers, and recover an allocation."""
    cell, limits = limited(problem, ceilings)
    transmitters = len(cell.up_weight) + 1
    if cell.scale == 0:
        plan = idle_plan(len(cell.si))
        return plan.user, plan.power, np.zeros(transmitters), np.zeros(1)
    pricing = start_pricing(cell, limits, first_multipliers(cell, limits), full_duplex)
    history, temperature = settle_multipliers(cell, pricing)
    plan = _best_plan(cell, pricing, history[-1], temperature)
    return plan.user, plan.power, pricing.multipliers[:transmitters] * cell.scale, history * cell.scale


@entry_point
def bound_capped(problem: Arrays, ceilings: Ceilings) -> tuple[float, int]:
    """Settle the multipliers. Returns a bound on the optimum in weighted nats, and the passes that they took."""
    cell, limits = limited(problem, ceilings)
    total, passes = cell.neglected, 0
    if cell.scale > 0:
        pricing = start_pricing(cell, limits, first_multipliers(cell, limits), full_duplex=True)
        history, _ = settle_multipliers(cell, pricing)
        dual, passes = history[-1], len(history)
        total += cell.scale * dual_bound(cell, pricing, TOLERANCE * dual / len(cell.si))
    return total * (1 + ROUNDING), passes


@allocating
def _best_plan(cell: ScaledProblem, pricing: Pricing, dual: float, temperature: float) -> Assignment:
    """A plan for settled multipliers. The search widens while that falls short of G."""
    subcarriers = len(cell.si)
    plan = idle_plan(subcarriers)
    workspace = make_workspace(cell, pricing.limits)
    value = 0.0
    for width, fitted in (_NARROW, _WIDE):
        reach = dual - value if value > 0 else _FIRST_REACH * dual / subcarriers
        value = recover(cell, pricing, workspace, temperature, Effort(reach, width, fitted), plan, value)
        if dual - value < _WIDEN_FROM * dual:
            break
    trials = min(int(_SEARCH_WORK * min(1 - value / dual, _MAX_GAP) / subcarriers**4), _MAX_TRIALS)
    if dual - value > _SEARCH_FROM * dual and trials > _MIN_TRIALS:
        value = _improve(cell, workspace, shortfalls(pricing), dual, trials, plan, value)
    _send_last_bits(cell, workspace, pricing.full_duplex, plan, value)
    silence_idle_links(cell, plan, workspace)
    return plan


@allocating
def _send_last_bits(
    cell: ScaledProblem, workspace: LinkArrays, full_duplex: bool, best: Assignment, value: float
) -> None:
    """Offer one more subcarrier to each user whose unsent bits are worth too little for the beam search to notice."""
    subcarriers, num_up = len(cell.si), len(cell.up_weight)
    backlog = workspace.limits.backlog
    sent = np.empty(len(backlog))
    trial = idle_plan(subcarriers)
    capped_value(cell, workspace.limits, best, sent)
    for user in range(len(backlog)):
        side, own = (0, user) if user < num_up else (1, user - num_up)
        for offer in range(min(subcarriers, _OFFERS)):
            unsent = backlog[user] / (1 + BACKLOG_MARGIN / 2) - sent[user]
            k = (user * _OFFERS + offer) % subcarriers
            if not 0 < weight_of(cell, user) * unsent < _WIDEN_FROM * value:
                break
            if best.user[side, k] != own and (cell.down if side else cell.up)[k, own] > 0:
                copy_plan(best, trial)
                trial.user[side, k], trial.power[side, k] = own, 0.0
                if not full_duplex:
                    trial.user[1 - side, k], trial.power[1 - side, k] = NOBODY, 0.0
                value = keep_if_better(cell, trial, workspace, best, value)
                capped_value(cell, workspace.limits, best, sent)
