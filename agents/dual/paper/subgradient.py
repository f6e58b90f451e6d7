"""One round of the paper's iteration: the choice (19), and the sub-gradient steps (20) and (21)."""

import numpy as np

from agents.dual.paper.cccp import best_powers
from agents.dual.paper.problem import NOBODY, Assignment, ScaledProblem, unit_of
from agents.jit.compiled import compiled


@compiled
def assign(cell: ScaledProblem, prices: np.ndarray, starts: np.ndarray, plan: Assignment) -> float:
    """Equation (19): give each subcarrier to its best pair, which solves (18) and so (6).

    Returns G of (5). `starts` carries CCCP's points along.
    """
    subcarriers, num_up, num_down = cell.cross.shape
    dual = prices.sum()
    for k in range(subcarriers):
        best = -np.inf
        for m in range(num_up):
            for n in range(num_down):
                p, q = starts[k, m, n, 0], starts[k, m, n, 1]
                if p == 0 or q == 0:  # CCCP seldom leaves an edge, so start again from equal powers
                    p, q = min(num_up / subcarriers, 1.0), 1 / subcarriers
                p, q, value = best_powers(unit_of(cell, k, m, n), prices[m], prices[num_up], p, q)
                starts[k, m, n, 0], starts[k, m, n, 1] = p, q
                if value > best:
                    best = value
                    plan.power[0, k], plan.power[1, k] = p, q
                    plan.user[0, k], plan.user[1, k] = m if p > 0 else NOBODY, n if q > 0 else NOBODY
        dual += best
    return dual


@compiled
def subgradient_step(price: float, spent: float, step: int) -> float:
    """Equations (20) and (21). The diminishing step size is a share of the price, which keeps (4a)."""
    return price - price * 0.5 / (1 + step / 8) * max(1 - spent, -1.0)
