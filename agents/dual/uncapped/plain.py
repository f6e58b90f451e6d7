"""The paper's iteration, repaired: Table I on every unit, the choice (19), and the sub-gradient steps (20)-(21).

It has the two repairs that it cannot do without: a step size that keeps prices off zero, and a recovery step.
"""

import numpy as np

from agents.dual.common.multipliers import first_prices
from agents.dual.paper.problem import (
    Arrays,
    Assignment,
    Result,
    copy_plan,
    idle_plan,
    normalised,
)
from agents.dual.paper.subgradient import assign, subgradient_step
from agents.dual.uncapped.powers import make_workspace, optimise_powers, plan_value
from agents.jit.compiled import allocating, compiled, entry_point

_PRICE_STEPS = 100
_KEPT = 8  # assignments whose powers are optimised again


@entry_point
def solve_plain(problem: Arrays) -> Result:
    """Problem (4) by price steps. Then fit the powers of the best assignments that they met."""
    cell = normalised(problem)
    subcarriers, num_up, _ = cell.cross.shape
    best = idle_plan(subcarriers)
    prices = first_prices(cell)
    if cell.scale == 0:
        return best.user, best.power, np.zeros(num_up + 1), np.zeros(1)
    history, scores = np.empty(_PRICE_STEPS), np.empty(_PRICE_STEPS)
    users, powers = np.empty((_PRICE_STEPS, 2, subcarriers), np.int64), np.empty((_PRICE_STEPS, 2, subcarriers))
    starts = np.zeros((*cell.cross.shape, 2))
    for step in range(_PRICE_STEPS):
        plan = Assignment(users[step], powers[step])
        history[step] = assign(cell, prices, starts, plan)
        spent = _scale_to_budgets(plan, num_up)
        scores[step] = plan_value(cell, plan)
        for j in range(num_up + 1):
            prices[j] = subgradient_step(prices[j], spent[j], step)
    workspace = make_workspace(subcarriers, prices)
    value = 0.0
    for _ in range(_KEPT):
        top = scores.argmax()
        for step in range(_PRICE_STEPS):
            if _same(users[step], users[top]):
                scores[step] = -1.0
        plan = Assignment(users[top], powers[top])
        found = optimise_powers(cell, plan, workspace, value)
        if found > value:
            value = found
            copy_plan(plan, best)
    return best.user, best.power, prices * cell.scale, history * cell.scale


@allocating
def _scale_to_budgets(plan: Assignment, num_up: int) -> np.ndarray:
    """Scale down each transmitter that overspends. Returns what each spent before."""
    spent = np.zeros(num_up + 1)
    for k in range(plan.user.shape[1]):
        spent[plan.user[0, k]] += plan.power[0, k]  # NOBODY has no power
        spent[num_up] += plan.power[1, k]
    for k in range(plan.user.shape[1]):
        plan.power[0, k] /= max(spent[plan.user[0, k]], 1.0)
        plan.power[1, k] /= max(spent[num_up], 1.0)
    return spent


@compiled
def _same(first: np.ndarray, second: np.ndarray) -> bool:
    differences = 0
    for k in range(first.shape[1]):
        differences += first[0, k] != second[0, k] or first[1, k] != second[1, k]
    return differences == 0
