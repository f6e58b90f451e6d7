"""The first prices, and going back on a step."""

import numpy as np

from agents.dual.paper.problem import ScaledProblem
from agents.jit.compiled import allocating, compiled

_LEAST_PRICE = 1e-12


@allocating
def first_prices(cell: ScaledProblem) -> np.ndarray:
    """What power would be worth to each transmitter without interference, given its share of the subcarriers."""
    subcarriers, num_up, num_down = cell.cross.shape
    prices = np.full(num_up + 1, _LEAST_PRICE)
    user_power, bs_power = min(1.0, 2 * num_up / subcarriers), min(1.0, 2 / subcarriers)
    for k in range(subcarriers):
        for m in range(num_up):
            prices[m] = max(prices[m], _marginal(cell.up_weight[m], cell.up[k, m], user_power))
        for n in range(num_down):
            prices[num_up] = max(prices[num_up], _marginal(cell.down_weight[n], cell.down[k, n], bs_power))
    return prices


@compiled
def _marginal(weight: float, gain: float, power: float) -> float:
    return weight * gain / (1 + gain * power)


@compiled
def shorten(step: np.ndarray, share: float) -> None:
    for j in range(len(step)):
        step[j] *= share
