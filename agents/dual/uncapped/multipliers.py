"""The dual problem (4), by Newton steps in place of the sub-gradient steps (20) and (21).

They minimise the softened G, whose temperature falls in stages as the prices settle. Steps are taken in the
logarithms of the prices, which differ by many decades. A line search takes back a step that overshoots.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.dual.common.multipliers import shorten
from agents.dual.common.smoothing import BARRIER
from agents.dual.paper.problem import ScaledProblem
from agents.dual.uncapped.options import Pricing, set_price
from agents.dual.uncapped.smoothing import Derivatives, soften
from agents.jit.cholesky import factorise, substitute
from agents.jit.compiled import allocating, compiled

_TEMPERATURES = (0.25, 6e-2, 1.5e-2, 3.5e-3, 8e-4, 2e-4)  # of the stages, as shares of a subcarrier's mean value
_USUAL_START = 2  # the first round of cooling leaves out the hottest stages
_LAST_STAGE = len(_TEMPERATURES) - 1
_COLD_STAGES = 2
_ROUNDS = 3  # of cooling, at most
_FROZEN = 2e-3  # G's fall in the cold stages, as a share of it, that calls for another round
_PATIENCE = 40  # the most passes at one temperature
_SETTLED = 0.5  # the prices have settled once a step promises less than this many temperatures
_ALLOWANCE = 0.2  # in temperatures: by how much a step may raise the softened G
_RETREAT = 0.4  # the share of a step that is left after going back
_FREE_RETREATS = 3  # after this many in a row, each further one must lower G
_MAX_STRIDE, _MIN_STRIDE = 2.0, 1e-6  # in the logarithm of a price
_GROWTH = 1.5  # of a stride
_MAX_HORIZON = 0.1


class Step(NamedTuple):
    """The step under way. Each array is (M + 1,)."""

    start: np.ndarray  # the prices that it left
    length: np.ndarray  # in their logarithms
    stride: np.ndarray  # the length that damping holds it to
    slope: np.ndarray  # of the softened G at the start, in the logarithms
    floor: np.ndarray  # of the curvature, from the barrier
    horizon: float  # how far ahead a step that damping held back is taken to promise


class LineSearch(NamedTuple):
    to_beat: float  # a step that ends with the softened G above this has overshot
    last: float  # the softened G of the last pass
    retreats: int  # in a row, up to the last pass


@allocating
def settle_prices(cell: ScaledProblem, pricing: Pricing) -> tuple[np.ndarray, float]:
    """Problem (4): move the prices to G's minimum. Returns G after each pass, and the last temperature.

    If G still falls steeply in the cold stages, the temperature fell too early. That happens when many subcarriers
    are alike and change hands together. Cooling then starts again, from a higher temperature.
    """
    history = np.empty(_ROUNDS * (_PATIENCE * len(_TEMPERATURES) + 2))
    passes = 0
    first_stage = _USUAL_START
    for _ in range(_ROUNDS):
        made, temperature, late_fall = _cool(cell, pricing, first_stage, history[passes:])
        passes += made
        first_stage = 0
        if late_fall < _FROZEN * history[passes - 1]:
            break
    return history[:passes], temperature


@allocating
def _cool(cell: ScaledProblem, pricing: Pricing, first_stage: int, history: np.ndarray) -> tuple[int, float, float]:
    """Settle at each temperature in turn. Returns the passes, the last temperature, and G's fall in the cold stages."""
    size = len(pricing.prices)
    step = _first_step(cell)
    model = Derivatives(np.empty(size), np.empty((size, size)), np.empty(size))
    # Before the first pass, a subcarrier is taken to be worth as much as the best link alone.
    _, history[0] = soften(cell, pricing, _TEMPERATURES[first_stage], model)
    _newton_step(model, pricing.prices, BARRIER * _TEMPERATURES[first_stage], step)
    passes = 1
    before_cold = math.inf
    search = LineSearch(math.inf, math.inf, 0)
    for stage in range(first_stage, len(_TEMPERATURES)):
        temperature = _TEMPERATURES[stage] * history[passes - 1] / len(cell.si)
        made, search = _settle(cell, pricing, temperature, model, step, search, history[passes:])
        passes += made
        if stage == _LAST_STAGE - _COLD_STAGES:
            before_cold = history[passes - 1]
    if search.retreats:  # the last step overshot, so end where it started
        shorten(step.length, 0.0)
        _move(pricing, step)
        history[passes] = soften(cell, pricing, temperature, model)[1]
        passes += 1
    return passes, temperature, before_cold - history[passes - 1]


