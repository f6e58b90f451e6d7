"""The dual problem with backlogs: a price for each budget, and a weight v for each user, between 0 and its own w.

As in `agents.dual.uncapped.multipliers`, damped Newton steps minimise the softened G while its temperature falls. They
are taken in log(price) and in log(v / (w - v)). Under ceilings G is almost piecewise linear, so its minimum moves
almost linearly with the temperature, and each fall in temperature comes with a step that anticipates that move.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.dual.capped.constraints import Constraints, most_served, weight_of
from agents.dual.capped.options import Pricing
from agents.dual.capped.smoothing import Derivatives, soften
from agents.dual.common.multipliers import first_prices, shorten
from agents.dual.common.smoothing import BARRIER
from agents.dual.paper.problem import ScaledProblem
from agents.jit.cholesky import factorise, substitute
from agents.jit.compiled import allocating, compiled

MAX_PASSES = 200
_PRICE_SHARE = 0.3  # a first price, as a share of the guess without ceilings
_PRICE_A_LINK = 0.05  # the most that it may be for each link that it pays for
_LINKS_A_USER = 2
_WEIGHT_SHARE = 0.5  # the first v, as a share of w
_SUBCARRIER_VALUE = 1.5  # the first guess at it, where the best link alone is worth 1
_HOTTEST, _COLDEST, _COOLING = 0.08, 3e-4, 0.25  # temperatures as shares of a subcarrier's mean value, and their ratio
_SETTLED, _FINISHED = 1.0, 0.5  # in temperatures: a step's promise that ends a stage, and that ends the last stage
_IMPATIENCE = 0.02  # those thresholds grow by this share for each pass at one temperature, squared
_ALLOWANCE = 0.3  # in temperatures: by how much a step may raise the softened G
_RETREATS = 3  # the most steps back in a row
_RETREAT = 0.4  # the share of a step that is left after one
_MAX_STRIDE, _WEIGHT_STRIDE, _MIN_STRIDE = 2.0, 0.5, 1e-6
_GROWTH, _MOST_SHRINKING = 2.0, 0.3  # of a stride
_HORIZON = 0.1  # how far ahead a step that damping held back is taken to promise
_INSIDE = 1 - 1e-12  # keeps v below w


class Step(NamedTuple):
    """The step under way, for each multiplier that moves."""

    start: np.ndarray  # the value that it left
    upper: np.ndarray  # the most that it may be: infinite for a price, and 0 for a weight that is fixed
    length: np.ndarray
    stride: np.ndarray  # the length that damping holds it to
    slope: np.ndarray  # of the softened G at the start
    floor: np.ndarray  # of the curvature, from the barrier


@allocating
def first_multipliers(cell: ScaledProblem, limits: Constraints) -> np.ndarray:
    prices = first_prices(cell)
    users = len(limits.backlog)
    multipliers = np.empty(len(prices) + users)
    for j in range(len(prices)):
        links = len(cell.si) if j == len(prices) - 1 else _LINKS_A_USER
        multipliers[j] = min(_PRICE_SHARE * prices[j], _PRICE_A_LINK * links)
    for user in range(users):
        share = _WEIGHT_SHARE if limits.backlog[user] < math.inf else 1.0
        multipliers[len(prices) + user] = share * weight_of(cell, user)
    return multipliers


@allocating
def settle_multipliers(cell: ScaledProblem, pricing: Pricing) -> tuple[np.ndarray, float]:
    """Move the multipliers to G's minimum. Returns G after each pass, and the last temperature."""
    step = _first_step(cell, pricing.limits)
    subcarriers = len(cell.si)
    history = np.empty(MAX_PASSES)
    size = len(step.start)
    model = Derivatives(np.empty(size), np.empty((size, size)), np.empty(size), np.empty(size))
    temperature = _HOTTEST * min(_SUBCARRIER_VALUE, most_served(cell, pricing.limits) / subcarriers)
    to_beat = math.inf
    retreats = 0
    cooled = 0
    for passes in range(1, MAX_PASSES + 1):
        softened, history[passes - 1] = soften(pricing, step.upper, temperature, model)
        _restate(pricing.multipliers, step.upper, BARRIER * temperature, model)
        _adapt_strides(model.gradient, step)
        if softened > to_beat and retreats < _RETREATS:
            shorten(step.length, _RETREAT)
            to_beat += _ALLOWANCE * temperature
            retreats += 1
        else:
            promise = _newton_step(pricing.multipliers, model, BARRIER * temperature, step)
            promise /= temperature * (1 + _IMPATIENCE * (passes - cooled) ** 2)
            to_beat = softened + _ALLOWANCE * temperature
            retreats = 0
            ratio = max(_COOLING, _COLDEST * history[passes - 1] / (subcarriers * temperature))
            cold = ratio > math.sqrt(_COOLING)
            if cold and promise < _FINISHED:
                break
            if not cold and promise < _SETTLED:
                _anticipate_cooling(model, ratio, step)
                temperature *= ratio
                cooled = passes
        _move(pricing.multipliers, step)
    return history[:passes], temperature


