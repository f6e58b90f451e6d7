"""Rounds in which the subcarriers choose their options in turn, each against the budgets that the others leave.

Deciding in turn is what tells equal subcarriers apart: the second finds the first one's user with less to spend.
Tensors of options are (cells, K, M + 1, N + 1) here, so that a turn reads and writes one block.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.jit.compiled import compiled, entry_point
from agents.learned.equivariant.water_filling import (
    CHANCE,
    COLUMNS,
    FLOOR,
    LIMIT,
    NET_WEIGHT,
    WEIGHT,
    Budget,
    cost,
    offer,
    power_at,
    water_fill,
)

P, Q, UP_PRICE, DOWN_PRICE, SCORE, ODDS = OFFERS = range(6)  # what a round finds for each option
_OFFERS, _BUDGET_FIELDS = len(OFFERS), len(Budget._fields)
_FAINTEST_SNR = 1e-12  # below it, a floor is too high for float64 to add a power to
_UNLIKELY = 4.0  # an option so many temperatures behind the best has no chance
_MAX_TURNS = 128  # more subcarriers share their turns, so that the time grows no faster than their number


class GridArrays(NamedTuple):
    """A `Grid` as arrays, for one cell or, with a first axis, for a batch."""

    up: np.ndarray  # (M + 1, K)
    down: np.ndarray  # (N + 1, K)
    si: np.ndarray  # (K,)
    cross: np.ndarray  # (M + 1, N + 1, K)
    up_weight: np.ndarray  # (M + 1,)
    down_weight: np.ndarray  # (N + 1,)
    ceilings: np.ndarray  # (2,)
    order: np.ndarray  # (K,), of the turns


class _Side(NamedTuple):
    """One direction of an option."""

    snr: float
    interference: float  # from the other direction at its full power
    weight: float
    request: float
    ceiling: float
    budget: Budget


def no_links(cells: int, users: int, subcarriers: int) -> np.ndarray:
    """A table of links for each user, uplink users first, in which none is held yet."""
    return np.zeros((cells, users, subcarriers, len(COLUMNS)))


@entry_point
def take_turns(batch: GridArrays, bids: np.ndarray, links: np.ndarray, temperature: float) -> np.ndarray:
    """Play one round, update `links`, and return the `OFFERS` that each option had at its turn.

    `bids` has each option's two requests, which limit its powers, and a correction. Its score is its weighted rate,
    less what the transmitters' other links lose, plus the correction. At a temperature of zero the best one is chosen.
    """
    cells, subcarriers, ups, downs, _ = bids.shape
    offers = np.empty((cells, subcarriers, ups, downs, _OFFERS), np.float32)
    budgets, stale = np.empty((ups + 1, _BUDGET_FIELDS)), np.empty(ups + 1, np.bool_)  # the users', nobody's, the BS's
    group = -(-subcarriers // _MAX_TURNS)
    for i in range(cells):
        up, down, si, cross, up_weight, down_weight, ceilings, order = batch
        cell = GridArrays(up[i], down[i], si[i], cross[i], up_weight[i], down_weight[i], ceilings[i], order[i])
        held, from_bs = links[i], links[i, ups - 1 :].reshape(-1, links.shape[-1])
        budgets[:], stale[:] = 1.0, True
        for first in range(0, subcarriers, group):
            for k in cell.order[first : first + group]:
                _mark_holders(held, k, stale)
                held[:, k, CHANCE] = 0.0
            _refill(budgets, stale, held, from_bs)
            for k in cell.order[first : first + group]:
                _make_offers(cell, k, bids[i, k], budgets, offers[i, k])
                _choose(offers[i, k], temperature)
                _hold(cell, k, bids[i, k], budgets, offers[i, k], held)
                _mark_holders(held, k, stale)
        if temperature == 0:
            _refill(budgets, stale, held, from_bs)
            _settle(budgets, held, offers[i])
    return offers


@compiled
def _mark_holders(links: np.ndarray, k: int, stale: np.ndarray) -> None:
    """Note which budgets a change on this subcarrier touches."""
    for m in range(len(stale) - 2):
        stale[m] |= links[m, k, CHANCE] > 0
    stale[-1] = True


@compiled
def _refill(budgets: np.ndarray, stale: np.ndarray, links: np.ndarray, from_bs: np.ndarray) -> None:
    for payer in range(len(budgets)):
        if stale[payer] and payer != len(budgets) - 2:
            table = from_bs if payer == len(budgets) - 1 else links[payer]
            for field, value in enumerate(water_fill(table, budgets[payer, 0])):
                budgets[payer, field] = value
            stale[payer] = False


@compiled
def _make_offers(cell: GridArrays, k: int, bids: np.ndarray, budgets: np.ndarray, offers: np.ndarray) -> None:
    for m in range(offers.shape[0]):
        for n in range(offers.shape[1]):
            up, down = _sides(cell, k, bids, budgets, m, n)
            q = _power(down, _power(up, _power(down, 0.0)))
            p = _power(up, q)
            up_cost, offers[m, n, UP_PRICE] = cost(up.budget, p)
            down_cost, offers[m, n, DOWN_PRICE] = cost(down.budget, q)
            rate = up.weight * math.log1p(_sinr(up, p, q)) + down.weight * math.log1p(_sinr(down, q, p))
            offers[m, n, P], offers[m, n, Q], offers[m, n, SCORE] = p, q, rate - up_cost - down_cost + bids[m, n, 2]


@compiled
def _choose(offers: np.ndarray, temperature: float) -> None:
    """Fill in the chances. Of equal options the last wins, which has the fewest links."""
    best, best_score = (0, 0), -math.inf
    for m, n in np.ndindex(offers.shape[:2]):
        if offers[m, n, SCORE] >= best_score:
            best, best_score = (m, n), offers[m, n, SCORE]
    total = 0.0
    for m, n in np.ndindex(offers.shape[:2]):
        lag = best_score - offers[m, n, SCORE]
        offers[m, n, ODDS] = math.exp(-lag / temperature) if lag < _UNLIKELY * temperature else (m, n) == best
        total += offers[m, n, ODDS]
    for m, n in np.ndindex(offers.shape[:2]):
        offers[m, n, ODDS] /= total


@compiled
def _hold(
    cell: GridArrays, k: int, bids: np.ndarray, budgets: np.ndarray, offers: np.ndarray, links: np.ndarray
) -> None:
    for m, n in np.ndindex(offers.shape[:2]):
        p, q, chance = np.float64(offers[m, n, P]), np.float64(offers[m, n, Q]), offers[m, n, ODDS]
        if chance:
            up, down = _sides(cell, k, bids, budgets, m, n)
            if p:
                _add(links[m, k], chance, up, p, down, q)
            if q:
                _add(links[len(offers) - 1 + n, k], chance, down, q, up, p)


@compiled
def _add(link: np.ndarray, chance: float, side: _Side, power: float, other: _Side, other_power: float) -> None:
    """A user's link on a subcarrier is the mean of those in its options."""
    floor, limit = _floor_and_limit(side, other_power)
    link[CHANCE] += chance
    link[WEIGHT] = side.weight
    net_weight = max(side.weight - _relief(other, other_power, power) * (power + floor), 0.0)
    part = chance / link[CHANCE]
    link[NET_WEIGHT] = (1 - part) * link[NET_WEIGHT] + part * net_weight
    link[FLOOR] = (1 - part) * link[FLOOR] + part * floor
    link[LIMIT] = (1 - part) * link[LIMIT] + part * limit


