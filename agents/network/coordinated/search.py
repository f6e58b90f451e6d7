"""The passes over the band: propose a better column for a subcarrier, settle all powers, and keep it or undo it."""

from typing import NamedTuple

import numpy as np

from agents.jit.compiled import compiled, entry_point
from agents.jit.simd import WIDTH, largest, store, total
from agents.network.coordinated.columns import (
    FIELDS,
    MULTIPLIER,
    POWER,
    PRICE,
    SENDER,
    UNKNOWN,
    USER,
    Columns,
    assign,
    weighted_rate,
)
from agents.network.coordinated.powers import reprice, step_band
from agents.network.coordinated.trials import MODULUS, Trials, copy_column, net_rate, redraw, uniform
from agents.network.coordinated.users import Scratch, climb, new_scratch
from agents.network.links import Links

_CHECKS = 16  # the most times in a pass that all powers settle. More subcarriers are proposed in groups
_LEAST_GAIN = 1e-3  # that a trial must promise, as a share of a mean subcarrier's weighted rate
_MARGIN = 0.15  # the most loss that the first pass accepts, likewise
_COOLING = 0.8  # the share of the passes in which that margin falls to zero
_REPAIRS = 2  # further subcarriers that get trials after a loss
_DISCOUNTED = 0.4  # the share of senders whose RESERVE is lowered at random
_LIMITS = (0.5, 4.0)  # the range of a sender's LIMIT, against an even split among the subcarriers that it uses
_STEPS = 5  # of the powers, after a proposal
_PACE = 0.7  # of the multipliers in those steps
_LAST_STEPS = 40  # at a falling pace


class _Band(NamedTuple):
    """A feasible allocation of all subcarriers."""

    columns: Columns
    prices: np.ndarray  # (S,) float32, the budgets' multipliers
    senders: np.ndarray  # (L + 1,), as `step_band` takes them
    scratch: np.ndarray  # (4, columns) float32


