"""Sharing a transmitter's budget among its links in the plan."""

import numpy as np

from agents.jit.compiled import compiled
from agents.jit.simd import WIDTH, Lanes, full, load, minimum, store, total, where
from agents.schedulers.allocator.workspace import LEAK, MAX_POWER, POWER, SNR, USER, WEIGHT
from agents.schedulers.radio import DOWN, UP

_CUT_STEPS = 3
_TINY = 1e-30


@compiled
def spread_budget(plan: np.ndarray, direction: int, user: int) -> None:
    """Set the links' MAX_POWER to add up to the whole budget, in proportion to their present powers.

    If those add up to more, the links that make least of their power first give some up.
    """
    field = POWER
    if _spent(plan, direction, user, POWER) > 1:
        _cut_powers(plan, direction, user)
        field = MAX_POWER
    scale = 1 / max(_spent(plan, direction, user, field), _TINY)
    for k in range(0, plan.shape[2], WIDTH):
        _set_max_power(plan, direction, user, k, load(plan, (field, direction, k)) * scale)


@compiled
def _cut_powers(plan: np.ndarray, direction: int, user: int) -> None:
    """Water-filling, where power = level x slope, with no link above its present power. The level rises from zero."""
    level = 0.0
    for _ in range(_CUT_STEPS):
        kept, slopes = full(0.0), full(_TINY)
        for k in range(0, plan.shape[2], WIDTH):
            power, slope = _power_and_slope(plan, direction, user, k)
            uncut = power < level * slope
            kept, slopes = kept + where(uncut, power, 0.0), slopes + where(uncut, 0.0, slope)
        level = max(level, (1 - total(kept)) / total(slopes))
    for k in range(0, plan.shape[2], WIDTH):
        power, slope = _power_and_slope(plan, direction, user, k)
        _set_max_power(plan, direction, user, k, minimum(power, level * slope))


@compiled
def _power_and_slope(plan: np.ndarray, direction: int, user: int, k: int) -> tuple[Lanes, Lanes]:
    """The slope is that of weight x nats over the logarithm of the power."""
    power = where(_owned(plan, direction, user, k), load(plan, (POWER, direction, k)), 0.0)
    signal = power * load(plan, (SNR, direction, k))
    noise = 1.0 + load(plan, (POWER, 1 - direction, k)) * load(plan, (LEAK, 1 - direction, k))
    return power, load(plan, (WEIGHT, direction, k)) * (signal / (signal + noise))


@compiled
def _spent(plan: np.ndarray, direction: int, user: int, field: int) -> float:
    spent = full(0.0)
    for k in range(0, plan.shape[2], WIDTH):
        spent = spent + where(_owned(plan, direction, user, k), load(plan, (field, direction, k)), 0.0)
    return total(spent)


@compiled
def _set_max_power(plan: np.ndarray, direction: int, user: int, k: int, power: Lanes) -> None:
    index = MAX_POWER, direction, k
    store(plan, index, where(_owned(plan, direction, user, k), power, load(plan, index)))


@compiled
def _owned(plan: np.ndarray, direction: int, user: int, k: int) -> Lanes:
    """A mask of the transmitter's links. The BS has the whole downlink."""
    return (full(user) if direction == DOWN else load(plan, (USER, UP, k))) == user
