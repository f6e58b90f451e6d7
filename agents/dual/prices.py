"""The dual problem (4), by Newton steps in place of the sub-gradient steps (20) and (21).

G has a kink wherever two options tie for a subcarrier, and its minimum lies on several. So the maximum in (19) is
softened to a log-sum-exp, whose temperature falls as the prices settle, and a barrier keeps prices above zero.
Steps are taken in the logarithms of the prices, which differ by many decades.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.dual.cell import NOBODY, Cell
from agents.dual.compiled import compiled
from agents.dual.options import Market, is_distinct, list_options, set_price

REACH = 8.0  # options more than this many temperatures below the best have no weight
MAX_PASSES = 120
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 2e-2, 2e-4  # as shares of a subcarrier's mean value
_COOLING = 0.3
_BARRIER = 0.05  # in temperatures
_SETTLED = 0.5  # the prices have settled once a step promises less than this many temperatures
_MAX_STRIDE = 2.0  # in the logarithm of a price


class Smoothed(NamedTuple):
    """Derivatives of the softened G in the prices, and work space."""

    spent: np.ndarray  # (M + 1,): each transmitter's expected power, so the gradient is 1 - spent
    hessian: np.ndarray  # (M + 1, M + 1), the lower triangle
    here: np.ndarray  # (M + 1,): `spent` on one subcarrier


@compiled
def first_prices(cell: Cell) -> np.ndarray:
    """What power would be worth to each transmitter without interference, given its share of the subcarriers."""
    subcarriers, num_up, num_down = cell.cross.shape
    prices, user_share = np.full(num_up + 1, 1e-12), min(1.0, 2 * num_up / subcarriers)
    for k in range(subcarriers):
        for m in range(num_up):
            prices[m] = max(prices[m], cell.up_weight[m] * cell.up[k, m] / (1 + cell.up[k, m] * user_share))
        for n in range(num_down):
            gain = cell.down[k, n]
            prices[num_up] = max(prices[num_up], cell.down_weight[n] * gain / (1 + gain * min(1.0, 2 / subcarriers)))
    return prices


@compiled
def settle_prices(cell: Cell, market: Market) -> tuple[np.ndarray, float]:
    """Move the market to the prices that minimise G. Returns G after each pass, and the last temperature."""
    subcarriers, count = len(cell.si), len(market.prices)
    model = Smoothed(np.empty(count), np.empty((count, count)), np.empty(count))
    history, step, start = np.empty(MAX_PASSES), np.zeros(count), market.prices.copy()
    heat, mean_value, stride = _FIRST_TEMPERATURE, 1.0, _MAX_STRIDE
    to_beat, passes = math.inf, 0
    while True:
        temperature = heat * mean_value
        softened, dual = _soften(cell, market, temperature, model)
        history[passes] = dual
        passes += 1
        if passes == MAX_PASSES:
            break
        if softened > to_beat:  # the step overshot: go back part of the way
            longest = 0.0
            for j in range(count):
                step[j] *= 0.4
                longest = max(longest, abs(step[j]))
            stride = max(longest, 1e-9)
            to_beat += 0.1 * temperature
        else:
            promise = _newton_step(model, market.prices, _BARRIER * temperature, stride, step)
            to_beat, stride = softened + 0.1 * temperature, min(2 * stride, _MAX_STRIDE)
            if promise < _SETTLED * temperature or passes == 1:
                if heat <= _LAST_TEMPERATURE:
                    break
                if passes > 1:
                    heat = max(heat * _COOLING, _LAST_TEMPERATURE)
                to_beat, mean_value = math.inf, dual / subcarriers
            for j in range(count):
                start[j] = market.prices[j]
        for j in range(count):
            set_price(cell, market, j, start[j] * math.exp(step[j]))
    return history[:passes], temperature


@compiled
def _soften(cell: Cell, market: Market, temperature: float, model: Smoothed) -> tuple[float, float]:
    """One pass over the subcarriers. Fills the model, and returns the softened G with its barrier, and G of (5)."""
    spent, hessian, here = model
    bs, coldness = len(spent) - 1, 1 / temperature
    spent.fill(0.0)
    hessian.fill(0.0)
    dual = excess = 0.0
    for price in market.prices:
        dual += price
        excess -= _BARRIER * math.log(price)
    for k in range(len(cell.si)):
        count, best = list_options(cell, market, k, REACH * temperature)
        total = weigh(market.options, count, best, temperature)
        dual, excess = dual + best, excess + math.log(total)
        here.fill(0.0)
        for i in range(count):
            option = market.options[i]
            if option.share > 0:
                here[bs] += option.share * option.q
                hessian[bs, bs] += option.share * (option.q_slope + option.q * option.q * coldness)
                if option.m != NOBODY:
                    here[option.m] += option.share * option.p
                    hessian[option.m, option.m] += option.share * (option.p_slope + option.p * option.p * coldness)
                    hessian[bs, option.m] += option.share * option.p * option.q * coldness
        for i in range(bs + 1):
            if here[i] > 0:
                spent[i] += here[i]
                for j in range(i + 1):
                    hessian[i, j] -= here[i] * here[j] * coldness
    return dual + temperature * excess, dual


@compiled
def weigh(options: np.ndarray, count: int, best: float, temperature: float) -> float:
    """The soft form of (19): set each option's share of the subcarrier. Returns the sum of the exponentials."""
    total = 0.0
    for i in range(count):
        option = options[i]
        in_reach = option.value >= best - REACH * temperature and is_distinct(option)
        option.share = math.exp((option.value - best) / temperature) if in_reach else 0.0
        total += option.share
    for i in range(count):
        options[i].share *= 1 / total
    return total


@compiled
def _newton_step(model: Smoothed, prices: np.ndarray, barrier: float, stride: float, step: np.ndarray) -> float:
    """Write the step in the log prices, damped to about `stride`. Returns the fall in G that its slope promises."""
    matrix, slope = model.hessian, model.here
    for i in range(len(prices)):
        slope[i] = prices[i] * (1 - model.spent[i]) - barrier
        step[i] = -slope[i]
        for j in range(i + 1):
            matrix[i, j] *= prices[i] * prices[j]
        matrix[i, i] = max(matrix[i, i], 0.0) + barrier + abs(slope[i]) / stride
    _cholesky_solve(matrix, step, barrier)
    promise = 0.0
    for i in range(len(prices)):
        step[i] = min(max(step[i], -2 * stride), 2 * stride)
        promise -= slope[i] * step[i]
    return abs(promise) * max(1.0, 0.1 / stride)


@compiled
def _cholesky_solve(matrix: np.ndarray, vector: np.ndarray, floor: float) -> None:
    """Solve in place. On a few unknowns LAPACK's call costs more than the work, and it would start threads."""
    size = len(vector)
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j]
            for column in range(j):
                total -= matrix[i, column] * matrix[j, column]
            matrix[i, j] = math.sqrt(max(total, floor)) if i == j else total / matrix[j, j]
        for j in range(i):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] /= matrix[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] /= matrix[i, i]
        for j in range(i):
            vector[j] -= matrix[i, j] * vector[i]
