"""The allocator's five steps in order, for each cell and policy."""

import numpy as np

from agents.jit.compiled import compiled, entry_point
from agents.schedulers.allocator.active import select_active, set_costs
from agents.schedulers.allocator.assignment import assign
from agents.schedulers.allocator.channel import prepare
from agents.schedulers.allocator.initial_prices import initialise_prices
from agents.schedulers.allocator.powers import fit_powers
from agents.schedulers.allocator.prices import update_prices
from agents.schedulers.allocator.workspace import BS, POWER, USER, workspace
from agents.schedulers.radio import DOWN, UP, Radio

_NO_PRICES = np.empty((0, 0, 0, 0))


def allocate(
    snr: np.ndarray, radio: Radio, priorities: np.ndarray, backlog_bits: np.ndarray, prices: np.ndarray = _NO_PRICES
) -> tuple[np.ndarray, np.ndarray]:
    """The users and budget shares of a `Schedule`, both (policies, cells, 2, K).

    `snr` is (cells, links, K). The next two are (policies, cells, M + N), not negative, and a full buffer is infinite.
    `prices` is (policies, cells, M + 1, K): what a sender's whole budget costs on a subcarrier, in priority x bits.
    """
    return _allocate(snr, radio, priorities, backlog_bits, prices)


@entry_point
def _allocate(
    snr: np.ndarray, radio: Radio, priorities: np.ndarray, backlog_bits: np.ndarray, prices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    (cells, links, subcarriers), policies = snr.shape, len(priorities)
    user, share = np.zeros((policies, cells, 2, subcarriers), np.intp), np.zeros((policies, cells, 2, subcarriers))
    work, indices = workspace(radio.users, links, subcarriers)
    for cell in range(cells):
        channel = prepare(snr[cell], radio)
        for policy in range(policies):
            priced = len(prices) > 0 and _any_price(prices[policy, cell])
            active = select_active(channel, work, indices, priorities[policy, cell], backlog_bits[policy, cell], priced)
            if priced:
                set_costs(channel, work, active, priorities[policy, cell], prices[policy, cell])
            if active.options:
                initialise_prices(channel, work, active)
                update_prices(channel, work, active)
                assign(channel, work, active)
                fit_powers(channel, work, active)
                _read_plan(work.plan, radio.uplink_users, user[policy, cell], share[policy, cell])
                _keep_to_budgets(work.users, user[policy, cell], share[policy, cell])
    return user, share


@compiled
def _any_price(prices: np.ndarray) -> bool:
    for sender in range(len(prices)):
        for k in range(prices.shape[1]):
            if prices[sender, k] > 0:
                return True
    return False


@compiled
def _read_plan(plan: np.ndarray, uplink_users: int, user: np.ndarray, share: np.ndarray) -> None:
    for direction, first in ((UP, 0), (DOWN, uplink_users)):
        for k in range(user.shape[1]):
            if plan[POWER, direction, k] > 0:
                user[direction, k] = int(plan[USER, direction, k]) - first
                share[direction, k] = float(plan[POWER, direction, k])


@compiled
def _keep_to_budgets(users: np.ndarray, user: np.ndarray, share: np.ndarray) -> None:
    """Take off, in float64, what rounding has added."""
    users[BS].power = share[DOWN].sum()
    for m in user[UP]:
        users[m].power = 0.0
    for k, m in enumerate(user[UP]):
        users[m].power += share[UP, k]
    for k, m in enumerate(user[UP]):
        share[UP, k] /= max(users[m].power, 1.0)
        share[DOWN, k] /= max(users[BS].power, 1.0)
