"""G of (5) with its maxima softened, and its derivatives in the prices."""

import math
from typing import NamedTuple

import numpy as np

from agents.dual.common.smoothing import BARRIER, REACH, weigh
from agents.dual.paper.problem import NOBODY, ScaledProblem
from agents.dual.uncapped.options import Pricing, list_options
from agents.jit.compiled import compiled


class Derivatives(NamedTuple):
    """Of the softened G without its barrier."""

    spent: np.ndarray  # (M + 1,): each transmitter's expected power, so the gradient is 1 - spent
    hessian: np.ndarray  # (M + 1, M + 1), the lower triangle
    here: np.ndarray  # (M + 1,): `spent` on one subcarrier


@compiled
def soften(cell: ScaledProblem, pricing: Pricing, temperature: float, model: Derivatives) -> tuple[float, float]:
    """One pass over the subcarriers. Fills the model, and returns the softened G with its barrier, and G itself."""
    model.spent.fill(0.0)
    model.hessian.fill(0.0)
    dual = excess = 0.0
    for price in pricing.prices:
        dual += price
        excess -= BARRIER * math.log(price)
    list_options(cell, pricing, REACH * temperature)
    for k in range(len(cell.si)):
        options, count, best = pricing.options[k], pricing.counts[k], pricing.best[k]
        dual += best
        excess += math.log(weigh(options, count, best, temperature))
        _add_subcarrier(options, count, 1 / temperature, model)
    return dual + temperature * excess, dual


@compiled
def _add_subcarrier(options: np.ndarray, count: int, sharpness: float, model: Derivatives) -> None:
    """Add the mean of the options' powers to the model, with their covariance and their slopes."""
    spent, hessian, here = model
    bs = len(spent) - 1
    here.fill(0.0)
    for i in range(count):
        option = options[i]
        if option.share > 0:
            here[bs] += option.share * option.q
            hessian[bs, bs] += option.share * (option.q_slope + option.q * option.q * sharpness)
            if option.m != NOBODY:
                here[option.m] += option.share * option.p
                hessian[option.m, option.m] += option.share * (option.p_slope + option.p * option.p * sharpness)
                hessian[bs, option.m] += option.share * option.p * option.q * sharpness
    for i in range(bs + 1):
        if here[i] > 0:
            spent[i] += here[i]
            for j in range(i + 1):
                hessian[i, j] -= here[i] * here[j] * sharpness
