"""G with backlogs and with its maxima softened, and its derivatives in the multipliers.

For any v between 0 and a user's weight w, w min(backlog, rate) is at most (w - v) backlog + v rate. So G takes the
weights v in place of w, and adds (w - v) backlog for each user. It is convex in the prices and these weights together.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.dual.capped.options import Pricing, Response, list_options, responses
from agents.dual.common.smoothing import BARRIER, REACH, weigh
from agents.dual.paper.problem import unit_of
from agents.jit.compiled import compiled


class Derivatives(NamedTuple):
    """Of the softened G without its barrier. They leave out the fixed weights at the end of the multipliers."""

    gradient: np.ndarray
    hessian: np.ndarray  # the lower triangle
    warming: np.ndarray  # the gradient's derivative in the logarithm of the temperature
    here: np.ndarray  # one subcarrier's part of the gradient


@compiled
def soften(pricing: Pricing, upper: np.ndarray, temperature: float, model: Derivatives) -> tuple[float, float]:
    """One pass over the subcarriers. Fills the model, and returns the softened G with its barrier, and G itself.

    `upper` holds each multiplier's limit: infinite for a price, w for a user whose backlog can bind, and otherwise 0.
    """
    values = pricing.multipliers
    prices = len(pricing.cell.up_weight) + 1
    model.gradient.fill(0.0)
    model.hessian.fill(0.0)
    model.warming.fill(0.0)
    dual = excess = 0.0
    for i in range(len(upper)):
        if i < prices:
            dual += values[i]
            model.gradient[i] = 1.0
            excess -= BARRIER * math.log(values[i])
        elif upper[i] > 0:
            backlog = pricing.limits.backlog[i - prices]
            used = values[i] / upper[i]
            dual += (upper[i] - values[i]) * backlog
            model.gradient[i] = -backlog
            excess -= BARRIER * math.log(used * (1 - used))
    for k in range(len(pricing.cell.si)):
        count, best = list_options(pricing, k, REACH * temperature)
        dual += best
        excess += math.log(weigh(pricing.options, count, best, temperature))
        _add_subcarrier(pricing, k, count, best, 1 / temperature, model)
    return dual + temperature * excess, dual


@compiled
def _add_subcarrier(pricing: Pricing, k: int, count: int, best: float, sharpness: float, model: Derivatives) -> None:
    """Add the mean of the options' gradients to the model, with their covariance and their own curvature."""
    gradient, hessian, warming, here = model
    bs, size = len(pricing.cell.up_weight), len(here)
    mean_lead = 0.0
    here.fill(0.0)
    for i in range(count):
        option = pricing.options[i]
        if option.share > 0:
            m, n = max(option.m, 0), max(option.n, 0)  # NOBODY adds only zeros
            rows = m, bs, bs + 1 + m, 2 * bs + 1 + n
            own = -option.p, -option.q, option.up_rate, option.down_rate
            lead = (option.value - best) * sharpness
            mean_lead += option.share * lead
            for a in range(4):
                if rows[a] < size:
                    here[rows[a]] += option.share * own[a]
                    warming[rows[a]] -= option.share * own[a] * lead
            _add_square(hessian, rows, own, option.share * sharpness)
            if option.p_slope > 0 or option.q_slope > 0:
                by_p, by_q = responses(unit_of(pricing.cell, k, option.m, option.n), option)
                if option.p_slope > 0:
                    _add_square(hessian, rows, by_p, option.share * option.p_slope)
                if option.q_slope > 0:
                    _add_square(hessian, rows, by_q, option.share * option.q_slope)
    for i in range(size):
        if here[i] != 0:
            gradient[i] += here[i]
            warming[i] += here[i] * mean_lead
            part = here[i] * sharpness
            for j in range(i + 1):
                hessian[i, j] -= part * here[j]


@compiled
def _add_square(matrix: np.ndarray, rows: tuple[int, int, int, int], vector: Response, factor: float) -> None:
    """Add a multiple of a sparse vector's outer square. Its rows rise, and the last two may lie past the matrix."""
    (a, b, c, d), (w, x, y, z) = rows, vector
    matrix[a, a] += factor * w * w
    matrix[b, a] += factor * x * w
    matrix[b, b] += factor * x * x
    if c < len(matrix):
        matrix[c, a] += factor * y * w
        matrix[c, b] += factor * y * x
        matrix[c, c] += factor * y * y
    if d < len(matrix):
        matrix[d, a] += factor * z * w
        matrix[d, b] += factor * z * x
        matrix[d, c] += factor * z * y
        matrix[d, d] += factor * z * z
