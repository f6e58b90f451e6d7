"""The best powers for a fixed assignment, within the budgets, the ceilings and the backlogs.

Responding in turn, as `agents.dual.uncapped.powers` does, stalls at a ceiling, where two powers must move together.
This is a primal-dual interior-point method in the log powers. Only the two links of a subcarrier interfere, so the
Hessian has 2 x 2 blocks, and a step needs one small system, for the multipliers of the budgets and the backlogs.
"""

import math
from typing import Any

import numpy as np

from agents.dual.capped.constraints import counted
from agents.dual.capped.links import NONE, Counts, LinkArrays, lower_to_ceilings, measure, set_up
from agents.dual.paper.cccp import Both
from agents.dual.paper.problem import NOBODY, Assignment, ScaledProblem
from agents.jit.cholesky import factorise, substitute
from agents.jit.compiled import compiled

PRECISION = 1e-6  # relative, of the value and of each constraint
_MAX_STEPS = 150
_FIRST_BARRIER, _FIRST_SLACK = 0.05, 0.05
_BARRIER_FALL = 0.02  # after a whole step
_BARRIER_FLOOR = 0.01  # a share of the gain that is still promised
_POSITIVE, _STIFFENING = 0.3, 0.12  # the barrier's push on each power and its curvature, in barriers x the link's worth
_DAMPING = 0.5  # the curvature that is added for each unit of slope, which holds a free step to its reciprocal
_MAX_STRIDE = 2.0  # in the logarithm of a power
_SLACK_LEFT, _MULTIPLIER_LEFT = 0.05, 0.01  # the least share of each that a step leaves
_OPTIMISM = 1.5  # a plan is given up when this multiple of the gain in sight would not save it
_DEFINITE = 1e-9  # the least share of a block's determinant that its coupling leaves
_IDLE = 1e-5  # a link is idle if it earns less than this share of its worth


@compiled
def optimise_powers(cell: ScaledProblem, plan: Assignment, workspace: LinkArrays, to_beat: float) -> float:
    """Move the plan's powers to a local maximum. The plan ends feasible, and its value is returned.

    It gives up early on a plan that will not pass `to_beat`.
    """
    return interior_point(cell, plan, workspace, set_up(cell, plan, workspace), to_beat)


@compiled
def interior_point(
    cell: ScaledProblem, plan: Assignment, workspace: LinkArrays, counts: Counts, to_beat: float
) -> float:
    """`optimise_powers`, for a plan that is set up."""
    links, constraints = workspace.links, workspace.constraints
    best = -math.inf
    barrier = _FIRST_BARRIER
    for k in range(len(links)):
        lower_to_ceilings(links[k, 0], links[k, 1])
    for iteration in range(_MAX_STEPS):
        measure(workspace, counts)
        value = counted(cell, workspace.limits, workspace.sent)
        if iteration == 0:
            _start(constraints, counts)
        if value >= best - PRECISION * abs(best) / 10:  # of two that are as good, the later meets its backlogs better
            best = value
            for k in range(len(links)):
                links[k, 0].best_power, links[k, 1].best_power = links[k, 0].power, links[k, 1].power
        promise = _newton_step(workspace, counts, barrier)
        gap, worst, mean = _complementarity(constraints, counts)
        hopeless = iteration > 0 and value + _OPTIMISM * (gap + promise) < to_beat
        if hopeless or not (worst > PRECISION or promise > PRECISION * abs(value)):
            break
        length = _advance(workspace, counts, barrier)
        floor = max(PRECISION / 10, min(barrier, _BARRIER_FLOOR * promise / abs(value)))
        barrier = min(max(mean * max(_BARRIER_FALL, 1 - length), floor), _FIRST_BARRIER)
    for k in range(len(links)):
        plan.power[0, k], plan.power[1, k] = links[k, 0].best_power, links[k, 1].best_power
    return best


@compiled
def silence_idle_links(cell: ScaledProblem, plan: Assignment, workspace: LinkArrays) -> None:
    """Switch off the links that the barrier alone kept on."""
    measure(workspace, set_up(cell, plan, workspace))
    for k in range(len(cell.si)):
        for side in range(2):
            link = workspace.links[k, side]
            if link.weight * link.rate <= _IDLE * link.worth:
                plan.user[side, k], plan.power[side, k] = NOBODY, 0.0


