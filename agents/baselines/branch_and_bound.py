"""The global optimum of a tiny cell: every assignment, each by branch and bound over the SINRs of all its links.

Within a box of SINRs each rate lies below its secant, as in `agents.dual.common.bound`, and the problem with secants
is concave. An interior-point method finds its multipliers. The box's bound is the dual function at those, in closed
form, so it holds however well that method did. No dual price is used to choose an assignment, unlike in the oracle.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.dual.capped.bound import relaxed_maximum
from agents.dual.capped.constraints import Ceilings, capped_value, counted, limited
from agents.dual.capped.links import NONE, Counts, LinkArrays, make_workspace, set_up
from agents.dual.capped.pair import alone
from agents.dual.capped.powers import interior_point, silence_idle_links
from agents.dual.capped.recovery import keep_if_better
from agents.dual.common.bound import Span, slope, span, split
from agents.dual.paper.cccp import Unit
from agents.dual.paper.problem import NOBODY, Arrays, Assignment, ScaledProblem, idle_plan
from agents.jit.compiled import compiled, entry_point

_DEPTH = 400
_BISECTIONS, _LOWEST_PRICE, _HIGHEST_PRICE = 32, 1e-12, 1e3
_LEAST_MULTIPLIER = 1e-30
_WIDTH_SHARE = 1e-4  # of a secant's error in mid-span, which decides where all are exact at the relaxation's powers


class Search(NamedTuple):
    plan: Assignment  # the assignment in hand
    best: Assignment
    workspace: LinkArrays
    boxes: np.ndarray  # (_DEPTH, K, 2, 4): a stack, with a `Span` for each link


@entry_point
def global_optimum(
    problem: Arrays, ceilings: Ceilings, tolerance: float, boxes: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """The best users and powers to within a relative tolerance, and the boxes left: none if that is not proved."""
    cell, limits = limited(problem, ceilings)
    subcarriers, num_up, num_down = cell.cross.shape
    plan, best, workspace, value = idle_plan(subcarriers), idle_plan(subcarriers), make_workspace(cell, limits), 0.0
    search = Search(plan, best, workspace, np.empty((_DEPTH, subcarriers, 2, 4)))
    assignments = ((num_up + 1) * (num_down + 1)) ** subcarriers if cell.scale > 0 else 0
    for globally in (False, True):  # local maxima first, so that most assignments then fall at the root
        for code in range(assignments):
            if _assign(cell, code, plan) and _at_best_rates(cell, plan, workspace) > value * (1 + tolerance / 2):
                if globally:
                    value, boxes = _branch(cell, search, value, tolerance * value / 2, boxes)
                else:
                    value = keep_if_better(cell, plan, workspace, best, value)
    silence_idle_links(cell, best, workspace)
    return best.user, best.power, boxes


@compiled
def _assign(cell: ScaledProblem, code: int, plan: Assignment) -> bool:
    """Set the users that a number stands for. False if one has no gain: the assignment without it has its own turn."""
    subcarriers, num_up, num_down = cell.cross.shape
    for k in range(subcarriers):
        code, m = code // (num_up + 1), code % (num_up + 1) - 1
        code, n = code // (num_down + 1), code % (num_down + 1) - 1
        if (m != NOBODY and cell.up[k, m] == 0) or (n != NOBODY and cell.down[k, n] == 0):
            return False
        plan.user[0, k], plan.user[1, k], plan.power[0, k], plan.power[1, k] = m, n, 0.0, 0.0
    return True


@compiled
def _at_best_rates(cell: ScaledProblem, plan: Assignment, workspace: LinkArrays) -> float:
    """A bound on an assignment's value: each link with a whole budget, and no interference."""
    limits, sent = workspace.limits, workspace.sent
    sent.fill(0.0)
    for k in range(len(cell.si)):
        m, n = plan.user[0, k], plan.user[1, k]
        if m != NOBODY:
            sent[m] += min(math.log1p(cell.up[k, m]), limits.max_rate[m])
        if n != NOBODY:
            user = len(cell.up_weight) + n
            sent[user] += min(math.log1p(cell.down[k, n]), limits.max_rate[user])
    return counted(cell, limits, sent)


