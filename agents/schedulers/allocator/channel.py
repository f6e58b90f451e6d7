"""What the allocator needs of a slot's channel. It is computed once, however many policies then decide the slot."""

from typing import NamedTuple

import numpy as np

from agents.jit.compiled import allocating, compiled, record
from agents.jit.simd import WIDTH, full, largest, load, maximum, minimum, store, total, where
from agents.schedulers.radio import DOWN, UP, Radio

MIN_SNR, MAX_SNR = 1e-9, 1e18  # SNRs are kept within these, so that their products fit a float32
_LINEAR_SNR = 1e-3  # below it a rate is proportional to the SNR, within 0.05%
_ABSENT_SNR = 1e-200

LINK = record(  # a user's own
    integers=("subcarriers",),  # how many it can use
    floats=(
        "bits_per_nat",  # in one slot; 0 for a user without a link
        "max_sinr",
        "best_snr",
        "mean_snr",  # over the subcarriers that it can use
    ),
)


class Channel(NamedTuple):
    """The SNRs at a transmitter's whole budget, packed as in `fd_env.Size`, with each row padded to whole lanes."""

    snr: np.ndarray  # (links, padded K) float32
    links: np.ndarray  # (M + N,) of LINK
    uplink_users: int
    subcarriers: int
    exact: bool


@allocating
def prepare(snr: np.ndarray, radio: Radio) -> Channel:
    """From (links, K) float64 SNRs."""
    users, (rows, subcarriers) = radio.users, snr.shape
    table = np.zeros((rows, -(-subcarriers // WIDTH) * WIDTH), np.float32)
    channel = Channel(table, np.zeros(users, LINK), radio.uplink_users, subcarriers, radio.exact)
    for user in range(users):
        direction = UP if user < radio.uplink_users else DOWN
        _own_link(channel, user, snr[user], radio.bits_per_nat[direction], radio.max_sinr[direction])
    for row in range(users, rows):
        for k in range(subcarriers):
            table[row, k] = snr[row, k]
        for k in range(0, subcarriers, WIDTH):
            store(table, (row, k), minimum(maximum(load(table, (row, k)), MIN_SNR), MAX_SNR))
    return channel


@compiled
def _own_link(channel: Channel, user: int, snr: np.ndarray, bits_per_nat: float, max_sinr: float) -> None:
    """A link too weak for float32 is made stronger, and its nats worth as much less."""
    best = 0.0
    for k in range(len(snr)):
        best = max(best, snr[k])
    if best < _ABSENT_SNR:
        return
    boost = max(_LINEAR_SNR / best, 1.0)
    for k in range(len(snr)):
        channel.snr[user, k] = min(snr[k] * boost, MAX_SNR)
    strongest, summed, usable = full(0.0), full(0.0), full(0.0)
    for k in range(0, len(snr), WIDTH):
        gain = load(channel.snr, (user, k))
        strongest, summed, usable = maximum(strongest, gain), summed + gain, usable + where(gain > 0.0, 1.0, 0.0)
    link = channel.links[user]
    link.bits_per_nat, link.max_sinr = bits_per_nat / boost, min(max_sinr * boost, MAX_SNR)
    link.subcarriers = int(total(usable))
    link.best_snr, link.mean_snr = largest(strongest), total(summed) / link.subcarriers


@compiled
def self_interference_row(channel: Channel) -> int:
    return len(channel.links)


@compiled
def inter_node_row(channel: Channel, up: int, down: int) -> int:
    """Both users are counted among all M + N."""
    users, m = len(channel.links), channel.uplink_users
    return users + 1 + up * (users - m) + down - m