@compiled
def _start(constraints: np.ndarray, counts: Counts) -> None:
    for i in range(counts.all):
        each = constraints[i]
        each.slack = max(abs(each.excess), _FIRST_SLACK * min(1.0, each.limit))
        each.multiplier = _FIRST_BARRIER * each.worth / each.slack


@compiled
def _newton_step(workspace: LinkArrays, counts: Counts, barrier: float) -> float:
    """Set each link's step, and each constraint's rise and estimate. Returns the gain that is promised."""
    links, constraints, matrix, vector = workspace.links, workspace.constraints, workspace.matrix, workspace.vector
    for i in range(counts.shared):
        each = constraints[i]
        for j in range(i):
            matrix[i, j] = 0.0
        matrix[i, i] = workspace.floors[i] = each.slack / each.multiplier
        vector[i] = each.excess + each.slack + barrier * each.worth / each.multiplier
    for k in range(len(links)):
        _invert_block(links[k, 0], links[k, 1], constraints, barrier)
        _eliminate(links[k, 0], links[k, 1], matrix, vector)
    factorise(matrix, counts.shared, workspace.floors)
    substitute(matrix, counts.shared, vector)
    for i in range(counts.shared):
        constraints[i].estimate, constraints[i].rise = vector[i], 0.0
    promise = 0.0
    for k in range(len(links)):
        promise += _set_steps(links[k, 0], links[k, 1], constraints, barrier)
    return promise


@compiled
def _invert_block(up: Any, down: Any, constraints: np.ndarray, barrier: float) -> None:
    """Set the pull on a subcarrier's two log powers, and the inverse of their curvature, made positive definite."""
    up_pull, up_net, up_bend, up_cost = _forces(up, constraints, barrier)
    down_pull, down_net, down_bend, down_cost = _forces(down, constraints, barrier)
    up.pull = up_pull - down.jammed * down_pull + _POSITIVE * barrier * up.worth
    down.pull = down_pull - up.jammed * up_pull + _POSITIVE * barrier * down.worth
    x = _curvature(up, up_net, up_bend, up_cost, down.jammed, down_net, down_bend, barrier)
    y = _curvature(down, down_net, down_bend, down_cost, up.jammed, up_net, up_bend, barrier)
    mutual = -up_bend * up.jammed - down_bend * down.jammed
    coupling = abs(mutual) / (math.sqrt(x) * math.sqrt(y))
    growth = max(2 * coupling - 1 + _DEFINITE, 1.0)  # it mirrors a negative eigenvalue
    x, y = x * growth, y * growth
    up.own, down.own = 1 / (x - mutual * (mutual / y)), 1 / (y - mutual * (mutual / x))
    up.mutual = -mutual / y * up.own


@compiled
def _forces(link: Any, constraints: np.ndarray, barrier: float) -> tuple[float, float, float, float]:
    """In a link's log SINR: the pull, the Lagrangian's slope and its curvature. Then what the link's power costs."""
    if link.user == NOBODY:
        return 0.0, 0.0, 0.0, 0.0
    ceiling = constraints[link.ceiling]
    stiffness = ceiling.multiplier / ceiling.slack
    pull = link.weight - barrier * ceiling.worth / ceiling.slack - ceiling.multiplier - stiffness * ceiling.excess
    net = max(
        link.weight - ceiling.multiplier - (constraints[link.queue].multiplier if link.queue != NONE else 0.0), 0.0
    )
    bend = stiffness * link.slope * link.slope - net * link.bend
    return pull * link.slope, net * link.slope, bend, constraints[link.budget].multiplier * link.power


@compiled
def _curvature(
    link: Any, net: float, bend: float, cost: float, jams: float, other_net: float, other_bend: float, barrier: float
) -> float:
    """In one log power, whose interference is the share `jams` of what the other link hears beside its signal."""
    if link.user == NOBODY:
        return 1.0
    exact = cost + bend + other_net * jams * (1 - jams) + other_bend * jams * jams
    return abs(exact + _DAMPING * abs(net - jams * other_net - cost) + _STIFFENING * barrier * link.worth)


