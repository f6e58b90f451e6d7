"""From multipliers to a feasible allocation, within ceilings and backlogs.

As in `agents.dual.uncapped.recovery`, a beam search fixes one subcarrier after another while the rest stay mixed. A
plan is worth G, less its options' shortfalls, less a loss for each budget and each backlog that it does not meet
exactly. That loss is the multiplier times the miss, but for what the links can make good by adjusting their powers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.dual.capped.constraints import weight_of
from agents.dual.capped.links import NONE, LinkArrays
from agents.dual.capped.options import Pricing, list_options, responses
from agents.dual.capped.powers import PRECISION, optimise_powers
from agents.dual.common.beam import admit, next_best, trace_back
from agents.dual.common.smoothing import weigh
from agents.dual.paper.problem import Assignment, ScaledProblem, copy_plan, idle_plan, unit_of
from agents.jit.compiled import allocating, compiled, record

_SHORTLIST = 12  # options a subcarrier
_TINY = 1e-300  # keeps a divisor above zero
_CHOICE = record(("m", "n"), ("value", "share"))
# A choice draws on up to four constraints, which are rows of the multipliers: two budgets and two backlogs.
_AMOUNTS = (
    "use",  # the power, or the rate
    *("up", "down"),  # by about how much the use can rise, and fall, at little loss
    "cut",  # power^2 / (the value lost as the log power falls): high where much power is saved at little loss
)
_DRAW = record(("row",), _AMOUNTS)
_TOTAL = record(floats=(*_AMOUNTS, "loss"))
_TERMS = record(floats=("limit", "under", "over"))


class Effort(NamedTuple):
    reach: float  # options further below their subcarrier's best are left out
    width: int  # of the beam
    fitted: int  # how many of its plans get exact powers


class Shortlists(NamedTuple):
    """Each subcarrier's best options."""

    choices: np.ndarray  # (K, _SHORTLIST), with values relative to the best
    draws: np.ndarray  # (K, _SHORTLIST, 4)
    counts: np.ndarray  # (K,)


@allocating
def recover(
    cell: ScaledProblem,
    pricing: Pricing,
    workspace: LinkArrays,
    temperature: float,
    effort: Effort,
    best: Assignment,
    value: float,
) -> float:
    """Replace `best`, which is worth `value`, by any better plan that is found. Returns its value."""
    lists = _shortlists(pricing, temperature, effort.reach)
    plan = idle_plan(len(cell.si))
    picks = _beam_search(lists, _terms(cell, pricing), effort.width)
    for leaf in range(min(len(picks), effort.fitted)):
        for k in range(len(cell.si)):
            choice, draws = lists.choices[k, picks[leaf, k]], lists.draws[k, picks[leaf, k]]
            plan.user[0, k], plan.user[1, k] = choice.m, choice.n
            plan.power[0, k], plan.power[1, k] = draws[0].use, draws[1].use
        value = keep_if_better(cell, plan, workspace, best, value)
    return value


@compiled
def keep_if_better(
    cell: ScaledProblem, plan: Assignment, workspace: LinkArrays, best: Assignment, value: float
) -> float:
    """Fit a plan's powers, and copy it to `best` if it then beats that plan's value. Returns the higher value."""
    found = optimise_powers(cell, plan, workspace, value * (1 + PRECISION))
    if not found > value * (1 + PRECISION):
        return value
    copy_plan(plan, best)
    return found


@allocating
def _terms(cell: ScaledProblem, pricing: Pricing) -> np.ndarray:
    """Each constraint's limit, and the loss for each unit by which a plan stays under it or goes over it."""
    values = pricing.multipliers
    prices = len(cell.up_weight) + 1
    terms: Any = np.empty(len(values), _TERMS)
    for row in range(len(values)):
        term = terms[row]
        if row < prices:
            term.limit, term.under, term.over = 1.0, values[row], math.inf
        else:
            term.limit = pricing.limits.backlog[row - prices]
            term.under, term.over = weight_of(cell, row - prices) - values[row], values[row]
    return terms


@allocating
def _shortlists(pricing: Pricing, temperature: float, reach: float) -> Shortlists:
    subcarriers = len(pricing.cell.si)
    options = pricing.options
    choices: Any = np.empty((subcarriers, _SHORTLIST), _CHOICE)
    draws, counts = np.empty((subcarriers, _SHORTLIST, 4), _DRAW), np.zeros(subcarriers, np.int64)
    for k in range(subcarriers):
        count, best = list_options(pricing, k, reach)
        weigh(options, count, best, temperature)
        listed = 0.0
        for place in range(_SHORTLIST):
            top = next_best(options, count, best - reach, temperature, k)
            if top < 0:
                break
            option, choice = options[top], choices[k, place]
            choice.m, choice.n, choice.value, choice.share = option.m, option.n, option.value - best, option.share
            _describe(pricing, k, option, draws[k, place])
            option.value = -math.inf
            counts[k] = place + 1
            listed += option.share
        for place in range(counts[k]):
            choices[k, place].share /= listed
    return Shortlists(choices, draws, counts)