@allocating
def _first_step(cell: ScaledProblem, limits: Constraints) -> Step:
    prices = size = len(cell.up_weight) + 1
    for user in range(len(limits.backlog)):
        if limits.backlog[user] < math.inf:
            size = prices + user + 1
    step = Step(np.empty(size), np.empty(size), np.zeros(size), np.empty(size), np.zeros(size), np.zeros(size))
    for i in range(size):
        if i < prices:
            step.upper[i], step.stride[i] = math.inf, _MAX_STRIDE
        else:
            step.upper[i] = weight_of(cell, i - prices) if limits.backlog[i - prices] < math.inf else 0.0
            step.stride[i] = _WEIGHT_STRIDE
    return step


@compiled
def _restate(values: np.ndarray, upper: np.ndarray, barrier: float, model: Derivatives) -> None:
    """Restate the model for the variables that the steps are taken in, and add the barrier."""
    gradient, hessian, warming, scale = model
    for i in range(len(upper)):
        used = values[i] / upper[i] if upper[i] > 0 else 0.5
        scale[i] = values[i] * (1 - used) if upper[i] > 0 else 0.0
        push = barrier * (1 - 2 * used)
        gradient[i], warming[i] = gradient[i] * scale[i] - push, warming[i] * scale[i] - push
        for j in range(i + 1):
            hessian[i, j] *= scale[i] * scale[j]
        hessian[i, i] = max(hessian[i, i], 0.0) + barrier * (used * used + (1 - used) * (1 - used))


@compiled
def _adapt_strides(slope: np.ndarray, step: Step) -> None:
    """A multiplier whose slope has turned round and is still steep went too far, so its next steps are shorter."""
    for i in range(len(slope)):
        if slope[i] * step.slope[i] < 0 and abs(slope[i]) > max(abs(step.slope[i]) / 2, 2 * step.floor[i]):
            taken = min(max(abs(step.length[i]), _MOST_SHRINKING * step.stride[i]), step.stride[i])
            step.stride[i] = max(taken / 2, _MIN_STRIDE)
        else:
            step.stride[i] = min(_GROWTH * step.stride[i], _MAX_STRIDE)


@compiled
def _newton_step(values: np.ndarray, model: Derivatives, barrier: float, step: Step) -> float:
    """Start a damped step from these multipliers. Returns the fall in G that it promises."""
    size = len(step.start)
    promise = 0.0
    for i in range(size):
        step.start[i], step.slope[i], step.length[i] = values[i], model.gradient[i], -model.gradient[i]
        step.floor[i] = barrier / 2
        model.hessian[i, i] += abs(step.slope[i]) / step.stride[i]
    factorise(model.hessian, size, step.floor)
    substitute(model.hessian, size, step.length)
    for i in range(size):
        step.length[i] = min(max(step.length[i], -2 * _MAX_STRIDE), 2 * _MAX_STRIDE)
        promise -= step.slope[i] * step.length[i]
        if abs(step.length[i]) > step.stride[i] / 2:  # damping held it back, so more may lie ahead
            promise += abs(step.slope[i]) * max(_HORIZON - step.stride[i], 0.0)
    return abs(promise)


@compiled
def _anticipate_cooling(model: Derivatives, ratio: float, step: Step) -> None:
    """Add the minimum's move as the temperature falls by a ratio. No multiplier nears a limit by more than that."""
    substitute(model.hessian, len(step.start), model.warming)
    for i in range(len(step.start)):
        if step.upper[i] > 0:
            used = step.start[i] / step.upper[i]
            change = (1 - ratio) * model.warming[i]
            grown, room = 1 + change * (1 - used), 1 - change * used
            step.length[i] += math.log(min(max(grown, ratio), 2.0) / min(max(room, ratio), 2.0))
            step.slope[i] = 0.0


@compiled
def _move(values: np.ndarray, step: Step) -> None:
    for i in range(len(step.start)):
        if step.upper[i] > 0:
            factor = math.exp(step.length[i])
            used = step.start[i] / step.upper[i]
            values[i] = min(step.start[i] * factor / (1 + used * (factor - 1)), step.upper[i] * _INSIDE)