@compiled
def _settle(
    cell: ScaledProblem,
    pricing: Pricing,
    temperature: float,
    model: Derivatives,
    step: Step,
    search: LineSearch,
    history: np.ndarray,
) -> tuple[int, LineSearch]:
    """Take steps at one temperature until the next promises little. Returns the passes, and the line search's state.

    That next step is left for the next stage. Cooling only lowers the softened G, so the line search checks it too.
    """
    barrier = BARRIER * temperature
    for passes in range(1, _PATIENCE + 1):
        _move(pricing, step)
        softened, history[passes - 1] = soften(cell, pricing, temperature, model)
        _adapt_strides(model, pricing.prices, barrier, step)
        search = _judge(search, softened, _ALLOWANCE * temperature)
        if search.retreats:
            shorten(step.length, _RETREAT)
        elif _newton_step(model, pricing.prices, barrier, step) < _SETTLED * temperature:
            break
    return passes, search


@compiled
def _judge(search: LineSearch, softened: float, allowance: float) -> LineSearch:
    """Accept a step, or count a retreat.

    If going back has stopped helping, G rose because a pair found a higher maximum, and the step stands.
    """
    helping = search.retreats < _FREE_RETREATS or softened < search.last - allowance
    if softened > search.to_beat and helping:
        return LineSearch(search.to_beat + allowance, softened, search.retreats + 1)
    return LineSearch(softened + allowance, softened, 0)


@allocating
def _first_step(cell: ScaledProblem) -> Step:
    """At a low SNR, where the weights are large, a link goes from silence to its whole budget within a narrow range
    of its price. Strides shrink there, and a short step says little about how far the minimum is: hence the horizon.
    """
    size = len(cell.up_weight) + 1
    heaviest = 0.0
    for weights in (cell.up_weight, cell.down_weight):
        for weight in weights:
            heaviest = max(heaviest, weight)
    horizon = min(_MAX_HORIZON, (2 * min(heaviest, 1.0)) ** 4)
    return Step(np.empty(size), np.zeros(size), np.full(size, _MAX_STRIDE), np.zeros(size), np.empty(size), horizon)


@compiled
def _move(pricing: Pricing, step: Step) -> None:
    for j in range(len(step.start)):
        set_price(pricing, j, step.start[j] * math.exp(step.length[j]))


@compiled
def _slope(price: float, spent: float, barrier: float) -> float:
    """Of the softened G, in the logarithm of a price."""
    return price * (1 - spent) - barrier


@compiled
def _adapt_strides(model: Derivatives, prices: np.ndarray, barrier: float, step: Step) -> None:
    """A price whose slope has turned round and is still steep went too far, so its next steps are held shorter."""
    for j in range(len(prices)):
        slope = _slope(prices[j], model.spent[j], barrier)
        if slope * step.slope[j] < 0 and abs(slope) > abs(step.slope[j]) / 2:
            step.stride[j] = max(min(step.stride[j], abs(step.length[j])) / 2, _MIN_STRIDE)
        else:
            step.stride[j] = min(_GROWTH * step.stride[j], _MAX_STRIDE)


@compiled
def _newton_step(model: Derivatives, prices: np.ndarray, barrier: float, step: Step) -> float:
    """Start a damped step from these prices. Returns the fall in G that it promises."""
    matrix = model.hessian
    size = len(prices)
    for i in range(size):
        step.start[i], step.slope[i], step.floor[i] = prices[i], _slope(prices[i], model.spent[i], barrier), barrier
        step.length[i] = -step.slope[i]
        for j in range(i + 1):
            matrix[i, j] *= prices[i] * prices[j]
        matrix[i, i] = max(matrix[i, i], 0.0) + barrier + abs(step.slope[i]) / step.stride[i]
    factorise(matrix, size, step.floor)
    substitute(matrix, size, step.length)
    return _promise(step)


@compiled
def _promise(step: Step) -> float:
    """Hold the step within twice the longest stride, and return the fall in G that it promises."""
    promise = held_back = 0.0
    for i in range(len(step.length)):
        step.length[i] = min(max(step.length[i], -2 * _MAX_STRIDE), 2 * _MAX_STRIDE)
        promise -= step.slope[i] * step.length[i]
        if abs(step.length[i]) > step.stride[i] / 2:  # damping held it back, so more may lie ahead
            held_back += abs(step.slope[i]) * max(step.horizon - step.stride[i], 0.0)
    return abs(promise) + held_back