@compiled
def _branch(cell: ScaledProblem, search: Search, value: float, tolerance: float, boxes: int) -> tuple[float, int]:
    """Search all powers of the assignment in hand. Returns the best value and the boxes left."""
    plan, workspace, stack = search.plan, search.workspace, search.boxes
    counts = set_up(cell, plan, workspace)
    if _by_water_filling(workspace, counts) <= value + tolerance or not _root(workspace, tolerance, stack[0]):
        return value, boxes
    top = 0
    while top >= 0 and boxes > 0:
        boxes -= 1
        counts = set_up(cell, plan, workspace)
        _take_secants(workspace, stack[top])
        interior_point(cell, plan, workspace, counts, -math.inf)
        least = value + tolerance
        if _dual_bound(workspace, counts) <= least or _at_highest_rates(cell, workspace) <= least:
            top -= 1
            continue
        k, side, t = _loosest_secant(workspace, stack[top])
        if capped_value(cell, workspace.limits, plan, workspace.sent) > value + tolerance / 10:
            value = keep_if_better(cell, plan, workspace, search.best, value)
        if top + 1 == _DEPTH:
            return value, 0
        _split(stack[top], stack[top + 1], k, side, t)
        top += 1
    return value, boxes


@compiled
def _by_water_filling(workspace: LinkArrays, counts: Counts) -> float:
    """A bound on an assignment's value without interference. At a low SNR it is tighter than the secants."""
    total, links = 0.0, workspace.links
    for budget in range(counts.budgets):
        low, high, least = _LOWEST_PRICE, _HIGHEST_PRICE, math.inf
        for _ in range(_BISECTIONS):
            price = math.sqrt(low * high)
            spent, dual = 0.0, price
            for k in range(len(links)):
                for link in (links[k, 0], links[k, 1]):
                    if link.budget == budget:
                        power, _, rate = alone(link.weight, price, link.gain, link.max_sinr, link.max_rate)
                        spent, dual = spent + power, dual + link.weight * rate - price * power
            least = min(least, dual)
            low, high = (price, high) if spent > 1 else (low, price)
        total += least
    return total


@compiled
def _root(workspace: LinkArrays, tolerance: float, box: np.ndarray) -> bool:
    """The first box. It leaves out SINRs that are worth next to nothing, and is False if a link has no others."""
    links = workspace.links
    for k in range(len(links)):
        for side in range(2):
            link = links[k, side]
            if link.user != NOBODY:
                low, high = tolerance / (2 * len(links) * link.weight), min(link.gain, link.max_sinr)
                if not low < high:
                    return False
                _store(box[k, side], span(low, high))
    return True


@compiled
def _take_secants(workspace: LinkArrays, box: np.ndarray) -> None:
    """Replace each link's rate by its secant, with the top of its span as its ceiling."""
    for k in range(len(box)):
        for side in range(2):
            link, own = workspace.links[k, side], _load(box[k, side])
            if link.user != NOBODY:
                link.secant_slope, link.max_sinr = slope(own), math.exp(own.high)
                link.secant_offset = own.low_rate - link.secant_slope * own.low
                link.max_rate = workspace.constraints[link.ceiling].limit = own.high_rate


@compiled
def _at_highest_rates(cell: ScaledProblem, workspace: LinkArrays) -> float:
    """A bound on a box: each rate at the top of its span. It closes small boxes, whatever the multipliers."""
    workspace.sent.fill(0.0)
    for k in range(len(cell.si)):
        for link in (workspace.links[k, 0], workspace.links[k, 1]):
            if link.user != NOBODY:
                workspace.sent[link.user] += link.max_rate
    return counted(cell, workspace.limits, workspace.sent)


