"""Every link without interference at given prices: equations (10) and (11), within the budgets.

They lie in one table, (5, K (M + N)). It has a column for each user on each subcarrier, with the uplink users first,
so that one flat loop over all links compiles to vector instructions.
"""

import numpy as np

from agents.dual.paper.cccp import water_fill
from agents.dual.paper.problem import ScaledProblem
from agents.jit.compiled import allocating, compiled
from agents.jit.logarithm import log1p

WEIGHT, GAIN, PRICE, POWER, VALUE = range(5)  # the rows; the value is (7)


@allocating
def start_alone(cell: ScaledProblem) -> np.ndarray:
    subcarriers, num_up, num_down = cell.cross.shape
    alone = np.empty((5, subcarriers * (num_up + num_down)))
    for k in range(subcarriers):
        first = k * (num_up + num_down)
        for m in range(num_up):
            alone[WEIGHT, first + m], alone[GAIN, first + m] = cell.up_weight[m], cell.up[k, m]
        for n in range(num_down):
            alone[WEIGHT, first + num_up + n], alone[GAIN, first + num_up + n] = cell.down_weight[n], cell.down[k, n]
    return alone


@compiled
def price_alone(alone: np.ndarray, prices: np.ndarray, best: np.ndarray) -> None:
    """Set the powers and the values, and fill `best` with the most that each subcarrier is worth in half duplex."""
    links, users = alone.shape[1], alone.shape[1] // len(best)
    for k in range(len(best)):
        for user in range(users):
            alone[PRICE, k * users + user] = prices[min(user, len(prices) - 1)]
    for i in range(links):
        alone[POWER, i] = min(water_fill(alone[WEIGHT, i], alone[PRICE, i], alone[GAIN, i]), 1.0)
    for i in range(links):
        alone[VALUE, i] = alone[WEIGHT, i] * log1p(alone[GAIN, i] * alone[POWER, i]) - alone[PRICE, i] * alone[POWER, i]
    for k in range(len(best)):
        highest = 0.0
        for user in range(users):
            highest = max(highest, alone[VALUE, k * users + user])
        best[k] = highest
