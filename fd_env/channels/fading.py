"""Small-scale fading of unit mean power, independent from slot to slot or correlated as in Jakes' model.

The self-interference is Rician. Other links follow the drop's multipath, or without one are Rayleigh, and
independent across subcarriers.
"""

import math
from collections.abc import Sequence

import numpy as np

from fd_env.channels.multipath import MAX_AMPLITUDES, TAPS, Multipath, Taps
from fd_env.errors import InputError
from fd_env.gains import NetworkSize
from fd_env.scenario import Scenario

_LEAD_SLOTS = 32  # so that sweeping a delay up to here leaves the true channel as it is
_EPISODE_TONES = 256  # the most spent on keeping J0 exact across a long episode


def line_of_sight(scenario: Scenario) -> float:
    """The share of the self-interference's mean power that does not fade."""
    factor = 10 ** (scenario.si_rician_k_db / 10)
    return factor / (factor + 1)


class Independent:
    """Fading that is drawn afresh for every slot. With `size`, it is that of a whole network."""

    _size: NetworkSize | None = None

    def __init__(self, scenario: Scenario, multipath: Multipath | None, size: NetworkSize | None = None) -> None:
        self._scenario, self._size = scenario, size
        self._rays = multipath and (
            multipath.direct_rays(np.zeros(1)),
            Taps.of(scenario, size or scenario.size, multipath),
        )

    def power(self, rng: np.random.Generator, slots: int) -> np.ndarray:
        """Packed power fading, (slots, links, K). Drawing in pieces gives the same numbers as drawing at once."""
        if self._rays is None:
            return independent_subcarriers(self._scenario, [rng], slots, self._size)[0]
        direct, taps = self._rays
        return _power(direct + taps.draw(rng, slots))


def independent_subcarriers(
    scenario: Scenario, rngs: Sequence[np.random.Generator], slots: int, network: NetworkSize | None = None
) -> np.ndarray:
    """Packed power fading without multipath, (cells, slots, links, K), from a generator for each cell."""
    size, direct = network or scenario.size, line_of_sight(scenario)
    rows, phases = size.self_interference, slice(size.links, None) if network else size.links
    draws = np.empty((len(rngs), slots, size.links + (network.cells if network else 1), size.subcarriers))
    for rng, cell in zip(rngs, draws, strict=True):
        rng.standard_exponential(out=cell)
    scattered, phase = (1 - direct) * draws[:, :, rows], 2 * np.pi * np.exp(-draws[:, :, phases])
    rician = direct + scattered + 2 * np.sqrt(direct * scattered) * np.cos(phase)
    draws[:, :, rows] = np.maximum(rician, 0)
    return draws[:, :, : size.links]


def autocorrelation(scenario: Scenario, lag_slots: np.ndarray) -> np.ndarray:
    """The correlation of a scattered coefficient with itself some slots later."""
    from scipy.special import j0

    if scenario.doppler_hz is None:
        return (lag_slots == 0).astype(float)
    return j0(2 * np.pi * scenario.doppler_hz * scenario.slot_s * lag_slots)


class Jakes:
    """Fading whose autocorrelation is J0(2 pi f_d t), as a sum of Doppler-shifted tones.

    Gaussian amplitudes make every coefficient exactly Gaussian. L tones at the Chebyshev nodes of the Doppler
    spectrum make the autocorrelation at x = 2 pi f_d t a quadrature of J0(x), whose error of 2 J_2L(x) vanishes
    once 2L is past x.
    """

    def __init__(
        self,
        scenario: Scenario,
        doppler_hz: float,
        rng: np.random.Generator,
        multipath: Multipath | None = None,
        size: NetworkSize | None = None,
    ) -> None:
        self._size, self._direct, self._multipath = size or scenario.size, line_of_sight(scenario), multipath
        self._radians = radians = 2 * np.pi * doppler_hz * scenario.slot_s
        lead = max(scenario.csi_delay_slots + scenario.csi_history, _LEAD_SLOTS)
        tones = max(_tones(radians * lead), min(_tones(radians * (lead + scenario.episode_steps)), _EPISODE_TONES))
        count = self._size.links * max(self._size.subcarriers, TAPS if multipath else 0)
        if tones * count > MAX_AMPLITUDES:
            raise InputError(
                f"Correlated fading needs {tones} tones on each of {count:,} coefficients, past the limit of "
                f"{MAX_AMPLITUDES:,} in all. Lower speed_kmh or episode_steps, or use a smaller cell."
            )
        self._shift = radians * np.cos(np.pi * (np.arange(tones) + 0.5) / tones)
        if multipath:
            self._amplitude = Taps.of(scenario, self._size, multipath).draw(rng, tones).reshape(tones, -1)
            self._amplitude *= 1 / math.sqrt(tones)
        else:
            self._amplitude = (rng.standard_normal((tones, 2 * count)) / math.sqrt(2 * tones)).view(complex)

    def scattered(self, slots: np.ndarray) -> np.ndarray:
        """Complex coefficients at the given slots, (slots, links, K). Without a multipath their power is 1."""
        tones = np.exp(1j * np.outer(slots, self._shift))
        return (tones @ self._amplitude).reshape(len(slots), self._size.links, self._size.subcarriers)

    def power(self, slots: np.ndarray) -> np.ndarray:
        """Packed power fading at the given slots."""
        coefficient, row = self.scattered(slots), self._size.self_interference
        if self._multipath:
            coefficient += self._multipath.direct_rays(self._radians * slots)
        else:
            coefficient[:, row] = math.sqrt(self._direct) + math.sqrt(1 - self._direct) * coefficient[:, row]
        return _power(coefficient)


def of_drop(
    scenario: Scenario, rng: np.random.Generator, multipath: Multipath | None, size: NetworkSize | None = None
) -> Independent | Jakes:
    """The kind that the scenario asks for. With `size`, it is that of a whole network."""
    if scenario.doppler_hz is None:
        return Independent(scenario, multipath, size)
    return Jakes(scenario, scenario.doppler_hz, rng, multipath, size)


def draw(fading: Independent | Jakes, first: int, slots: int, rng: np.random.Generator) -> np.ndarray:
    """The packed power fading of so many slots from `first` on, (slots, links, K)."""
    return fading.power(np.arange(first, first + slots)) if isinstance(fading, Jakes) else fading.power(rng, slots)


def _power(coefficient: np.ndarray) -> np.ndarray:
    return coefficient.real**2 + coefficient.imag**2


def _tones(radians: float) -> int:
    """Enough tones for an error in J0 below 1e-4, up to this argument."""
    return math.ceil((radians + 4 * radians ** (1 / 3)) / 2) + 2
