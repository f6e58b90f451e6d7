"""A fixed assignment as a smooth problem in the log powers: its links, and its constraints."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.dual.capped.constraints import Constraints, weight_of
from agents.dual.paper.problem import NOBODY, Assignment, ScaledProblem, unit_of
from agents.jit.compiled import allocating, compiled, record

NONE = -1  # in place of a constraint's index

_LINK_NUMBERS = (
    *("weight", "gain", "max_sinr", "max_rate"),
    "leak",  # the other link's gain into this one's receiver
    "worth",  # about what one nat is worth, or the whole link if it carries less
    *("secant_slope", "secant_offset"),  # with a slope above 0, the rate is taken to be this line in log(SINR)
    *("power", "best_power", "rate"),
    *("slope", "bend"),  # the rate's first two derivatives in log(SINR)
    "jammed",  # the interference's share of noise plus interference
    *("pull", "own", "mutual", "step"),  # of a Newton step: its right side, its inverse block, and the step itself
)
_LINK = record(("user", "budget", "queue", "ceiling"), _LINK_NUMBERS)
_CONSTRAINT_NUMBERS = (
    *("limit", "excess"),  # the excess over the limit must not be above 0
    *("slack", "multiplier"),  # in the end, slack = -excess and slack x multiplier = barrier x worth
    "worth",
    "weight",  # the user's, which no multiplier of a rate exceeds; infinite for a budget
    *("rise", "estimate"),  # of a Newton step: the excess's rise, and the multiplier that it leads to
)
_CONSTRAINT = record(floats=_CONSTRAINT_NUMBERS)


class LinkArrays(NamedTuple):
    limits: Constraints
    links: np.ndarray  # (K, 2)
    constraints: np.ndarray  # budgets, then backlogs, then ceilings
    row: np.ndarray  # (M + 1 + M + N,): each transmitter's budget and each user's backlog among those, or NONE
    sent: np.ndarray  # (M + N,): each user's rate
    matrix: np.ndarray  # with the next two, a linear system for the budgets and backlogs
    vector: np.ndarray
    floors: np.ndarray


class Counts(NamedTuple):
    """Where each kind of constraint ends."""

    budgets: int
    shared: int  # the backlogs, which like the budgets join several subcarriers
    all: int  # the ceilings


@allocating
def make_workspace(cell: ScaledProblem, limits: Constraints) -> LinkArrays:
    subcarriers, users = len(cell.si), len(limits.backlog)
    rows = len(cell.up_weight) + 1 + users
    most = min(rows, 3 * subcarriers + 1)
    links, constraints = np.empty((subcarriers, 2), _LINK), np.empty(most + 2 * subcarriers, _CONSTRAINT)
    row, sent = np.empty(rows, np.int64), np.empty(users)
    return LinkArrays(limits, links, constraints, row, sent, np.empty((most, most)), np.empty(most), np.empty(most))


@compiled
def set_up(cell: ScaledProblem, plan: Assignment, workspace: LinkArrays) -> Counts:
    """Describe a plan's links, and list its constraints. A link without power starts at its ceiling."""
    for k in range(len(cell.si)):
        m, n = plan.user[0, k], plan.user[1, k]
        unit = unit_of(cell, k, m, n)
        p, q = plan.power[0, k], plan.power[1, k]
        _describe(workspace.links[k, 0], m, unit.up_weight, unit.up, unit.si, p, q, workspace.limits)
        user = len(cell.up_weight) + n
        _describe(workspace.links[k, 1], user, unit.down_weight, unit.down, unit.cross, q, p, workspace.limits)
    budgets = _list_budgets(workspace, len(cell.up_weight))
    shared = _list_backlogs(cell, workspace, budgets)
    return Counts(budgets, shared, _list_ceilings(workspace, len(cell.up_weight), shared))


@compiled
def _describe(
    link: Any, user: int, weight: float, gain: float, leak: float, power: float, other_power: float, limits: Constraints
) -> None:
    link.user, link.weight, link.gain, link.leak = user if gain > 0 else NOBODY, weight, gain, leak
    link.budget = link.queue = link.ceiling = NONE
    link.power = link.rate = link.slope = link.bend = link.jammed = link.worth = link.secant_slope = link.max_sinr = 0.0
    if link.user != NOBODY:
        link.max_sinr, link.max_rate = limits.max_sinr[user], limits.max_rate[user]
        link.worth = weight * min(gain / (1 + gain), link.max_rate)
        most = min(1.0, link.max_sinr * (1 + leak * other_power) / gain)
        link.power = min(power, most) if power > 0 else most


