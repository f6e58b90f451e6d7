"""The search for packet values that make the bound tight: a smoothed gradient descent in their logarithms.

A packet's value rises while the slots, shared out by value, serve less than its size, and falls while they serve more.
The price of a power budget moves in the same way. A poor result only loosens the bound.
"""

from collections.abc import Callable, Sequence

import numpy as np

from agents.goodput_bound.options import best_points, share_out, tabulate
from agents.goodput_bound.packets import LivePackets
from fd_env import Problem
from fd_env.rates import mbps_per_nat

_WINDOW_SLOTS, _LOOK_AHEAD_SLOTS = 224, 32  # a long episode is searched a window at a time
_STEPS = 160
_STEPS_A_CHOICE = 2  # of the pairs' powers, which is the dearest part
_STEP_SIZE = (0.25, 0.02)  # first and last; also how far below the best a pair or a packet is still served
_MOMENTUM = 0.92
_FIRST_PRICE = 0.1  # of a whole budget, as nats on every subcarrier at its user's value
_NEGLIGIBLE = 1e-3  # a value below this share of its weight becomes zero


def search_values(problems: Sequence[Problem], packets: LivePackets, advance: Callable[[int], object]) -> np.ndarray:
    """A value for each packet, between zero and its weight."""
    values = packets.weight.copy()
    for start in range(0, len(problems), _WINDOW_SLOTS):
        stop = min(start + _WINDOW_SLOTS + _LOOK_AHEAD_SLOTS, len(problems))
        alive = np.flatnonzero((packets.first < stop) & (packets.stop > start))
        free = packets.first[alive] >= start
        if free.any():
            window = packets.select(alive).within(start, stop)
            values[alive] = _descend(problems[start:stop], window, values[alive], free)
        advance(min(_WINDOW_SLOTS, len(problems) - start))
    return values * (values > _NEGLIGIBLE * packets.weight)


def _descend(problems: Sequence[Problem], packets: LivePackets, values: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Move the values of the free packets. The others were settled in an earlier window."""
    m, n, k = problems[0].size
    shape = (len(problems), m + n + 1)
    packet, place = _lives(packets, shape[1])
    starts, users, table = tabulate(problems, packets.largest_alive(packets.weight, shape)[:, :-1] > 0)
    relative_prices = np.full(shape, _FIRST_PRICE * k * mbps_per_nat(problems[0].subcarrier_bandwidth_hz))
    velocity = np.zeros(len(values))
    for number, step in enumerate(np.geomspace(*_STEP_SIZE, _STEPS)):
        weights = np.zeros(shape)
        np.maximum.at(weights.ravel(), place, values[packet])
        prices = relative_prices * weights
        prices[:, m:] = prices[:, m:].max(axis=1, keepdims=True)
        if number % _STEPS_A_CHOICE == 0:
            points = best_points(starts, users, table, weights, prices)
        rates, powers = share_out(starts, users, points, weights, prices, step)

        claim = np.maximum(values[packet] / weights.take(place) - (1 - step), 0) ** 2
        served = np.bincount(packet, rates.take(place) * claim / np.bincount(place, claim)[place])
        velocity = _MOMENTUM * velocity + _imbalance(packets.size, served) * free
        values = np.minimum(values * np.exp(step * velocity), packets.weight)
        velocity[values == packets.weight] = 0

        powers[:, m:] = powers[:, m:].sum(axis=1, keepdims=True)
        relative_prices *= np.exp(2 * step * _imbalance(powers, 1.0) * (powers > 0))
    return values


def _lives(packets: LivePackets, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """For each slot of each packet's life: the packet, and its user's flat index in a (slots, columns) array."""
    length = packets.stop - packets.first
    packet = np.arange(len(length)).repeat(length)
    age = np.arange(len(packet)) - (length.cumsum() - length)[packet]
    return packet, (packets.first[packet] + age) * columns + packets.user[packet]


def _imbalance(demand: np.ndarray, supply: np.ndarray | float) -> np.ndarray:
    """The excess demand, scaled to lie between -1 and 1."""
    return (demand - supply) / np.maximum(demand, supply)