@compiled
def _settle(budgets: np.ndarray, links: np.ndarray, offers: np.ndarray) -> None:
    """Give the chosen options their powers at the final water levels, which later turns have moved."""
    for k, m, n in np.ndindex(offers.shape[:3]):
        if offers[k, m, n, ODDS] and offers[k, m, n, P]:
            offers[k, m, n, P] = power_at(budgets[m, 0], links[m, k])
        if offers[k, m, n, ODDS] and offers[k, m, n, Q]:
            offers[k, m, n, Q] = power_at(budgets[-1, 0], links[offers.shape[1] - 1 + n, k])


@compiled
def _sides(cell: GridArrays, k: int, bids: np.ndarray, budgets: np.ndarray, m: int, n: int) -> tuple[_Side, _Side]:
    up = cell.up[m, k], cell.si[k], cell.up_weight[m], np.float64(bids[m, n, 0]), cell.ceilings[0]
    down = cell.down[n, k], cell.cross[m, n, k], cell.down_weight[n], np.float64(bids[m, n, 1]), cell.ceilings[1]
    return _Side(*up, _budget(budgets[m])), _Side(*down, _budget(budgets[-1]))


@compiled
def _budget(row: np.ndarray) -> Budget:
    return Budget(row[0], row[1], row[2], row[3], row[4])


@compiled
def _floor_and_limit(side: _Side, other_power: float) -> tuple[float, float]:
    """A link that can carry nothing of worth has a limit of zero."""
    floor = (1 + side.interference * other_power) / max(side.snr, _FAINTEST_SNR)
    return floor, min(side.request, side.ceiling * floor) if floor * _FAINTEST_SNR < 0.5 and side.weight else 0.0


@compiled
def _power(side: _Side, other_power: float) -> float:
    floor, limit = _floor_and_limit(side, other_power)
    return offer(side.budget, side.weight, floor, limit)


@compiled
def _sinr(side: _Side, power: float, other_power: float) -> float:
    return min(side.snr * power / (1 + side.interference * other_power), side.ceiling)


@compiled
def _relief(side: _Side, power: float, other_power: float) -> float:
    """How fast a link's weighted rate rises as the other direction's power falls. At its ceiling, not at all."""
    sinr = _sinr(side, power, other_power)
    slope = side.weight * sinr / (1 + sinr) * side.interference / (1 + side.interference * other_power)
    return slope if sinr < 0.99 * side.ceiling else 0.0
