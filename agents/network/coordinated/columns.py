"""The search's state. A column is one way to use one subcarrier: a user and a power for each link.

The band has a column for each subcarrier. The trials are 16 columns for the same subcarrier.
"""

from typing import NamedTuple

import numpy as np

from agents.jit.compiled import compiled
from agents.jit.simd import Lanes, full, load, log1p, minimum
from agents.network.links import Links

# The fields of a link in a column. Indices are kept as floats, so that lanes can hold them.
USER = 0
SENDER = 1
RECEIVER = 2
DIRECT = 3
WEIGHT = 4
CEILING = 5
POWER = 6  # a share of the sender's budget
MULTIPLIER = 7  # what the link loses to a nat of interference: its slope, or less at its ceiling. May be UNKNOWN
PRICE = 8  # what it loses to a unit of interference
RESERVE = 9  # in a trial, a power p costs the other subcarriers -RESERVE log(1 - p)
LIMIT = 10  # on the power in a trial
FIELDS = 11

UNKNOWN = -1.0
TINY = 1e-20


class Columns(NamedTuple):
    """Float32 arrays, whose last axis is a multiple of the vector's width."""

    state: np.ndarray  # (FIELDS, L, columns)
    coupling: np.ndarray  # (L, L, columns), from a link's sender to another link's receiver, and 0 to its own


@compiled
def assign(columns: Columns, links: Links, subcarrier: int, column: int, link: int, user: int) -> None:
    """Give a link to a user, at the power that it had."""
    state, coupling = columns
    sender, receiver = links.sender[user], links.receiver[user]
    state[USER, link, column] = user
    state[SENDER, link, column] = sender
    state[RECEIVER, link, column] = receiver
    state[DIRECT, link, column] = links.direct[subcarrier, user]
    state[WEIGHT, link, column] = links.weight[user]
    state[CEILING, link, column] = links.ceiling[user]
    for other in range(len(coupling)):
        coupling[link, other, column] = links.snr[subcarrier, sender, np.uint32(state[RECEIVER, other, column])]
        coupling[other, link, column] = links.snr[subcarrier, np.uint32(state[SENDER, other, column]), receiver]
    coupling[link, link, column] = 0


@compiled
def noise_at(columns: Columns, link: int, at: int) -> Lanes:
    """The noise and interference at a link's receiver, in the columns from `at` on."""
    state, coupling = columns
    noise = full(1.0)
    for other in range(len(coupling)):
        noise = noise + load(state, (POWER, other, at)) * load(coupling, (other, link, at))
    return noise


@compiled
def weighted_rate(columns: Columns, at: int) -> Lanes:
    """Of each column from `at` on, in nats."""
    state = columns.state
    rate = full(0.0)
    for link in range(state.shape[1]):
        sinr = load(state, (POWER, link, at)) * load(state, (DIRECT, link, at)) / noise_at(columns, link, at)
        rate = rate + load(state, (WEIGHT, link, at)) * log1p(minimum(sinr, load(state, (CEILING, link, at))))
    return rate
