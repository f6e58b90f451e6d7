"""Step 5: the assignment's final powers, which keep to the budgets and send no user beyond its backlog."""

import numpy as np

from agents.jit.compiled import compiled
from agents.jit.simd import WIDTH, expm1, load, log1p, maximum, minimum, store
from agents.schedulers.allocator.budgets import spread_budget
from agents.schedulers.allocator.channel import MIN_SNR, Channel, inter_node_row, self_interference_row
from agents.schedulers.allocator.pair import UNPRICED, LinkVectors, solve_pair
from agents.schedulers.allocator.workspace import (
    BS,
    LEAK,
    LEVEL,
    MAX_POWER,
    MAX_SINR,
    NATS,
    NOBODY,
    POWER,
    SNR,
    SPARE_NATS,
    TARGET_NATS,
    USER,
    WEIGHT,
    Active,
    AllocatorArrays,
)
from agents.schedulers.radio import DOWN, UP

_FIT_ROUNDS = 2
_TINY = 1e-30


@compiled
def fit_powers(channel: Channel, work: AllocatorArrays, active: Active) -> None:
    """Each round gives every link a most power and a target rate, and solves each subcarrier within those."""
    users, plan = work.users, work.plan
    _gather_links(channel, users, plan)
    if active.priced:
        _price_links(work.costs, plan)
    for _ in range(_FIT_ROUNDS):
        for user in active.everyone:
            users[user].nats = users[user].spare_nats = _TINY
        for user in active.uplink:
            spread_budget(plan, UP, user)
        spread_budget(plan, DOWN, BS)
        _measure_links(plan)
        _set_targets(users, plan)
        for k in range(0, plan.shape[2], WIDTH):
            p, q, _, _ = solve_pair(_link(plan, UP, k), _link(plan, DOWN, k))
            store(plan, (POWER, UP, k), p)
            store(plan, (POWER, DOWN, k), q)


@compiled
def _gather_links(channel: Channel, users: np.ndarray, plan: np.ndarray) -> None:
    nobody = users[NOBODY]
    nobody.weight, nobody.max_sinr, nobody.need, nobody.nats, nobody.spare_nats = _TINY, 1.0, 0.0, 1.0, 1.0
    for k in range(plan.shape[2]):
        m, n = int(plan[USER, UP, k]), int(plan[USER, DOWN, k])
        plan[MAX_POWER, UP, k] = plan[MAX_POWER, DOWN, k] = 0.0
        both = m != NOBODY and n != NOBODY
        plan[LEAK, UP, k] = channel.snr[inter_node_row(channel, m, n), k] if both else MIN_SNR
        plan[LEAK, DOWN, k] = channel.snr[self_interference_row(channel), k] if both else MIN_SNR
        for direction, user in ((UP, m), (DOWN, n)):
            plan[SNR, direction, k] = 0.0 if user == NOBODY else channel.snr[user, k]
            plan[WEIGHT, direction, k], plan[MAX_SINR, direction, k] = users[user].weight, users[user].max_sinr
            plan[LEVEL, direction, k] = UNPRICED


@compiled
def _price_links(costs: np.ndarray, plan: np.ndarray) -> None:
    """The budgets are kept through MAX_POWER, so only an interference price lowers a level."""
    for direction in (UP, DOWN):
        for k in range(plan.shape[2]):
            user = int(plan[USER, direction, k])
            if user != NOBODY:
                plan[LEVEL, direction, k] = 1 / (1 / UNPRICED + costs[user, k] / plan[WEIGHT, direction, k])


@compiled
def _measure_links(plan: np.ndarray) -> None:
    """Each link's nats within its most power, and how many more it would carry at that power and alone."""
    for k in range(0, plan.shape[2], WIDTH):
        for own, other in ((UP, DOWN), (DOWN, UP)):
            snr, most = load(plan, (SNR, own, k)), load(plan, (MAX_POWER, own, k))
            partners_power = minimum(load(plan, (POWER, other, k)), load(plan, (MAX_POWER, other, k)))
            signal = minimum(load(plan, (POWER, own, k)), most) * snr
            ceiling = load(plan, (MAX_SINR, own, k))
            nats = log1p(minimum(signal / (1.0 + partners_power * load(plan, (LEAK, other, k))), ceiling))
            store(plan, (NATS, own, k), nats)
            store(plan, (SPARE_NATS, own, k), maximum(log1p(minimum(most * snr, ceiling)) - nats, 0.0))


@compiled
def _set_targets(users: np.ndarray, plan: np.ndarray) -> None:
    """A user above its backlog lowers all its rates in proportion. One below it asks for its spare nats."""
    for direction in (UP, DOWN):
        for k in range(plan.shape[2]):
            own = users[int(plan[USER, direction, k])]
            own.nats += plan[NATS, direction, k]
            own.spare_nats += plan[SPARE_NATS, direction, k]
        for k in range(plan.shape[2]):
            own, nats = users[int(plan[USER, direction, k])], plan[NATS, direction, k]
            if own.nats > own.need:
                plan[TARGET_NATS, direction, k] = nats * own.need / own.nats
            else:
                asked = min((own.need - own.nats) / own.spare_nats, 1.0)
                plan[TARGET_NATS, direction, k] = nats + asked * plan[SPARE_NATS, direction, k]


@compiled
def _link(plan: np.ndarray, direction: int, k: int) -> LinkVectors:
    return LinkVectors(
        load(plan, (SNR, direction, k)),
        load(plan, (LEAK, direction, k)),
        load(plan, (WEIGHT, direction, k)),
        load(plan, (LEVEL, direction, k)),
        load(plan, (MAX_POWER, direction, k)),
        expm1(load(plan, (TARGET_NATS, direction, k))),
    )
