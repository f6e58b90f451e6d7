"""Step 3: a few rounds of the dual method, on the prices of power budgets and of backlogs.

A power price is kept as the depth of the water on its transmitter's best subcarrier, which suits weak links too.
"""

import math

import numpy as np

from agents.jit.compiled import compiled
from agents.jit.simd import WIDTH, Lanes, full, load, maximum, minimum, store, total, where
from agents.schedulers.allocator.active import FULL_BUFFER_NATS
from agents.schedulers.allocator.channel import Channel, inter_node_row, self_interference_row
from agents.schedulers.allocator.pair import LinkVectors, solve_pair, solve_single
from agents.schedulers.allocator.workspace import BS, NATS, NOBODY, POWER, Active, AllocatorArrays
from agents.schedulers.radio import DOWN, UP

_ROUNDS = 3
_ROUNDS_WITH_FULL_BUFFERS = 1
_SMOOTHING = 0.62  # in the first round, how far below the best an option may lie and still get a share
_SMOOTHING_DECAY = 0.76
_UPLINK_STEP, _BS_STEP = 1.2, 1.6  # of a depth
_STEP_UP, _STEP_AFTER_TURN = 0.6, 0.35  # factors on the step of a value, when it rises and when it changes direction
_RISE = 1.2  # how fast the level of a user that spends little rises, in units of its noise floor
_MAX_DEPTH = 5.0


@compiled
def update_prices(channel: Channel, work: AllocatorArrays, active: Active) -> None:
    rounds = _ROUNDS_WITH_FULL_BUFFERS
    for user in active.everyone:
        if work.users[user].need < FULL_BUFFER_NATS:
            rounds = _ROUNDS
    for turn in range(rounds):
        _sum_demand(channel, work, active, _SMOOTHING * _SMOOTHING_DECAY**turn)
        _move_prices(channel.links, work.users, work.scratch, active)


@compiled
def set_levels(links: np.ndarray, users: np.ndarray, active: Active) -> float:
    """Turn the depths into each user's water level. Returns the price of the BS's power."""
    price = 0.0
    for user in active.uplink:
        users[user].level = users[user].depth + 1 / links[user].best_snr
    for user in active.downlink:
        price = max(price, users[user].occupancy * users[user].value / (users[BS].depth + 1 / links[user].best_snr))
    for user in active.downlink:
        users[user].level = users[user].value / price
    return price


@compiled
def solve_options(channel: Channel, work: AllocatorArrays, active: Active, k: int, bs_price: float) -> Lanes:
    """Solve every option on the subcarriers from k on. Returns the largest Lagrangian on each."""
    users, solutions, snr, best = work.users, work.solutions, channel.snr, full(0.0)
    for option, user in enumerate(active.everyone):
        own, direction = users[user], UP if option < len(active.uplink) else DOWN
        power, nats = solve_single(load(snr, (user, k)), _level(work, active, user, k), full(own.max_sinr))
        _store_solution(solutions, option, direction, k, power, nats)
        _store_solution(solutions, option, 1 - direction, k, full(0.0), full(0.0))
        lagrangian = own.value * (nats - power * (1 / own.level))
        if active.priced:
            lagrangian = lagrangian - power * load(work.costs, (user, k))
        store(work.lagrangian, (option, 0), lagrangian)
        best = maximum(best, lagrangian)
    self_interference = load(snr, (self_interference_row(channel), k))
    for option in range(len(active.everyone), active.options):
        m, n = work.options[option, UP], work.options[option, DOWN]
        up, down, inter_node = users[m], users[n], load(snr, (inter_node_row(channel, m, n), k))
        p, q, up_nats, down_nats = solve_pair(
            _link(up, load(snr, (m, k)), inter_node, _level(work, active, m, k)),
            _link(down, load(snr, (n, k)), self_interference, _level(work, active, n, k)),
        )
        _store_solution(solutions, option, UP, k, p, up_nats)
        _store_solution(solutions, option, DOWN, k, q, down_nats)
        lagrangian = up.value * (up_nats - p * (1 / up.level)) + down.value * down_nats - bs_price * q
        if active.priced:
            lagrangian = lagrangian - p * load(work.costs, (m, k)) - q * load(work.costs, (n, k))
        lagrangian = where(minimum(p, q) > 0.0, lagrangian, 0.0)
        store(work.lagrangian, (option, 0), lagrangian)
        best = maximum(best, lagrangian)
    return best


