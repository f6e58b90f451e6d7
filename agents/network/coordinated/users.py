"""The climb of each trial: one link at a time takes its best user and power, and the other links keep theirs.

What the other links lose is concave in the power, so a user has two likely optima: a quiet one, from water-filling
against their marginal loss, and a loud one that drowns some of them. An estimate picks one finalist of each kind.
Only those two are valued link by link.
"""

from typing import NamedTuple

import numpy as np

from agents.jit.compiled import compiled
from agents.jit.simd import WIDTH, Lanes, full, load, log1p, maximum, minimum, store, where
from agents.network.coordinated.columns import (
    CEILING,
    DIRECT,
    MULTIPLIER,
    POWER,
    RESERVE,
    TINY,
    UNKNOWN,
    USER,
    WEIGHT,
    Columns,
    noise_at,
)
from agents.network.coordinated.powers import NEAR_CEILING, reprice, step_link, step_trials
from agents.network.coordinated.trials import Trials, assign_trial, budget_cost, uniform
from agents.network.links import Links

_SWEEPS = 2  # over all links
_LAST_STEPS = 4  # of the powers
_QUIET_HARM = 0.7  # the others' mean loss to a unit of a quiet power, against their marginal loss
_DROWNED = 0.3  # the typical share of the others' slopes that a loud power takes
_SINR, _HEARD, _MARGINAL = range(3)  # of each other link, with this one silent
_QUIET, _LOUD = range(2)
_ESTIMATE, _USER, _SENDER, _POWER, _RATE, _RESERVE, _CROSS = range(7)  # of a finalist; L rows from _CROSS on


class Scratch(NamedTuple):
    """The climb's working memory."""

    order: np.ndarray  # (L,), a permutation of the links
    others: np.ndarray  # (3, L, WIDTH) float32
    finalists: np.ndarray  # (2, _CROSS + L, WIDTH) float32


def new_scratch(count: int) -> Scratch:
    """For `count` links."""
    others, finalists = np.zeros((3, count, WIDTH), np.float32), np.zeros((2, _CROSS + count, WIDTH), np.float32)
    return Scratch(np.arange(count), others, finalists)


@compiled
def climb(trials: Trials, scratch: Scratch, links: Links, subcarrier: int) -> None:
    """Sweep over the links in a random order, with steps of the powers in between."""
    order = scratch.order
    for place in range(len(order)):
        other = int(uniform(trials.random) * (place + 1))
        order[place], order[other] = order[other], order[place]
    reprice(trials.columns, 0)
    for _ in range(_SWEEPS):
        for place in range(len(order)):
            _choose_user(trials, scratch, links, subcarrier, order[place])
            step_link(trials.columns, order[place])
            if place % 2:
                step_trials(trials.columns)
        step_trials(trials.columns)
    for _ in range(_LAST_STEPS):
        step_trials(trials.columns)


@compiled
def _choose_user(trials: Trials, scratch: Scratch, links: Links, subcarrier: int, link: int) -> None:
    """The best of silence, the link as it is, and the two finalists. Values are counted from silence."""
    state, finalists = trials.columns.state, scratch.finalists
    before = load(state, (POWER, link, 0))
    present, slopes = _silence(trials.columns, scratch.others, link)
    _screen(trials, scratch, links, subcarrier, link, slopes * (_DROWNED * (0.5 + uniform(trials.random))))
    _look_up_senders(trials, finalists, links.sender[links.first[link]], links.sender[links.first[link + 1] - 1])
    best, user, power = maximum(present, 0.0), load(state, (USER, link, 0)), where(present > 0.0, before, 0.0)
    for kind in range(len(finalists)):
        tried = load(finalists, (kind, _POWER, 0))
        value = load(finalists, (kind, _RATE, 0)) - budget_cost(tried, load(finalists, (kind, _RESERVE, 0)))
        for other in range(state.shape[1]):
            value = value - _loss(state, scratch.others, other, tried * load(finalists, (kind, _CROSS + other, 0)))
        better = value > best
        best = where(better, value, best)
        user = where(better, load(finalists, (kind, _USER, 0)), user)
        power = where(better, tried, power)
    store(state, (POWER, link, 0), power)
    store(state, (MULTIPLIER, link, 0), where(power == before, load(state, (MULTIPLIER, link, 0)), UNKNOWN))
    store(finalists, (0, _USER, 0), user)
    for lane in range(WIDTH):
        if finalists[0, _USER, lane] != state[USER, link, lane]:
            assign_trial(trials, links, subcarrier, lane, link, int(finalists[0, _USER, lane]))


