"""From prices to a feasible allocation, the step that the paper leaves out.

At the best prices a few subcarriers are tied between options, and the budgets hold only for a mix of them. A beam
search fixes one subcarrier after another while the rest stay mixed. It scores a choice by its rates after every
transmitter is scaled to its budget, as if that transmitter had a single link. The best few plans then get exact
powers.
"""

import math

import numpy as np

from agents.dual.common.beam import admit, next_best, trace_back
from agents.dual.common.pair import Link, downlink_at, marginal, uplink_at
from agents.dual.common.smoothing import weigh
from agents.dual.paper.problem import Assignment, ScaledProblem, copy_plan, idle_plan, unit_of
from agents.dual.uncapped.options import Pricing
from agents.dual.uncapped.powers import PowerArrays, optimise_powers
from agents.jit.compiled import allocating, compiled, record

_SHORTLIST = 12  # options a subcarrier
# Scaling a power by t is taken to add weight log(1 + (t - 1) outlay / weight), which is exact without interference.
# The outlay is power x marginal rate, and this weight is the outlay over SINR / (1 + SINR).
_NUMBERS = ("p", "q", "p_outlay", "q_outlay", "p_weight", "q_weight", "rate", "share")
_CHOICE = record(("m", "n"), _NUMBERS)
_SPENT, _OUTLAY, _WEIGHT, _COST = range(4)


@allocating
def recover(
    cell: ScaledProblem,
    pricing: Pricing,
    workspace: PowerArrays,
    temperature: float,
    reach: float,
    width: int,
    best: Assignment,
    value: float,
) -> float:
    """Replace `best`, which is worth `value`, by a better plan of listed options in `reach`. Returns its value."""
    choices, counts = _shortlists(cell, pricing, temperature, reach)
    picks, scores = _beam_search(choices, counts, len(pricing.prices), width)
    plan = idle_plan(len(counts))
    for leaf in range(len(scores)):
        if scores[leaf] < value - 0.25 * (scores[0] - scores[-1]) and leaf > 0:
            break
        for k in range(len(counts)):
            choice = choices[k, picks[leaf, k]]
            plan.user[0, k], plan.user[1, k] = choice.m, choice.n
            plan.power[0, k], plan.power[1, k] = choice.p, choice.q
        found = optimise_powers(cell, plan, workspace, value)
        if found > value:
            value = found
            copy_plan(plan, best)
    return value


@allocating
def _shortlists(
    cell: ScaledProblem, pricing: Pricing, temperature: float, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each subcarrier's best options, (K, _SHORTLIST), and how many there are."""
    subcarriers = len(cell.si)
    choices, counts = np.empty((subcarriers, _SHORTLIST), _CHOICE), np.zeros(subcarriers, np.int64)
    for k in range(subcarriers):
        options, count, best = pricing.options[k], pricing.counts[k], pricing.best[k]
        weigh(options, count, best, temperature)
        listed = 0.0
        while counts[k] < _SHORTLIST:
            top = next_best(options, count, best - reach, temperature, k)
            if top < 0:
                break
            option, choice = options[top], choices[k, counts[k]]
            unit = unit_of(cell, k, option.m, option.n)
            p, q = option.p, option.q
            choice.m, choice.n, choice.p, choice.q, choice.share = option.m, option.n, p, q, option.share
            choice.p_outlay, choice.p_weight = _outlay(uplink_at(unit, p, q), p)
            choice.q_outlay, choice.q_weight = _outlay(downlink_at(unit, p, q), q)
            choice.rate = option.value + pricing.prices[option.m] * p + pricing.prices[-1] * q
            option.value = -math.inf
            counts[k] += 1
            listed += option.share
        for i in range(counts[k]):
            choices[k, i].share /= listed
    return choices, counts


@compiled
def _outlay(link: Link, power: float) -> tuple[float, float]:
    slope = max(marginal(link, power), 0.0)
    return (slope * power, slope * (power + 1 / link.gain)) if power > 0 else (0.0, 0.0)


@allocating
def _beam_search(
    choices: np.ndarray, counts: np.ndarray, transmitters: int, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """The picks, (plans, K), and the scores of the most promising plans, best first."""
    subcarriers = len(counts)
    books, next_books = np.zeros((width, transmitters, 4)), np.empty((width, transmitters, 4))
    scores, next_scores = np.zeros(width), np.empty(width)
    parents, picked = np.zeros((subcarriers, width), np.int64), np.zeros((subcarriers, width), np.int64)
    for k in range(subcarriers):
        for i in range(counts[k]):
            scores[0] += _book(books, 0, choices[k, i], choices[k, i].share, True)
    size = 1
    for k in range(subcarriers):
        kept = 0
        for state in range(size):
            for i in range(counts[k]):
                if choices[k, i].share > 0:
                    scores[state] += _book(books, state, choices[k, i], -choices[k, i].share, True)
            for i in range(counts[k]):
                score = scores[state] + _book(books, state, choices[k, i], 1.0, False)
                if kept < width or score > next_scores[width - 1]:
                    kept = admit(next_scores, parents[k], picked[k], kept, score, state, i)
        for state in range(kept):
            for j in range(transmitters):
                for column in range(4):
                    next_books[state, j, column] = books[parents[k, state], j, column]
            _book(next_books, state, choices[k, picked[k, state]], 1.0, True)
        books, next_books = next_books, books
        scores, next_scores = next_scores, scores
        size = kept
    return trace_back(parents, picked, size), scores[:size]


@compiled
def _book(books: np.ndarray, state: int, choice: np.record, amount: float, keep: bool) -> float:
    """The change in score from adding some amount of a choice to a state. `keep` enters it in the books."""
    up = choice.m, amount * choice.p, amount * choice.p_outlay, amount * choice.p_weight
    down = books.shape[1] - 1, amount * choice.q, amount * choice.q_outlay, amount * choice.q_weight
    change = amount * choice.rate
    for transmitter, power, outlay, weight in (up, down):
        if power != 0:
            book = books[state, transmitter]
            spent, outlay, weight = book[_SPENT] + power, book[_OUTLAY] + outlay, book[_WEIGHT] + weight
            used = spent > 1e-12 and weight > 1e-12 and outlay > 0
            cost = -weight * math.log1p(min(outlay / weight, 1.0) * (1 / spent - 1)) if used else 0.0
            change += book[_COST] - cost
            if keep:
                book[_SPENT], book[_OUTLAY], book[_WEIGHT], book[_COST] = spent, outlay, weight, cost
    return change