@compiled
def _list_budgets(workspace: LinkArrays, bs: int) -> int:
    links, constraints, row = workspace.links, workspace.constraints, workspace.row
    count = 0
    row.fill(NONE)
    for k in range(len(links)):
        for link in (links[k, 0], links[k, 1]):
            if link.user != NOBODY:
                transmitter = min(link.user, bs)
                if row[transmitter] == NONE:
                    _constrain(constraints[count], 1.0, 0.0, math.inf)
                    row[transmitter] = count
                    count += 1
                link.budget = row[transmitter]
                constraints[link.budget].worth += link.worth
    return count


@compiled
def _list_backlogs(cell: ScaledProblem, workspace: LinkArrays, count: int) -> int:
    """List those that a user's links could exceed. With one link, its ceiling sees to that."""
    links, backlog, most = workspace.links, workspace.limits.backlog, workspace.sent
    most.fill(0.0)
    for k in range(len(links)):
        for link in (links[k, 0], links[k, 1]):
            if link.user != NOBODY:
                most[link.user] += link.max_rate
    for user in range(len(backlog)):
        if most[user] > max(backlog[user], workspace.limits.max_rate[user]):
            weight = weight_of(cell, user)
            _constrain(workspace.constraints[count], backlog[user], weight * min(1.0, backlog[user]), weight)
            workspace.row[len(cell.up_weight) + 1 + user] = count
            count += 1
    return count


@compiled
def _list_ceilings(workspace: LinkArrays, bs: int, count: int) -> int:
    links = workspace.links
    for k in range(len(links)):
        for link in (links[k, 0], links[k, 1]):
            if link.user != NOBODY:
                _constrain(workspace.constraints[count], link.max_rate, link.worth, link.weight)
                link.queue = workspace.row[bs + 1 + link.user]
                link.ceiling = count
                count += 1
    return count


@compiled
def _constrain(constraint: Any, limit: float, worth: float, weight: float) -> None:
    constraint.limit, constraint.worth, constraint.weight = limit, worth, weight


@compiled
def lower_to_ceilings(up: Any, down: Any) -> None:
    """Lower a subcarrier's two powers so that an SINR above its ceiling falls to it, and the other stays as it is."""
    up_quiet, down_quiet = 1 / (1 + up.leak * down.power), 1 / (1 + down.leak * up.power)
    up_sinr, down_sinr = up.gain * up.power * up_quiet, down.gain * down.power * down_quiet
    up_cut = up.max_sinr / up_sinr if up_sinr > up.max_sinr else 1.0
    down_cut = down.max_sinr / down_sinr if down_sinr > down.max_sinr else 1.0
    both = up_cut * down_cut
    determinant = 1 - both + both * (up_quiet + (1 - up_quiet) * down_quiet)
    up.power *= up_cut * (up_quiet + (1 - up_quiet) * down_cut * down_quiet) / determinant
    down.power *= down_cut * (down_quiet + (1 - down_quiet) * up_cut * up_quiet) / determinant


@compiled
def measure(workspace: LinkArrays, counts: Counts) -> None:
    """Scale down each transmitter that overspends. Then find the rates, their derivatives and each excess."""
    links, constraints = workspace.links, workspace.constraints
    for i in range(counts.all):
        constraints[i].excess = -constraints[i].limit
    _scale_to_budgets(links, constraints, counts.budgets)
    workspace.sent.fill(0.0)
    for k in range(len(links)):
        for link, other in ((links[k, 0], links[k, 1]), (links[k, 1], links[k, 0])):
            if link.user != NOBODY:
                _set_rate(link, other.power)
                workspace.sent[link.user] += min(link.rate, link.max_rate)
                constraints[link.ceiling].excess += link.rate
                if link.queue != NONE:
                    constraints[link.queue].excess += link.rate


@compiled
def _scale_to_budgets(links: np.ndarray, constraints: np.ndarray, budgets: int) -> None:
    for k in range(len(links)):
        for link in (links[k, 0], links[k, 1]):
            if link.user != NOBODY:
                constraints[link.budget].excess += link.power
    for k in range(len(links)):
        for link in (links[k, 0], links[k, 1]):
            if link.user != NOBODY and constraints[link.budget].excess > 0:
                link.power /= 1 + constraints[link.budget].excess
    for i in range(budgets):
        constraints[i].excess = min(constraints[i].excess, 0.0)


@compiled
def _set_rate(link: Any, other_power: float) -> None:
    interference = link.leak * other_power
    quiet = 1 / (1 + interference)
    sinr = link.gain * link.power * quiet
    link.jammed = interference * quiet
    if link.secant_slope > 0:
        link.rate, link.slope = link.secant_offset + link.secant_slope * np.log(sinr), link.secant_slope
    else:
        link.rate, link.slope = math.log1p(sinr), sinr / (1 + sinr)
        link.bend = link.slope * (1 - link.slope)
