"""Step 1: who takes part, with weights and backlogs in the allocator's units."""

import math

import numpy as np

from agents.jit.compiled import allocating, compiled
from agents.schedulers.allocator.channel import MAX_SNR, Channel
from agents.schedulers.allocator.workspace import NOBODY, Active, AllocatorArrays

MARGIN = 1e-4  # how far above a backlog the allocator aims, so that rounding leaves no bit behind
FULL_BUFFER_NATS = 1e9
_ESTIMATE_MARGIN, _ESTIMATE_MARGIN_NATS = 0.05, 0.5  # added where the true channel may be worse than the known one
_WIDEST_GAP, _LEAST_WEIGHT = 1e-6, 1e-18  # float32 bounds the ratio of two successive weights, and the least one


@allocating
def select_active(
    channel: Channel,
    work: AllocatorArrays,
    indices: np.ndarray,
    priorities: np.ndarray,
    backlog: np.ndarray,
    priced: bool,
) -> Active:
    """The users with a priority, a backlog and a link."""
    count = uplink = 0
    for user in range(len(priorities)):
        if priorities[user] > 0 and backlog[user] > 0 and channel.links[user].bits_per_nat > 0:
            indices[count] = user
            count, uplink = count + 1, uplink + (user < channel.uplink_users)
    options = count + uplink * (count - uplink)
    active = Active(indices[:count], indices[:uplink], indices[uplink:count], options, priced)
    for user in active.everyone:
        own, link = work.users[user], channel.links[user]
        need = backlog[user] / link.bits_per_nat * (1 + MARGIN)
        own.need = min(
            need if channel.exact else need * (1 + _ESTIMATE_MARGIN) + _ESTIMATE_MARGIN_NATS, FULL_BUFFER_NATS
        )
        nats = own.need * (1 + MARGIN)
        own.max_sinr = min(link.max_sinr, math.expm1(nats)) if nats < math.log(MAX_SNR) else link.max_sinr
    if not _scale_weights(channel.links, work.users, active.everyone, priorities):
        _narrow_weights(channel.links, work.users, active.everyone, priorities)
    _list_options(work.options, active)
    return active


@compiled
def set_costs(
    channel: Channel, work: AllocatorArrays, active: Active, priorities: np.ndarray, prices: np.ndarray
) -> None:
    """Put the (M + 1, K) interference prices on the scale of each user's weight."""
    for user in active.everyone:
        sender, worth = min(user, channel.uplink_users), priorities[user] * channel.links[user].bits_per_nat
        for k in range(channel.subcarriers):
            nats = min(prices[sender, k] / worth, MAX_SNR) if prices[sender, k] > 0 else 0.0
            work.costs[user, k] = work.users[user].weight * nats


@compiled
def _scale_weights(links: np.ndarray, users: np.ndarray, everyone: np.ndarray, priorities: np.ndarray) -> bool:
    """Make the largest weight 1. Returns whether they all lie in range."""
    highest = heaviest = 0.0
    for user in everyone:
        highest = max(highest, priorities[user])
    for user in everyone:
        users[user].weight = priorities[user] / highest * links[user].bits_per_nat
        heaviest = max(heaviest, users[user].weight)
    in_range = True
    for user in everyone:
        users[user].weight /= heaviest
        in_range &= users[user].weight >= _LEAST_WEIGHT
    return in_range


@compiled
def _narrow_weights(links: np.ndarray, users: np.ndarray, everyone: np.ndarray, priorities: np.ndarray) -> None:
    """Go down the weights by their logarithms, and narrow each gap that is wider than it need be."""
    for user in everyone:
        users[user].value = math.log(priorities[user]) + math.log(links[user].bits_per_nat)
    above, weight = math.inf, 1 / _WIDEST_GAP
    for _ in everyone:
        logarithm = -math.inf
        for user in everyone:
            if logarithm < users[user].value < above:
                logarithm = users[user].value
        above, weight = logarithm, weight * max(math.exp(logarithm - above), _WIDEST_GAP)
        for user in everyone:
            if users[user].value == logarithm:
                users[user].weight = max(weight, _LEAST_WEIGHT)


@compiled
def _list_options(options: np.ndarray, active: Active) -> None:
    option = 0
    for user in active.everyone:
        options[option, 0], options[option, 1] = (user, NOBODY) if option < len(active.uplink) else (NOBODY, user)
        option += 1
    for up in active.uplink:
        for down in active.downlink:
            options[option, 0], options[option, 1] = up, down
            option += 1
