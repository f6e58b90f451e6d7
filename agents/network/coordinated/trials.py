"""Sixteen trials for one subcarrier, and where each of them starts."""

from typing import NamedTuple

import numpy as np

from agents.jit.compiled import compiled
from agents.jit.simd import WIDTH, Lanes, load, log1p, maximum, store
from agents.network.coordinated.columns import (
    FIELDS,
    LIMIT,
    MULTIPLIER,
    POWER,
    RECEIVER,
    RESERVE,
    SENDER,
    UNKNOWN,
    USER,
    Columns,
    assign,
    weighted_rate,
)
from agents.network.links import Links

MODULUS = 2**31 - 1  # of the random numbers

_COPYING_TRIALS = 0.5  # the share of trials that copy from another subcarrier
_COPIED_LINKS = 0.85  # the share of links that such a trial copies
_MOST_REDRAWN = 10  # links, on average, in any other trial
_SWITCHED_OFF = 0.3  # the share of redrawn links
_RAISING_TRIALS = 0.2  # the share of trials that scale up all powers
_MOST_POWER = 3.0  # of a redrawn link, against an even split of its budget


class Trials(NamedTuple):
    """The trials' columns, and what a change of user needs. Arrays of floats are float32."""

    columns: Columns
    incoming: np.ndarray  # (L, S, WIDTH), from each sender to a link's receiver
    outgoing: np.ndarray  # (L, R, WIDTH), from a link's sender to each receiver
    reserves: np.ndarray  # (S,), each sender's RESERVE
    limits: np.ndarray  # (S,), each sender's LIMIT
    random: np.ndarray  # (1,), the generator's state, from 1 up to MODULUS


@compiled
def uniform(random: np.ndarray) -> float:
    """The next number of Park and Miller's generator, between 0 and 1."""
    random[0] = random[0] * 48271 % MODULUS
    return float(random[0] * (1 / MODULUS))


@compiled
def copy_column(trials: Trials, band: Columns, links: Links, subcarrier: int) -> None:
    """Start every trial from the band's column."""
    state, coupling = trials.columns
    for link in range(len(coupling)):
        for field in range(FIELDS):
            store(state, (field, link, 0), band.state[field, link, subcarrier])
        for other in range(len(coupling)):
            store(coupling, (link, other, 0), band.coupling[link, other, subcarrier])
        sender, receiver = int(state[SENDER, link, 0]), int(state[RECEIVER, link, 0])
        store(state, (RESERVE, link, 0), trials.reserves[sender])
        store(state, (LIMIT, link, 0), trials.limits[sender])
        for each in range(links.snr.shape[1]):
            store(trials.incoming, (link, each, 0), links.snr[subcarrier, each, receiver])
        for each in range(links.snr.shape[2]):
            store(trials.outgoing, (link, each, 0), links.snr[subcarrier, sender, each])


@compiled
def redraw(trials: Trials, band: Columns, links: Links, subcarrier: int) -> None:
    """Change some links of each trial but the first: switch them off, draw their users, or copy another subcarrier."""
    state, random = trials.columns.state, trials.random
    count, subcarriers = state.shape[1], len(links.snr)
    for lane in range(1, WIDTH):
        source = int(uniform(random) * subcarriers)
        copies = source != subcarrier and uniform(random) < _COPYING_TRIALS
        chance = _COPIED_LINKS if copies else uniform(random) * min(_MOST_REDRAWN / count, 1.0)
        certain = int(uniform(random) * count)
        for link in range(count):
            if link != certain and uniform(random) > chance:
                continue
            if copies:
                user, power = int(band.state[USER, link, source]), float(band.state[POWER, link, source])
            else:
                user = links.first[link] + int(uniform(random) * (links.first[link + 1] - links.first[link]))
                power = 0.0 if uniform(random) < _SWITCHED_OFF else _MOST_POWER * uniform(random) ** 2 / subcarriers
            if power > 0 and user != state[USER, link, lane]:
                assign_trial(trials, links, subcarrier, lane, link, user)
            state[POWER, link, lane] = min(power, state[LIMIT, link, lane])
            state[MULTIPLIER, link, lane] = UNKNOWN
        if uniform(random) < _RAISING_TRIALS:
            _raise_powers(trials.columns, lane, min(4 * uniform(random) ** 2, 1.0))


@compiled
def _raise_powers(columns: Columns, lane: int, most: float) -> None:
    """Scale up all powers of a trial, until one has the share `most` of its limit. Steps go that way only slowly."""
    state, largest = columns.state, 0.0
    for link in range(state.shape[1]):
        largest = max(largest, state[POWER, link, lane] / state[LIMIT, link, lane])
    if 0 < largest < most:
        for link in range(state.shape[1]):
            state[POWER, link, lane] *= most / largest


@compiled
def assign_trial(trials: Trials, links: Links, subcarrier: int, lane: int, link: int, user: int) -> None:
    """Give a link to a user in one trial."""
    state = trials.columns.state
    sender, receiver = links.sender[user], links.receiver[user]
    if receiver != state[RECEIVER, link, lane]:
        for each in range(links.snr.shape[1]):
            trials.incoming[link, each, lane] = links.snr[subcarrier, each, receiver]
    if sender != state[SENDER, link, lane]:
        for each in range(links.snr.shape[2]):
            trials.outgoing[link, each, lane] = links.snr[subcarrier, sender, each]
    state[RESERVE, link, lane] = trials.reserves[sender]
    state[LIMIT, link, lane] = trials.limits[sender]
    assign(trials.columns, links, subcarrier, lane, link, user)


@compiled
def net_rate(columns: Columns) -> Lanes:
    """Each trial's weighted rate, less what its powers cost the other subcarriers."""
    rate = weighted_rate(columns, 0)
    for link in range(len(columns.coupling)):
        rate = rate - budget_cost(load(columns.state, (POWER, link, 0)), load(columns.state, (RESERVE, link, 0)))
    return rate


@compiled
def budget_cost(power: Lanes, reserve: Lanes) -> Lanes:
    """-reserve log(1 - power): the other subcarriers' rates fall with the logarithm of what is left to them."""
    return reserve * log1p(power / maximum(1.0 - power, 1e-6))
