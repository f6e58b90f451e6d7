"""Frequency-selective fading: a direct ray, and the scattered taps of TDL-A from 3GPP TR 38.901."""

from typing import NamedTuple, Self

import numpy as np

from fd_env.errors import InputError
from fd_env.gains import NetworkSize, Size
from fd_env.scenario import Scenario

MAX_AMPLITUDES = 2**27  # 2 GiB

# fmt: off
_DELAY, _POWER_DB = np.array([  # TDL-A, with its delays in units of its delay spread
    (0.0, -13.4), (0.3819, 0.0), (0.4025, -2.2), (0.5868, -4.0), (0.461, -6.0), (0.5375, -8.2), (0.6708, -9.9),
    (0.575, -10.5), (0.7618, -7.5), (1.5375, -15.9), (1.8978, -6.6), (2.2242, -16.7), (2.1718, -12.4),
    (2.4942, -15.2), (2.5119, -10.8), (3.0582, -11.3), (4.081, -12.7), (4.4579, -16.2), (4.5695, -18.3),
    (4.7966, -18.9), (5.0066, -16.6), (5.3043, -19.9), (9.6586, -29.7),
]).T
# fmt: on
_POWER = 10 ** (_POWER_DB / 10) / np.sum(10 ** (_POWER_DB / 10))
TAPS = len(_DELAY)


class Multipath(NamedTuple):
    """How the links of one drop fade. Each array has a value for every row of the packed table."""

    direct: np.ndarray  # the direct ray's share of the mean power
    direct_doppler: np.ndarray  # its Doppler shift over the largest one: the cosine of its angle to the motion
    delay_spread_s: np.ndarray  # the RMS delay spread of the direct ray and the taps together

    def direct_rays(self, doppler_radians: np.ndarray) -> np.ndarray:
        """The (slots, links, 1) direct coefficients, once the largest Doppler shift has turned through these angles."""
        return (np.sqrt(self.direct) * np.exp(1j * np.outer(doppler_radians, self.direct_doppler)))[..., None]

    def tap_delays_s(self) -> np.ndarray:
        """(links, taps) delays after the direct ray, stretched so that the whole profile has the link's spread."""
        scattered = 1 - self.direct
        variance = scattered * (_POWER @ _DELAY**2) - (scattered * (_POWER @ _DELAY)) ** 2
        stretch_s = np.divide(self.delay_spread_s, np.sqrt(variance), out=np.zeros(len(variance)), where=variance > 0)
        return np.outer(stretch_s, _DELAY)


class Taps(NamedTuple):
    """The scattered part of a drop's links, across the band."""

    response: np.ndarray  # (links, taps, K): what a tap adds at the centre of each subcarrier
    self_interference_row: int | np.ndarray  # a network has one in each cell
    self_interference_rms: float | np.ndarray

    @classmethod
    def of(cls, scenario: Scenario, size: Size | NetworkSize, multipath: Multipath) -> Self:
        if TAPS * size.links * size.subcarriers > MAX_AMPLITUDES:
            raise InputError(
                f"The propagation {scenario.propagation} needs {TAPS} taps on each of "
                f"{size.links * size.subcarriers:,} gains, past the limit of {MAX_AMPLITUDES:,} in all. "
                "Use fewer users or subcarriers."
            )
        # The phase turns by the same angle from each subcarrier to the next, so products replace most exponentials.
        turn = np.exp(-2j * np.pi * scenario.subcarrier_bandwidth_hz * multipath.tap_delays_s())
        response = np.empty((size.subcarriers, size.links, TAPS), complex)
        response[0] = np.sqrt(np.outer(1 - multipath.direct, _POWER))
        for subcarrier in range(1, size.subcarriers):
            np.multiply(response[subcarrier - 1], turn, out=response[subcarrier])
        rows = size.self_interference
        return cls(response.transpose(1, 2, 0), rows, np.sqrt(1 - multipath.direct[rows]))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """(count, links, K) independent draws of the scattered coefficients. Drawing in pieces changes nothing.

        The self-interference has no delay profile: as under the power law, its subcarriers fade independently.
        """
        links, _, subcarriers = self.response.shape
        rms = np.expand_dims(self.self_interference_rms, -1)
        flat = rms.size * subcarriers
        normal = rng.standard_normal((count, 2 * (links * TAPS + flat))).view(complex)
        coefficient = np.empty((count, links, subcarriers), complex)
        taps = normal[:, flat:].reshape(count, links, TAPS)
        np.matmul(taps.swapaxes(0, 1), self.response, out=coefficient.swapaxes(0, 1))
        coefficient[:, self.self_interference_row] = rms * normal[:, :flat].reshape(count, *rms.shape[:-1], -1)
        coefficient *= np.sqrt(0.5)
        return coefficient
