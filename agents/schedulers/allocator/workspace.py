"""The allocator's arrays. One workspace serves any number of decisions in cells of one size."""

from typing import NamedTuple

import numpy as np

from agents.jit.compiled import allocating, record
from agents.jit.simd import WIDTH

NOBODY = -1  # as a user, the last record
BS = -1  # that record also holds the BS's depth and power
POWER, NATS, USER, SNR, LEAK, WEIGHT, LEVEL, MAX_POWER, MAX_SINR, SPARE_NATS, TARGET_NATS = range(11)  # of `plan`

RECORD = record(
    floats=(
        "weight",  # of a nat: the priority, scaled to at most 1
        "need",  # the backlog in nats
        "max_sinr",  # the ceiling, or less where one subcarrier would empty the queue
        "value",  # the weight, less the price of the backlog
        "step",  # the size and sign of that value's last move
        "depth",  # of the water on the transmitter's best subcarrier
        "level",
        "occupancy",  # the share of one subcarrier that its backlog takes, at most 1
        "next_gain",  # what one more subcarrier is worth
        "subcarriers",  # this and the rest are sums over its subcarriers
        "power",
        "nats",
        "spare_nats",
    )
)


class AllocatorArrays(NamedTuple):
    """An option is an uplink user with a downlink user. The first options are each active user with nobody."""

    users: np.ndarray  # (M + N + 1,) of RECORD
    options: np.ndarray  # (options, 2) users
    solutions: np.ndarray  # (options, 2, 2, padded K): the POWER and NATS of each direction
    lagrangian: np.ndarray  # (options, WIDTH): value x nats less the price of the power, on one block of subcarriers
    scratch: np.ndarray  # (M + N + 1, 2, padded K), for each step's own use
    chosen: np.ndarray  # (padded K,), each subcarrier's option
    plan: np.ndarray  # (11, 2, padded K): the links of the chosen options
    costs: np.ndarray  # (M + N, padded K): the interference price of the whole budget on each user's links


class Active(NamedTuple):
    """The users that take part in a decision."""

    everyone: np.ndarray
    uplink: np.ndarray
    downlink: np.ndarray
    options: int
    priced: bool  # whether any of their links has an interference price; if not, `costs` is not read


@allocating
def workspace(users: int, links: int, subcarriers: int) -> tuple[AllocatorArrays, np.ndarray]:
    """With an array for the indices of the active users."""
    padded = -(-subcarriers // WIDTH) * WIDTH
    work = AllocatorArrays(
        np.zeros(users + 1, RECORD),
        np.empty((links, 2), np.intp),
        np.empty((links, 2, 2, padded), np.float32),
        np.empty((links, WIDTH), np.float32),
        np.empty((users + 1, 2, padded), np.float32),
        np.empty(padded, np.float32),
        np.empty((TARGET_NATS + 1, 2, padded), np.float32),
        np.zeros((users, padded), np.float32),
    )
    return work, np.empty(users, np.intp)