@compiled
def _level(work: AllocatorArrays, active: Active, user: int, k: int) -> Lanes:
    """A user's water level on each subcarrier. An interference price adds to the price of the budget, and lowers it."""
    own = work.users[user]
    if active.priced:
        return 1.0 / (1 / own.level + load(work.costs, (user, k)) * (1 / own.value))
    return full(own.level)


@compiled
def _link(own: np.recarray, snr: Lanes, leak: Lanes, level: Lanes) -> LinkVectors:
    return LinkVectors(snr, leak, full(own.value), level, full(1.0), full(own.max_sinr))


@compiled
def _store_solution(solutions: np.ndarray, option: int, direction: int, k: int, power: Lanes, nats: Lanes) -> None:
    store(solutions, (option, POWER, direction, k), power)
    store(solutions, (option, NATS, direction, k), nats)


@compiled
def _sum_demand(channel: Channel, work: AllocatorArrays, active: Active, smoothing: float) -> None:
    """Each user's POWER and NATS, in `scratch`, where a subcarrier is shared among its nearly best options."""
    sums, lagrangian, bs_price = work.scratch, work.lagrangian, set_levels(channel.links, work.users, active)
    for field in (POWER, NATS):
        for user in active.everyone:
            store(sums, (user, field, 0), 0.0)
    for k in range(0, channel.subcarriers, WIDTH):
        scale, summed = 1.0 / maximum(solve_options(channel, work, active, k, bs_price), 1e-30), full(1e-20)
        for option in range(active.options):
            lead = maximum(load(lagrangian, (option, 0)) * scale - (1 - smoothing), 0.0)
            store(lagrangian, (option, 0), lead * lead)
            summed = summed + lead * lead
        scale = 1.0 / summed
        for option in range(active.options):
            share = load(lagrangian, (option, 0)) * scale
            for direction in (UP, DOWN):
                user = work.options[option, direction]
                if user == NOBODY:
                    continue
                for field in (POWER, NATS):
                    part = share * load(work.solutions, (option, field, direction, k))
                    store(sums, (user, field, 0), load(sums, (user, field, 0)) + part)


@compiled
def _move_prices(links: np.ndarray, users: np.ndarray, sums: np.ndarray, active: Active) -> None:
    for user in active.uplink:
        own, power, floor = users[user], total(load(sums, (user, POWER, 0))), 1 / links[user].best_snr
        depth = _moved_depth(own.depth, power, _UPLINK_STEP) + _RISE * max(0.5 - power, 0.0) * floor
        own.depth = min(depth, _MAX_DEPTH + floor)
    power = 0.0
    for user in active.downlink:
        power += total(load(sums, (user, POWER, 0)))
    users[BS].depth = _moved_depth(users[BS].depth, power, _BS_STEP)
    for user in active.everyone:
        _move_value(users[user], total(load(sums, (user, NATS, 0))))


@compiled
def _moved_depth(depth: float, power: float, step: float) -> float:
    change = step * (1 - power) / (1 + power)
    return depth * (1 + change) if change > 0 else depth / (1 - change)


@compiled
def _move_value(own: np.recarray, nats: float) -> None:
    """It falls while the user gets more than its backlog, and otherwise rises towards the weight."""
    lack = (own.need - nats) / max(own.need, nats)
    if lack > 0 and own.value == own.weight:
        return
    step = 1.0 if own.step == 0 else abs(own.step) * (1.0 if lack * own.step > 0 else _STEP_AFTER_TURN)
    own.step = math.copysign(step, lack)
    own.value = min(own.weight, own.value * (1 + _STEP_UP * step * lack)) if lack > 0 else own.value / (1 - step * lack)
