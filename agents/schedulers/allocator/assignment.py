"""Step 4: each subcarrier takes its best option, and then changes it while that raises the sum of priority x bits."""

import numpy as np

from agents.jit.compiled import compiled
from agents.jit.simd import LANE_NUMBERS, WIDTH, Lanes, full, largest, load, maximum, minimum, store, where
from agents.schedulers.allocator.active import MARGIN
from agents.schedulers.allocator.channel import Channel
from agents.schedulers.allocator.prices import set_levels, solve_options
from agents.schedulers.allocator.workspace import NATS, NOBODY, POWER, USER, Active, AllocatorArrays
from agents.schedulers.radio import DOWN, UP

_MAX_CHANGES = 2 * WIDTH  # in one visit to a block of subcarriers
_LEAST_GAIN = 1e-3  # of a change, as a share of what the subcarrier then yields
_BS_PRICE_SHARE = 0.6  # the full price would leave a weak link no gain at all
_ENOUGH = 1 - MARGIN / 2  # of a need
_WITHOUT = 0  # a row of `scratch`


@compiled
def assign(channel: Channel, work: AllocatorArrays, active: Active) -> None:
    """Fill in the plan's USER, POWER and NATS. Budgets may still be overspent."""
    bs_price = set_levels(channel.links, work.users, active)
    for user in active.everyone:
        own = work.users[user]
        own.subcarriers = own.power = own.nats = 0.0
    for k in range(0, channel.subcarriers, WIDTH):
        best, chosen = solve_options(channel, work, active, k, bs_price), full(0.0)
        for option in range(active.options - 1, -1, -1):
            chosen = where(load(work.lagrangian, (option, 0)) == best, option, chosen)
        store(work.chosen, (k,), chosen)
        for subcarrier in range(k, k + WIDTH):
            _add_to_sums(
                work.users, work.options, work.solutions, work.plan, subcarrier, int(work.chosen[subcarrier]), 1.0
            )
    for _ in range(1 if channel.subcarriers <= WIDTH else 2):
        for k in range(0, channel.subcarriers, WIDTH):
            _improve(work, active, k, _BS_PRICE_SHARE * bs_price)


@compiled
def _add_to_sums(
    users: np.ndarray, options: np.ndarray, solutions: np.ndarray, plan: np.ndarray, k: int, option: int, sign: float
) -> None:
    """Add an option's solution on subcarrier k to its users' sums, or take it away."""
    for direction in (UP, DOWN):
        user = options[option, direction]
        own, power, nats = users[user], solutions[option, POWER, direction, k], solutions[option, NATS, direction, k]
        own.subcarriers += sign
        own.power += sign * power
        own.nats += sign * nats
        plan[USER, direction, k], plan[POWER, direction, k], plan[NATS, direction, k] = user, power, nats


@compiled
def _improve(work: AllocatorArrays, active: Active, k: int, bs_price: float) -> None:
    """Make the best change of one option among the subcarriers from k on, again and again."""
    users, options, solutions, plan = work.users, work.options, work.solutions, work.plan
    for _ in range(_MAX_CHANGES):
        _measure_without(users, plan, work.scratch, active, k)
        chosen, present, best, better = load(work.chosen, (k,)), full(0.0), full(-1e30), full(0.0)
        for option in range(active.options):
            m, n, gain = options[option, UP], options[option, DOWN], full(0.0)
            if m != NOBODY:
                power, nats = load(solutions, (option, POWER, UP, k)), load(solutions, (option, NATS, UP, k))
                sent = _uplink_nats(users[m], m, plan, k, 1.0, power, nats)
                gain = users[m].weight * (sent - load(work.scratch, (m, _WITHOUT, 0)))
                if active.priced:
                    gain = gain - power * load(work.costs, (m, k))
            if n != NOBODY:
                nats = minimum(load(solutions, (option, NATS, DOWN, k)), load(work.scratch, (n, _WITHOUT, 0)))
                power = load(solutions, (option, POWER, DOWN, k))
                gain = gain + users[n].weight * nats - bs_price * power
                if active.priced:
                    gain = gain - power * load(work.costs, (n, k))
            present, better = where(chosen == option, gain, present), where(gain > best, option, better)
            best = maximum(gain, best)
        gain = best - present - _LEAST_GAIN * maximum(best, 0.0)
        most = largest(gain)
        if not most > 0:
            return
        lane = largest(where(gain == most, load(LANE_NUMBERS, (0,)), 0.0))
        subcarrier, option = k + int(lane), int(largest(where(load(LANE_NUMBERS, (0,)) == lane, better, 0.0)))
        _add_to_sums(users, options, solutions, plan, subcarrier, int(work.chosen[subcarrier]), -1.0)
        _add_to_sums(users, options, solutions, plan, subcarrier, option, 1.0)
        work.chosen[subcarrier] = option


@compiled
def _measure_without(users: np.ndarray, plan: np.ndarray, scratch: np.ndarray, active: Active, k: int) -> None:
    """Without each subcarrier in turn: the nats that an uplink user sends, and those that a downlink user lacks."""
    for user in active.uplink:
        store(scratch, (user, _WITHOUT, 0), _uplink_nats(users[user], user, plan, k, 0.0, full(0.0), full(0.0)))
    for user in active.downlink:
        held = where(load(plan, (USER, DOWN, k)) == user, load(plan, (NATS, DOWN, k)), 0.0)
        store(scratch, (user, _WITHOUT, 0), maximum(_ENOUGH * users[user].need - users[user].nats + held, 0.0))


@compiled
def _uplink_nats(
    own: np.recarray, user: int, plan: np.ndarray, k: int, count: float, power: Lanes, nats: Lanes
) -> Lanes:
    """About what a user sends within its budget and backlog, if this replaces what it has on a subcarrier.

    Scaling an overspent budget down costs a weak link in proportion, and a strong one about its logarithm.
    """
    held = where(load(plan, (USER, UP, k)) == user, 1.0, 0.0)
    subcarriers = (own.subcarriers + count) - held
    nats = maximum(own.nats - held * load(plan, (NATS, UP, k)), 0.0) + nats
    excess = maximum((own.power - 1) - held * load(plan, (POWER, UP, k)) + power, 0.0)
    loss = subcarriers * excess / (subcarriers * (1.0 + excess) + nats * (1.0 + 0.4 * excess) + 1e-20)
    return minimum(nats - nats * loss, _ENOUGH * own.need)