def search(
    links: Links, user: np.ndarray, share: np.ndarray, passes: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Improve each link's (L, K) users and shares of the budgets. `links` is in float32."""
    count, (subcarriers, senders, receivers) = len(user), links.snr.shape
    width = -(-subcarriers // WIDTH) * WIDTH
    first_senders = np.append(links.sender[links.first[:-1]], senders)
    band, kept, best = (
        _Band(_columns(count, width), _zeros(senders), first_senders, _zeros(4, width)) for _ in range(3)
    )
    band.columns.state[USER, :, :subcarriers] = user
    band.columns.state[POWER, :, :subcarriers] = share
    band.columns.state[MULTIPLIER] = UNKNOWN
    trials = Trials(
        _columns(count, WIDTH),
        incoming=_zeros(count, senders, WIDTH),
        outgoing=_zeros(count, receivers, WIDTH),
        reserves=_zeros(senders),
        limits=_zeros(senders),
        random=rng.integers(1, MODULUS, size=1),
    )
    _search(links, band, kept, best, trials, new_scratch(count), passes)
    found = best.columns.state[:, :, :subcarriers]
    return found[USER].astype(np.int64), found[POWER].astype(np.float64)


def _zeros(*shape: int) -> np.ndarray:
    return np.zeros(shape, np.float32)


def _columns(count: int, width: int) -> Columns:
    return Columns(_zeros(FIELDS, count, width), _zeros(count, count, width))


@entry_point
def _search(links: Links, band: _Band, kept: _Band, best: _Band, trials: Trials, scratch: Scratch, passes: int) -> None:
    """Search from the users and powers in `band`, and leave the answer in `best`."""
    subcarriers, state = len(links.snr), band.columns.state
    for subcarrier in range(subcarriers):
        for link in range(state.shape[1]):
            assign(band.columns, links, subcarrier, subcarrier, link, int(state[USER, link, subcarrier]))
    for at in range(0, subcarriers, WIDTH):
        reprice(band.columns, at)
    kept_rate = best_rate = _settle(band, _STEPS, _PACE)
    _copy(band, kept)
    _copy(band, best)
    group = -(-subcarriers // _CHECKS)
    for done in range(passes):
        for first in range(0, subcarriers, group):
            least_gain, changed = _LEAST_GAIN * kept_rate / subcarriers, -1
            for subcarrier in range(first, min(first + group, subcarriers)):
                if _propose(links, band, trials, scratch, subcarrier, least_gain):
                    changed = subcarrier
            if changed < 0:
                continue
            rate = _settle(band, _STEPS, _PACE)
            for _ in range(min(_REPAIRS, subcarriers - 1)):
                if rate > kept_rate:
                    break
                if not _propose(links, band, trials, scratch, _worst(band, kept, changed, subcarriers), least_gain):
                    break
                rate = _settle(band, _STEPS, _PACE)
            margin = _MARGIN * kept_rate / subcarriers * max(1 - done / (_COOLING * passes), 0.0)
            if rate > kept_rate - margin * uniform(trials.random):
                kept_rate = rate
                _copy(band, kept)
            else:
                _copy(kept, band)
            if rate > best_rate:
                best_rate = rate
                _copy(band, best)
    _copy(best, band)
    for step in range(_LAST_STEPS):
        rate = _settle(band, 1, 5 / (10 + step))
        if rate > best_rate:
            best_rate = rate
            _copy(band, best)


@compiled
def _propose(links: Links, band: _Band, trials: Trials, scratch: Scratch, subcarrier: int, least_gain: float) -> bool:
    """Put the best trial into the band, if it promises enough."""
    _price_budgets(band, trials, subcarrier)
    copy_column(trials, band.columns, links, subcarrier)
    present = largest(net_rate(trials.columns))
    redraw(trials, band.columns, links, subcarrier)
    climb(trials, scratch, links, subcarrier)
    store(band.scratch, (0, 0), net_rate(trials.columns))
    winner = _index_of_largest(band.scratch[0], WIDTH)
    if not band.scratch[0, winner] > present + least_gain:
        return False
    state, tried = band.columns.state, trials.columns.state
    for link in range(state.shape[1]):
        assign(band.columns, links, subcarrier, subcarrier, link, int(tried[USER, link, winner]))
        for field in (POWER, MULTIPLIER, PRICE):
            state[field, link, subcarrier] = tried[field, link, winner]
    return True


@compiled
def _price_budgets(band: _Band, trials: Trials, subcarrier: int) -> None:
    """Each sender's RESERVE and LIMIT, from what it sends on the other subcarriers.

    Undiscounted, the cost of power has the slope of the budget's multiplier at the present power. What the other
    subcarriers leave is always within the limit.
    """
    state = band.columns.state
    used, occupied = trials.reserves, trials.limits
    for sender in range(len(used)):
        used[sender] = occupied[sender] = 0
    for link in range(state.shape[1]):
        for other in range(state.shape[2]):
            if other != subcarrier and state[POWER, link, other] > 0:
                owner = np.uint32(state[SENDER, link, other])
                used[owner] += state[POWER, link, other]
                occupied[owner] += 1
    splits = _LIMITS[0] + (_LIMITS[1] - _LIMITS[0]) * uniform(trials.random) ** 2
    for sender in range(len(used)):
        discount = min(uniform(trials.random) / _DISCOUNTED, 1.0)
        trials.limits[sender] = min(max(1 - used[sender], splits / (occupied[sender] + 1)), 1.0)
        trials.reserves[sender] = band.prices[sender] * used[sender] * discount


@compiled
def _settle(band: _Band, steps: int, pace: float) -> float:
    """Take steps of all powers, and return the weighted rate."""
    for _ in range(steps):
        step_band(band.columns, band.senders, band.prices, band.scratch, pace)
    rate = 0.0
    for at in range(0, band.columns.state.shape[2], WIDTH):
        rate += total(weighted_rate(band.columns, at))
    return rate


@compiled
def _worst(band: _Band, kept: _Band, changed: int, subcarriers: int) -> int:
    """The subcarrier that lost most, other than the one that was changed."""
    for at in range(0, subcarriers, WIDTH):
        store(band.scratch, (0, at), weighted_rate(kept.columns, at) - weighted_rate(band.columns, at))
    band.scratch[0, changed] = -np.inf
    return _index_of_largest(band.scratch[0], subcarriers)


@compiled
def _index_of_largest(values: np.ndarray, count: int) -> int:
    best = 0
    for index in range(count):
        if values[index] > values[best]:
            best = index
    return best


@compiled
def _copy(source: _Band, target: _Band) -> None:
    for index in range(source.columns.state.size):
        target.columns.state.flat[index] = source.columns.state.flat[index]
    for index in range(source.columns.coupling.size):
        target.columns.coupling.flat[index] = source.columns.coupling.flat[index]
    for index in range(len(source.prices)):
        target.prices[index] = source.prices[index]
