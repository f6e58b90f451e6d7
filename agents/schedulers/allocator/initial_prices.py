"""Step 2: first prices, from a flat band that each direction shares out alone."""

import math

import numpy as np

from agents.jit.compiled import compiled
from agents.jit.simd import LANE_NUMBERS, WIDTH, full, load, log1p, minimum, store
from agents.schedulers.allocator.channel import Channel
from agents.schedulers.allocator.workspace import BS, NATS, Active, AllocatorArrays

_VALUE_MARGIN = 1.1  # a user that can empty its queue values a subcarrier this much above the best user left waiting
_OTHER_DIRECTION = 0.6  # and at no less than this share of the other direction's, whose links it must disturb
_DEPTH = 2.1  # times an equal share of the budget; interference keeps most powers below the water level


@compiled
def initialise_prices(channel: Channel, work: AllocatorArrays, active: Active) -> None:
    """Set each user's `value`, and each transmitter's `depth`."""
    users, curves = work.users, work.scratch
    up = _share_band(channel.links, users, curves, active.uplink, True)
    down = _share_band(channel.links, users, curves, active.downlink, False)
    if up == down == 0:  # there is room for everyone
        up = math.inf
        for user in active.everyone:
            up = down = min(up, users[user].weight * curves[user, NATS, 0])
    for user in active.uplink:
        _set_value(users[user], curves[user, NATS], max(up, _OTHER_DIRECTION * down))
        users[user].depth = _DEPTH / (users[user].subcarriers + 1)
    summed = highest = 0.0
    for user in active.downlink:
        own, link = users[user], channel.links[user]
        _set_value(own, curves[user, NATS], max(down, _OTHER_DIRECTION * up))
        own.occupancy = 1.0
        if own.max_sinr < link.max_sinr:
            own.occupancy = min(own.need / math.log1p(min(link.mean_snr / link.subcarriers, link.max_sinr)), 1.0)
        summed += own.subcarriers * own.occupancy * own.value
        highest = max(highest, own.occupancy * own.value)
    users[BS].depth = _DEPTH * highest / summed if summed > 0 else 1.0


@compiled
def _share_band(links: np.ndarray, users: np.ndarray, curves: np.ndarray, members: np.ndarray, uplink: bool) -> float:
    """Give each subcarrier in turn to the user that gains most. Returns what one more would be worth."""
    band = 0
    for user in members:
        band = max(band, links[user].subcarriers)
    for user in members:
        own = users[user]
        for k in range(0, band, WIDTH):  # its nats on 1, 2, ... subcarriers
            count = load(LANE_NUMBERS, (0,)) + (k + 1)
            snr = links[user].mean_snr / (count if uplink else full(band))
            store(curves, (user, NATS, k), count * log1p(minimum(snr, own.max_sinr)))
        own.subcarriers = own.nats = 0.0
        own.next_gain = own.weight * min(own.need, curves[user, NATS, 0])
    for given in range(band + 1):
        gain, best = 0.0, 0
        for user in members:
            if users[user].next_gain > gain:
                gain, best = users[user].next_gain, user
        if gain == 0 or given == band:
            break
        own = users[best]
        held = int(own.subcarriers)
        own.subcarriers, own.nats = held + 1, min(own.need, curves[best, NATS, held])
        if held + 1 < band or own.nats == own.need:
            own.next_gain = own.weight * (min(own.need, curves[best, NATS, min(held + 1, band - 1)]) - own.nats)
    return gain


@compiled
def _set_value(own: np.recarray, curve: np.ndarray, marginal_gain: float) -> None:
    own.value, own.step = own.weight, 0.0
    if own.subcarriers > 0 and own.nats == own.need:
        last = int(own.subcarriers) - 1
        nats = curve[last] - (curve[last - 1] if last else 0.0)
        own.value = min(own.weight, _VALUE_MARGIN * marginal_gain / nats)