@compiled
def _shared(up: Any, down: Any) -> tuple[tuple[int, int, int, int], tuple[Both, Both, Both, Both]]:
    """The budgets and backlogs that a subcarrier draws on, and their gradients in its two log powers."""
    up_rate, down_rate = (up.slope, -up.slope * up.jammed), (-down.slope * down.jammed, down.slope)
    return (up.budget, down.budget, up.queue, down.queue), ((up.power, 0.0), (0.0, down.power), up_rate, down_rate)


@compiled
def _eliminate(up: Any, down: Any, matrix: np.ndarray, vector: np.ndarray) -> None:
    """Add a subcarrier's part of the Schur complement."""
    rows, gradients = _shared(up, down)
    for a in range(4):
        if rows[a] != NONE:
            x = up.own * gradients[a][0] + up.mutual * gradients[a][1]
            y = up.mutual * gradients[a][0] + down.own * gradients[a][1]
            vector[rows[a]] += x * up.pull + y * down.pull
            for b in range(a + 1):
                if rows[b] != NONE:
                    matrix[max(rows[a], rows[b]), min(rows[a], rows[b])] += x * gradients[b][0] + y * gradients[b][1]


@compiled
def _set_steps(up: Any, down: Any, constraints: np.ndarray, barrier: float) -> float:
    """A subcarrier's steps, once the shared multipliers are estimated. Returns the gain that they promise."""
    rows, gradients = _shared(up, down)
    x, y = up.pull, down.pull
    for a in range(4):
        if rows[a] != NONE:
            x -= constraints[rows[a]].estimate * gradients[a][0]
            y -= constraints[rows[a]].estimate * gradients[a][1]
    up.step, down.step = up.own * x + up.mutual * y, up.mutual * x + down.own * y
    for a in range(4):
        if rows[a] != NONE:
            constraints[rows[a]].rise += gradients[a][0] * up.step + gradients[a][1] * down.step
    for link, other in ((up, down), (down, up)):
        if link.user != NOBODY:
            each = constraints[link.ceiling]
            each.rise = link.slope * (link.step - link.jammed * other.step)
            each.estimate = (
                each.multiplier + (barrier * each.worth + each.multiplier * (each.excess + each.rise)) / each.slack
            )
    return up.step * x + down.step * y


@compiled
def _complementarity(constraints: np.ndarray, counts: Counts) -> tuple[float, float, float]:
    """What the slacks cost in all. Then the largest and the mean cost, as shares of a constraint's worth."""
    gap = worst = mean = 0.0
    for i in range(counts.all):
        each = constraints[i]
        cost = each.multiplier * (each.slack + abs(each.excess + each.slack))
        gap, worst = gap + cost, max(worst, cost / each.worth)
        mean += each.multiplier * each.slack / each.worth
    return gap, worst, mean / max(counts.all, 1)


@compiled
def _advance(workspace: LinkArrays, counts: Counts, barrier: float) -> float:
    """Take as much of the step as the stride allows, and return that share.

    A slack that would vanish does not shorten the step of all: its constraint is broken, and later steps mend that.
    """
    links = workspace.links
    longest = _MAX_STRIDE
    for k in range(len(links)):
        longest = max(longest, abs(links[k, 0].step), abs(links[k, 1].step))
    length = _MAX_STRIDE / longest
    for i in range(counts.all):
        each = workspace.constraints[i]
        each.slack = max(each.slack - length * (each.slack + each.excess + each.rise), _SLACK_LEFT * each.slack)
        each.multiplier = max(each.estimate, _MULTIPLIER_LEFT * each.multiplier)
        if each.multiplier > each.weight:  # two ceilings that oppose each other would drive theirs up without end
            each.multiplier, each.slack = each.weight, max(each.slack, barrier * each.worth / each.weight)
    for k in range(len(links)):
        for link in (links[k, 0], links[k, 1]):
            link.power *= math.exp(length * link.step)
    return length
