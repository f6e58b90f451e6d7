"""The oracle and the certificate from end to end, as one compiled call."""

import numpy as np

from agents.dual.bound import dual_bound
from agents.dual.cell import Arrays, idle_plan, normalised
from agents.dual.compiled import entry_point
from agents.dual.options import open_market
from agents.dual.powers import make_bench
from agents.dual.prices import first_prices, settle_prices
from agents.dual.recovery import recover
from agents.dual.search import improve

_BRANCHING_TOLERANCE = 1e-5  # a share of G
_ROUNDING = 1e-8  # covers float64 rounding, and the slack that `throughput` allows a budget
_NARROW, _WIDE = 8, 48  # beam widths
_WIDEN_FROM, _SEARCH_FROM = 4e-4, 1.5e-3  # shares of G by which a plan falls short of it

# Users (2, K), budget shares (2, K), prices (M + 1,), G after each pass, and the bound; values in weighted nats.
Result = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]


@entry_point
def solve(problem: Arrays, full_duplex: bool, certify: bool) -> Result:
    """Settle the prices. Then either bound the optimum, if `certify`, or recover an allocation."""
    cell = normalised(problem)
    subcarriers = len(cell.si)
    plan, bound = idle_plan(subcarriers), cell.neglected
    if cell.scale == 0:
        return plan.user, plan.power, np.zeros(len(cell.up_weight) + 1), np.zeros(1), bound * (1 + _ROUNDING)
    market = open_market(cell, first_prices(cell), full_duplex)
    history, temperature = settle_prices(cell, market)
    dual = history[-1]
    if certify:
        bound += cell.scale * dual_bound(cell, market.prices, market.leader, _BRANCHING_TOLERANCE * dual / subcarriers)
    else:
        bench, value, reach, width = make_bench(subcarriers, market.prices), 0.0, 2e-2 * dual / subcarriers, _NARROW
        for _ in range(2):
            value = recover(cell, market, bench, temperature, reach, width, plan, value)
            reach, width = dual - value, _WIDE
            if reach < _WIDEN_FROM * dual:
                break
        if dual - value > _SEARCH_FROM * dual:
            improve(cell, market, bench, dual, plan, value)
    return plan.user, plan.power, market.prices * cell.scale, history * cell.scale, bound * (1 + _ROUNDING)
