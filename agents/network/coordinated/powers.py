"""The best powers for given users, by a fixed point of the KKT conditions.

A link's slope is the derivative of its weighted rate by the logarithm of its SINR. Its power is the slope over the cost
of power, or what reaches its ceiling if that is less. A link at its ceiling answers interference with more power, so it
prices interference by what that power costs. Links move one after another and those prices are damped, since the
iteration oscillates otherwise.
"""

import numpy as np

from agents.jit.compiled import compiled
from agents.jit.simd import WIDTH, Lanes, full, load, maximum, minimum, sqrt, store, total, where
from agents.network.coordinated.columns import (
    CEILING,
    DIRECT,
    LIMIT,
    MULTIPLIER,
    POWER,
    PRICE,
    RESERVE,
    SENDER,
    TINY,
    WEIGHT,
    Columns,
    noise_at,
)

NEAR_CEILING = 0.65  # from this share of its ceiling on, a link counts as being there

_NEGLIGIBLE = 1e-9  # a link with less slope is switched off. The best link alone has a weighted rate of 1
_TRIAL_PACE = 0.6  # the share of the way to its target that a multiplier goes in a step
_BUDGET_TOLERANCE = 1e-4
_NEWTON_STEPS = 30
_OVER_BUDGET = 4.0  # keeps a power finite at a cost of 0
_NOISE, _SLOPE, _HARM, _ENOUGH = range(4)


@compiled
def reprice(columns: Columns, at: int) -> None:
    """Set the prices in the columns from `at` on, after a change of users."""
    state = columns.state
    for link in range(state.shape[1]):
        noise, multiplier = noise_at(columns, link, at), load(state, (MULTIPLIER, link, at))
        slope = _slope(state, link, at, noise)
        store(state, (PRICE, link, at), where(multiplier < 0.0, slope, minimum(slope, multiplier)) / noise)


@compiled
def step_trials(trials: Columns) -> None:
    """A step of all links in each trial."""
    for link in range(len(trials.coupling)):
        step_link(trials, link)


@compiled
def step_link(trials: Columns, link: int) -> None:
    """Move to the power p that maximises slope log(p) - harm p + RESERVE log(1 - p), up to the ceiling and LIMIT."""
    state = trials.state
    noise, harm = noise_at(trials, link, 0), _harm(trials, link, 0)
    slope, enough = _slope(state, link, 0, noise), _enough(state, link, 0, noise)
    reserve, limit = load(state, (RESERVE, link, 0)), load(state, (LIMIT, link, 0))
    scale = 1.0 / (slope + reserve + harm)
    power = 2.0 * slope * scale / (1.0 + sqrt(maximum(1.0 - 4.0 * (slope * scale) * (harm * scale), 0.0)))
    store(state, (POWER, link, 0), minimum(power, minimum(limit, enough)))
    spent = enough * (harm + reserve / maximum(1.0 - enough, 1e-6))
    _set_price(state, link, 0, noise, where(enough < limit, spent, np.inf), _TRIAL_PACE)


@compiled
def step_band(band: Columns, senders: np.ndarray, prices: np.ndarray, scratch: np.ndarray, pace: float) -> None:
    """A step of all links on all subcarriers, within the budgets, whose (S,) `prices` it updates.

    Link l has the senders from senders[l] up to senders[l + 1]. `scratch` is (4, columns). A multiplier goes the
    share `pace` of the way to its target.
    """
    state = band.state
    for link in range(state.shape[1]):
        for at in range(0, state.shape[2], WIDTH):
            noise = noise_at(band, link, at)
            store(scratch, (_NOISE, at), noise)
            store(scratch, (_SLOPE, at), _slope(state, link, at, noise))
            store(scratch, (_HARM, at), _harm(band, link, at))
            store(scratch, (_ENOUGH, at), _enough(state, link, at, noise))
        for sender in range(senders[link], senders[link + 1]):
            prices[sender] = _budget_price(state, scratch, link, sender, prices[sender])
        for at in range(0, state.shape[2], WIDTH):
            cost, enough = load(scratch, (_HARM, at)), load(scratch, (_ENOUGH, at))
            for sender in range(senders[link], senders[link + 1]):
                cost = cost + where(load(state, (SENDER, link, at)) == sender, prices[sender], 0.0)
            store(state, (POWER, link, at), minimum(load(scratch, (_SLOPE, at)) / cost, enough))
            _set_price(state, link, at, load(scratch, (_NOISE, at)), enough * cost, pace)


@compiled
def _slope(state: np.ndarray, link: int, at: int, noise: Lanes) -> Lanes:
    signal = load(state, (POWER, link, at)) * load(state, (DIRECT, link, at))
    signal = minimum(signal, noise * load(state, (CEILING, link, at)))
    slope = load(state, (WEIGHT, link, at)) * (signal / (noise + signal))
    return where(slope > _NEGLIGIBLE, slope, 0.0)


@compiled
def _enough(state: np.ndarray, link: int, at: int, noise: Lanes) -> Lanes:
    """The power that reaches the ceiling."""
    return minimum(noise * (load(state, (CEILING, link, at)) / load(state, (DIRECT, link, at))), _OVER_BUDGET)


@compiled
def _harm(columns: Columns, link: int, at: int) -> Lanes:
    """What a unit of the link's power costs the other links."""
    state, coupling = columns
    harm = full(TINY)
    for other in range(len(coupling)):
        harm = harm + load(state, (PRICE, other, at)) * load(coupling, (link, other, at))
    return harm


@compiled
def _set_price(state: np.ndarray, link: int, at: int, noise: Lanes, spent: Lanes, pace: float) -> None:
    """Set MULTIPLIER and PRICE. `spent` is the cost of the power that reaches the ceiling."""
    slope, before = _slope(state, link, at, noise), load(state, (MULTIPLIER, link, at))
    target = minimum(spent, slope)
    damped = minimum(where(before < 0.0, target, before + pace * (target - before)), slope)
    multiplier = where(load(state, (POWER, link, at)) > NEAR_CEILING * _enough(state, link, at, noise), damped, slope)
    store(state, (MULTIPLIER, link, at), multiplier)
    store(state, (PRICE, link, at), multiplier / noise)


@compiled
def _budget_price(state: np.ndarray, scratch: np.ndarray, link: int, sender: int, price: float) -> float:
    """By Newton's method on the inverse of the sender's power, from the last price and within a bracket."""
    low, high = -1.0, np.inf
    for _ in range(_NEWTON_STEPS):
        powers, derivatives, slopes = full(0.0), full(0.0), full(0.0)
        for at in range(0, state.shape[2], WIDTH):
            slope = where(load(state, (SENDER, link, at)) == sender, load(scratch, (_SLOPE, at)), 0.0)
            inverse = 1.0 / (load(scratch, (_HARM, at)) + price)
            wanted, enough = slope * inverse, load(scratch, (_ENOUGH, at))
            powers = powers + minimum(wanted, enough)
            derivatives = derivatives + where(wanted < enough, wanted * inverse, 0.0)
            slopes = slopes + slope
        used = total(powers)
        if abs(used - 1) < _BUDGET_TOLERANCE or (used < 1 and price == 0):
            return price
        if used > 1:
            low, high = price, min(high, 1.001 * total(slopes))
        else:
            high = price
        price = max(price + (used - 1) * used / (total(derivatives) + TINY), 0.0)
        if not low < price < high:
            price = (max(low, 0.0) + high) / 2
    return high
