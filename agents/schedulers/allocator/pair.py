"""The two powers of one subcarrier, in closed form. Powers are shares of a budget, and the noise is 1."""

from typing import NamedTuple

from agents.jit.compiled import compiled
from agents.jit.simd import Lanes, log1p, maximum, minimum, sqrt, where
from agents.schedulers.allocator.channel import MIN_SNR

UNPRICED = 1e8  # a water level so high that power is free
_LARGEST_RATIO = 1e8  # of two partners' values; it keeps the squares below within a float32


class LinkVectors(NamedTuple):
    """One direction of a subcarrier. Each field is lanes or a number."""

    snr: Lanes
    leak: Lanes  # the SNR of this transmitter at the other direction's receiver
    value: Lanes  # of a nat
    level: Lanes  # the water level: that value over the price of power
    max_power: Lanes
    max_sinr: Lanes


@compiled
def solve_single(snr: Lanes, level: Lanes, max_sinr: Lanes) -> tuple[Lanes, Lanes]:
    """The power and the nats of a link without a partner: water-filling, up to the ceiling."""
    floor = 1.0 / maximum(snr, MIN_SNR)
    power = maximum(minimum(level - floor, minimum(max_sinr * floor, 1.0)), 0.0)
    return power, log1p(power * snr)


@compiled
def solve_pair(up: LinkVectors, down: LinkVectors) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Both powers, then both rates in nats, near the largest sum of value x rate less the price of the power.

    Each link sends what is worth the harm to its partner, or more while the partner stays at its ceiling.
    """
    up_floor, down_floor = 1.0 / maximum(up.snr, MIN_SNR), 1.0 / maximum(down.snr, MIN_SNR)
    up_cap, down_cap = minimum(up.max_sinr * up_floor, 1.0), minimum(down.max_sinr * down_floor, 1.0)
    ratio = minimum(maximum(down.value / up.value, 1 / _LARGEST_RATIO), _LARGEST_RATIO)
    up_stationary, down_stationary = _stationary_power(up, ratio), _stationary_power(down, 1.0 / ratio)

    most_down = maximum(minimum(down.level - down_floor, down.max_power), 0.0)
    floor = up_floor * (1.0 + minimum(down_stationary, most_down) * down.leak)
    at_ceiling = minimum(up_cap * (1.0 + most_down * down.leak), _at_both_ceilings(up_cap, down_cap, up, down))
    harmless = (most_down - down_cap) / (down_cap * up.leak)
    p = _limited(maximum(up_stationary - floor, harmless), up, floor, at_ceiling)

    down_noise = 1.0 + p * up.leak
    floor = down_floor * down_noise
    harmless = where(p > 0.0, (p - up_cap) / (up_cap * down.leak), 1.0)
    q = _limited(maximum(down_stationary - floor, harmless), down, floor, down_cap * down_noise)

    up_sinr = minimum(p * up.snr / (1.0 + q * down.leak), up.max_sinr)
    return p, q, log1p(up_sinr), log1p(q * down.snr / down_noise)


@compiled
def _stationary_power(link: LinkVectors, partners_value: Lanes) -> Lanes:
    """The best power x where both SINRs are high: the root of 1/x - partners_value / (x + 1/leak) = 1/level."""
    knee = 1.0 / maximum(link.leak, MIN_SNR)
    b, c = knee + (partners_value - 1.0) * link.level, knee * link.level
    root = sqrt(b * b + 4.0 * c)
    return where(b > 0.0, 2.0 * c / (b + root), 0.5 * (root - b))


@compiled
def _at_both_ceilings(up_cap: Lanes, down_cap: Lanes, up: LinkVectors, down: LinkVectors) -> Lanes:
    """The uplink power at which both links just reach their ceilings, or the whole budget if there is none."""
    margin = 1.0 - (up_cap * up.leak) * (down_cap * down.leak)
    return where(margin > 0.0, up_cap * (1.0 + down_cap * down.leak) / margin, 1.0)


@compiled
def _limited(power: Lanes, link: LinkVectors, floor: Lanes, at_ceiling: Lanes) -> Lanes:
    return maximum(minimum(minimum(power, link.level - floor), minimum(link.max_power, at_ceiling)), 0.0)