@compiled
def _silence(columns: Columns, others: np.ndarray, link: int) -> tuple[Lanes, Lanes]:
    """Switch a link off, and describe the others. Returns what the link was worth, and the sum of their slopes.

    A link at its ceiling answers interference with power, and loses less than its slope. It is described as one with
    more signal and more noise, so that its marginal loss is its multiplier. Near its whole budget it cannot answer.
    """
    state, coupling = columns
    power = load(state, (POWER, link, 0))
    store(state, (POWER, link, 0), 0.0)
    sinr = minimum(power * load(state, (DIRECT, link, 0)) / noise_at(columns, link, 0), load(state, (CEILING, link, 0)))
    value = load(state, (WEIGHT, link, 0)) * log1p(sinr) - budget_cost(power, load(state, (RESERVE, link, 0)))
    slopes = full(TINY)
    for other in range(len(coupling)):
        weight, ceiling = load(state, (WEIGHT, other, 0)) + TINY, load(state, (CEILING, other, 0))
        sent, multiplier = load(state, (POWER, other, 0)), load(state, (MULTIPLIER, other, 0))
        rest, added = noise_at(columns, other, 0), power * load(coupling, (link, other, 0))
        sinr = minimum(sent * load(state, (DIRECT, other, 0)) / (rest + added), ceiling)
        headroom = weight / maximum(where(multiplier < 0.0, weight, multiplier), weight * (sent + 1e-3))
        extra = where(sinr > NEAR_CEILING * ceiling, (rest + added) * maximum(headroom - 1.0, 0.0), 0.0)
        noise, signal = rest + extra, sinr * (rest + added + extra)
        marginal = weight * (signal / noise / (signal + noise))
        store(others, (_SINR, other, 0), signal / noise)
        store(others, (_HEARD, other, 0), signal + noise)
        store(others, (_MARGINAL, other, 0), marginal)
        slopes = slopes + marginal * noise
        value = value - _loss(state, others, other, added)
    return value, slopes


@compiled
def _loss(state: np.ndarray, others: np.ndarray, other: int, added: Lanes) -> Lanes:
    """The weighted rate that another link loses to added interference."""
    share = added / (load(others, (_HEARD, other, 0)) + added)
    return load(state, (WEIGHT, other, 0)) * log1p(load(others, (_SINR, other, 0)) * share)


@compiled
def _screen(trials: Trials, scratch: Scratch, links: Links, subcarrier: int, link: int, drowned: Lanes) -> None:
    """Find the finalists. The others' loss to a loud power p is estimated as drowned log(1 + harm p / drowned)."""
    state, finalists = trials.columns.state, scratch.finalists
    for kind in range(len(finalists)):
        store(finalists, (kind, _ESTIMATE, 0), -np.inf)
        store(finalists, (kind, _RATE, 0), -np.inf)
    per_drowned = 1.0 / drowned
    noise, receiver = full(1.0), -1
    harm, sender = full(0.0), -1
    for user in range(links.first[link], links.first[link + 1]):
        if links.direct[subcarrier, user] == 0:
            continue
        if receiver != links.receiver[user]:
            noise, receiver = full(1.0), links.receiver[user]
            for other in range(state.shape[1]):
                noise = noise + load(state, (POWER, other, 0)) * load(trials.outgoing, (other, receiver, 0))
        if sender != links.sender[user]:
            harm, sender = full(0.0), links.sender[user]
            for other in range(state.shape[1]):
                harm = harm + load(scratch.others, (_MARGINAL, other, 0)) * load(trials.incoming, (other, sender, 0))
        weight, reserve = links.weight[user], trials.reserves[sender]
        floor, gain = noise * (1 / links.direct[subcarrier, user]), links.direct[subcarrier, user] / noise
        most = minimum(floor * links.ceiling[user], trials.limits[sender])
        loud = minimum(maximum(weight - floor * reserve, 0.0) * (1 / (weight + reserve + TINY)), most)
        quiet = minimum(maximum(weight / (_QUIET_HARM * harm + reserve + TINY) - floor, 0.0), loud)
        options = (quiet, _QUIET_HARM * harm * quiet), (loud, drowned * log1p(harm * loud * per_drowned))
        for kind in (_QUIET, _LOUD):
            power, loss = options[kind]
            rate = weight * log1p(power * gain)
            estimate = rate - loss - reserve * power * (1.0 + power)
            leads = estimate > load(finalists, (kind, _ESTIMATE, 0))
            _keep(finalists, kind, _ESTIMATE, leads, estimate)
            _keep(finalists, kind, _USER, leads, full(user))
            _keep(finalists, kind, _POWER, leads, power)
            _keep(finalists, kind, _RATE, leads, rate)
            _keep(finalists, kind, _SENDER, leads, full(sender))


@compiled
def _look_up_senders(trials: Trials, finalists: np.ndarray, first: int, last: int) -> None:
    """The finalists' reserves and cross gains. Their senders are among those from `first` to `last`."""
    for kind in range(len(finalists)):
        for sender in range(first, last + 1):
            own = load(finalists, (kind, _SENDER, 0)) == sender
            _keep(finalists, kind, _RESERVE, own, full(trials.reserves[sender]))
            for other in range(len(trials.incoming)):
                _keep(finalists, kind, _CROSS + other, own, load(trials.incoming, (other, sender, 0)))


@compiled
def _keep(finalists: np.ndarray, kind: int, row: int, lanes: Lanes, values: Lanes) -> None:
    store(finalists, (kind, row, 0), where(lanes, values, load(finalists, (kind, row, 0))))