@compiled
def _dual_bound(workspace: LinkArrays, counts: Counts) -> float:
    """The dual function of the problem with secants, at the multipliers of the budgets and the backlogs."""
    links, constraints, total = workspace.links, workspace.constraints, 0.0
    for i in range(counts.shared):
        each = constraints[i]
        each.multiplier = min(each.estimate if each.estimate > _LEAST_MULTIPLIER else _LEAST_MULTIPLIER, each.weight)
        total += each.multiplier * each.limit
    for k in range(len(links)):
        total += _subcarrier_bound(links[k, 0], links[k, 1], constraints)
    return total


@compiled
def _subcarrier_bound(up: Any, down: Any, constraints: np.ndarray) -> float:
    """The maximum of two weighted secants less the cost of their powers, up to the tops of their spans."""
    up_weight, down_weight = _weight_left(up, constraints), _weight_left(down, constraints)
    if up_weight == 0 or down_weight == 0:
        return _link_bound(up, up_weight, constraints) + _link_bound(down, down_weight, constraints)
    gamma, lam = constraints[up.budget].multiplier, constraints[down.budget].multiplier
    relaxed = Unit(up.gain, down.gain, up.leak, down.leak, up_weight * up.secant_slope, down_weight * down.secant_slope)
    p, q, up_t, down_t = relaxed_maximum(relaxed, gamma, lam, (up.max_sinr, down.max_sinr))
    return up_weight * _secant(up, up_t) + down_weight * _secant(down, down_t) - gamma * p - lam * q


@compiled
def _link_bound(link: Any, weight: float, constraints: np.ndarray) -> float:
    """The same for one link without interference."""
    if weight == 0:
        return 0.0
    price = constraints[link.budget].multiplier
    power = min(weight * link.secant_slope / price, link.max_sinr / link.gain, 1.0)
    return weight * _secant(link, np.log(link.gain * power)) - price * power


@compiled
def _weight_left(link: Any, constraints: np.ndarray) -> float:
    """A link's weight less its backlog's multiplier."""
    if link.user == NOBODY:
        return 0.0
    return link.weight - (constraints[link.queue].multiplier if link.queue != NONE else 0.0)


@compiled
def _secant(link: Any, log_sinr: float) -> float:
    return link.secant_offset + link.secant_slope * log_sinr


@compiled
def _loosest_secant(workspace: LinkArrays, box: np.ndarray) -> tuple[int, int, float]:
    """The link whose secant most overstates its weighted rate: its subcarrier, its side and its log SINR."""
    links, most, loosest = workspace.links, -math.inf, (0, 0, 0.0)
    for k in range(len(links)):
        for side in range(2):
            link, own = links[k, side], _load(box[k, side])
            if link.user != NOBODY:
                sinr = link.gain * link.best_power / (1 + link.leak * links[k, 1 - side].best_power)
                t, middle = np.log(sinr), (own.low + own.high) / 2
                error = max(_secant(link, t) - math.log1p(sinr), 0.0) if own.low < t < own.high else 0.0
                error += _WIDTH_SHARE * (_secant(link, middle) - math.log1p(math.exp(middle)))
                if link.weight * error > most:
                    most, loosest = link.weight * error, (k, side, t)
    return loosest


@compiled
def _split(box: np.ndarray, other: np.ndarray, k: int, side: int, t: float) -> None:
    """Cut a box at one link's log SINR. The upper part goes to `other`."""
    for each in range(len(box)):
        _store(other[each, 0], _load(box[each, 0]))
        _store(other[each, 1], _load(box[each, 1]))
    lower, upper = split(_load(box[k, side]), t)
    _store(box[k, side], lower)
    _store(other[k, side], upper)


@compiled
def _load(row: np.ndarray) -> Span:
    return Span(row[0], row[1], row[2], row[3])


@compiled
def _store(row: np.ndarray, values: Span) -> None:
    row[0], row[1], row[2], row[3] = values