@compiled
def _describe(pricing: Pricing, k: int, option: Any, draws: np.ndarray) -> None:
    """Fill in an option's draws on its two budgets and its two backlogs."""
    bs = len(pricing.cell.up_weight)
    unit = unit_of(pricing.cell, k, option.m, option.n)
    by_p, by_q = responses(unit, option)
    limits = pricing.limits
    users, powers, rates = (option.m, bs + option.n), (option.p, option.q), (option.up_rate, option.down_rate)
    prices, held = (pricing.multipliers[option.m], pricing.multipliers[bs]), (option.up_held, option.down_held)
    weights, leaks = (unit.up_weight, unit.down_weight), (unit.cross, unit.si)
    slopes = -math.expm1(-rates[0]), -math.expm1(-rates[1])  # of the rates, in log(SINR)
    for side, other in ((0, 1), (1, 0)):
        budget, queue, power, user = draws[side], draws[2 + side], powers[side], users[side]
        budget.row = min(user, bs) if power > 0 else NONE
        queue.row = NONE
        budget.use = power
        if power == 0:
            continue
        budget.up = 2 * prices[side] * (option.p_slope * by_p[side] ** 2 + option.q_slope * by_q[side] ** 2)
        budget.down = min(budget.up, power)
        pinned = held[side] or power == 1
        budget.cut = power * power / max(prices[side] * power, weights[side] * slopes[side] if pinned else 0.0)
        if limits.backlog[user] < math.inf:
            harm = prices[other] * powers[other] if held[other] else weights[other] * slopes[other]
            cost = prices[side] * power + harm * leaks[side] * power / (1 + leaks[side] * power)
            queue.row, queue.use, queue.cut = bs + 1 + user, rates[side], 0.0
            queue.up = 0.0 if pinned else min(limits.max_rate[user] - rates[side], 1.0) * slopes[side]
            queue.down = min(cost / weights[side], slopes[side])


@allocating
def _beam_search(lists: Shortlists, terms: np.ndarray, width: int) -> np.ndarray:
    """The picks of the most promising plans, (plans, K), best first."""
    subcarriers, rows = len(lists.counts), len(terms)
    mixes = np.empty(len(terms), _DRAW)
    totals: Any = np.empty((width, rows), _TOTAL)
    next_totals = np.empty((width, rows), _TOTAL)
    scores, next_scores = np.zeros(width), np.empty(width)
    size = 1
    parents, picked = np.zeros((subcarriers, width), np.int64), np.zeros((subcarriers, width), np.int64)
    _mix_all(lists, terms, mixes, totals[0])
    for k in range(subcarriers):
        kept = 0
        mixed = _mix(lists, k, mixes)
        draws = lists.draws[k]
        for state in range(size):
            unmixed = scores[state]
            for i in range(mixed):
                unmixed += _add(totals[state], terms, mixes[i], -1.0)
            for i in range(lists.counts[k]):
                score = unmixed + lists.choices[k, i].value
                for a in range(4):
                    if draws[i, a].row != NONE:
                        total = totals[state, draws[i, a].row]
                        score += total.loss - _loss(terms[draws[i, a].row], total, draws[i, a], 1.0)
                if kept < width or score > next_scores[width - 1]:
                    kept = admit(next_scores, parents[k], picked[k], kept, score, state, i)
        for state in range(kept):
            for row in range(rows):
                next_totals[state, row] = totals[parents[k, state], row]
            for a in range(4):
                if draws[picked[k, state], a].row != NONE:
                    _add(next_totals[state], terms, draws[picked[k, state], a], 1.0)
        totals, next_totals = next_totals, totals
        scores, next_scores = next_scores, scores
        size = kept
    return trace_back(parents, picked, size)


@compiled
def _mix_all(lists: Shortlists, terms: np.ndarray, mixes: np.ndarray, totals: np.ndarray) -> None:
    """Set the totals of the plan in which every subcarrier is mixed."""
    for row in range(len(totals)):
        total = totals[row]
        total.use = total.up = total.down = total.cut = total.loss = 0.0
    for k in range(len(lists.counts)):
        for i in range(_mix(lists, k, mixes)):
            _add(totals, terms, mixes[i], 1.0)


@compiled
def _mix(lists: Shortlists, k: int, mixes: np.ndarray) -> int:
    """List a subcarrier's mean draw on each constraint that it uses. Returns how many those are."""
    for row in range(len(mixes)):
        mix = mixes[row]
        mix.row, mix.use, mix.up, mix.down, mix.cut = row, 0.0, 0.0, 0.0, 0.0
    for i in range(lists.counts[k]):
        for a in range(4):
            draw = lists.draws[k, i, a]
            if draw.row != NONE:
                _accumulate(mixes[draw.row], draw, lists.choices[k, i].share)
    used = 0
    for row in range(len(mixes)):
        if mixes[row].use > 0:
            mixes[used] = mixes[row]
            used += 1
    return used


@compiled
def _accumulate(total: Any, draw: Any, share: float) -> None:
    total.use, total.cut = total.use + share * draw.use, total.cut + share * draw.cut
    total.up, total.down = total.up + share * draw.up, total.down + share * draw.down


@compiled
def _add(totals: np.ndarray, terms: np.ndarray, draw: Any, sign: float) -> float:
    """Add a draw to a plan's totals, or take it away. Returns the change in score."""
    total = totals[draw.row]
    before = total.loss
    total.loss = _loss(terms[draw.row], total, draw, sign)
    _accumulate(total, draw, sign)
    return before - total.loss


@compiled
def _loss(term: Any, total: Any, draw: Any, sign: float) -> float:
    """What a plan would lose on one constraint with a draw added or taken away, less its loss without any use."""
    use, up, down = total.use + sign * draw.use, max(total.up + sign * draw.up, 0.0), total.down + sign * draw.down
    miss = use - term.limit
    unused = term.under * term.limit
    if miss <= 0:
        return term.under * miss * miss / (up - miss + _TINY) - unused
    if term.over < math.inf:  # bits beyond a backlog
        return term.over * miss * miss / (max(down, 0.0) + miss) - unused
    by_all_links = miss * (use * math.sqrt(use) / max(total.cut + sign * draw.cut, _TINY) - term.under)
    by_free_links = term.under * miss * miss / (up - miss) if miss < min(up, down) else math.inf
    return min(max(by_all_links, term.under * miss * miss / (2 * use)), by_free_links) - unused
