"""The oracle and the certificate from end to end, each as one compiled call."""

import numpy as np

from agents.dual.common.bound import ROUNDING, TOLERANCE
from agents.dual.common.local_search import local_search
from agents.dual.common.multipliers import first_prices
from agents.dual.paper.problem import Arrays, Assignment, Result, ScaledProblem, idle_plan, normalised
from agents.dual.uncapped.bound import dual_bound
from agents.dual.uncapped.multipliers import settle_prices
from agents.dual.uncapped.options import Pricing, half_duplex_dual, list_options, shortfalls, start_pricing
from agents.dual.uncapped.powers import make_workspace, optimise_powers
from agents.dual.uncapped.recovery import recover
from agents.jit.compiled import allocating, entry_point

_NARROW, _WIDE = 8, 48  # beam widths
_WIDEN_FROM, _SEARCH_FROM = 4e-4, 1.5e-3  # shares of G by which a plan falls short of it
# On more subcarriers than this, a smaller shortfall is almost wholly duality gap, which no search closes.
_MANY, _SEARCH_MANY_FROM = 8, 5e-3
_SEARCH_WORK, _MAX_GAP = 2.5e7, 0.03  # trial plans x subcarriers squared, for each unit of the relative gap up to this

_improve = local_search(optimise_powers)


@entry_point
def solve(problem: Arrays, full_duplex: bool) -> Result:
    """Settle the prices, and recover an allocation."""
    cell = normalised(problem)
    if cell.scale == 0:
        plan = idle_plan(len(cell.si))
        return plan.user, plan.power, np.zeros(len(cell.up_weight) + 1), np.zeros(1)
    pricing = start_pricing(cell, first_prices(cell), full_duplex)
    history, temperature = settle_prices(cell, pricing)
    dual = history[-1]
    plan, value = _best_plan(cell, pricing, dual, temperature)
    if full_duplex and dual - value > _SEARCH_FROM * dual and half_duplex_dual(pricing) > value:
        # Tied pairs may have crowded out a plainer plan.
        one_way = start_pricing(cell, first_prices(cell), full_duplex=False)
        one_way_history, temperature = settle_prices(cell, one_way)
        if one_way_history[-1] > value:
            rival, rival_value = _best_plan(cell, one_way, one_way_history[-1], temperature)
            plan = rival if rival_value > value else plan
    return plan.user, plan.power, pricing.prices * cell.scale, history * cell.scale


@entry_point
def bound(problem: Arrays) -> float:
    """Settle the prices, and bound the optimum in weighted nats."""
    cell = normalised(problem)
    total = cell.neglected
    if cell.scale > 0:
        pricing = start_pricing(cell, first_prices(cell), full_duplex=True)
        dual = settle_prices(cell, pricing)[0][-1]
        total += cell.scale * dual_bound(cell, pricing.prices, pricing.leader, TOLERANCE * dual / len(cell.si))
    return total * (1 + ROUNDING)


@allocating
def _best_plan(cell: ScaledProblem, pricing: Pricing, dual: float, temperature: float) -> tuple[Assignment, float]:
    """A plan for settled prices, and its value. The search widens while that falls short of G."""
    subcarriers = len(cell.si)
    plan = idle_plan(subcarriers)
    workspace = make_workspace(subcarriers, pricing.prices)
    value = 0.0
    reach = 2e-2 * dual / subcarriers
    width = _NARROW
    for _ in range(2):
        list_options(cell, pricing, reach)
        value = recover(cell, pricing, workspace, temperature, reach, width, plan, value)
        reach = dual - value
        width = _WIDE
        if reach < _WIDEN_FROM * dual:
            break
    if dual - value > (_SEARCH_FROM if subcarriers <= _MANY else _SEARCH_MANY_FROM) * dual:
        list_options(cell, pricing, dual - value)
        trials = int(_SEARCH_WORK * min(1 - value / dual, _MAX_GAP)) // subcarriers**2
        value = _improve(cell, workspace, shortfalls(cell, pricing), dual, trials, plan, value)
    return plan, value
