"""What 3GPP TR 38.901 V19.2 draws once for a link: line of sight (LOS), loss, Rician factor and delay spread."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from fd_env.channels.fading import line_of_sight
from fd_env.channels.multipath import Multipath
from fd_env.gains import Size
from fd_env.scenario import Scenario

_USER_HEIGHT_M = 1.5
_LEAST_DISTANCE_M = 1.0  # between two users, as in TR 38.858


class _Condition(NamedTuple):
    """The figures of one environment with LOS, or of one without."""

    loss_db: tuple[float, float, float]  # a + b lg(metres) + c lg(GHz)
    shadowing_db: float
    lg_spread_mean: tuple[float, float]  # of lg(delay spread in s), as a + b lg(1 + GHz)
    lg_spread_deviation: tuple[float, float]


class _Environment(NamedTuple):
    bs_height_m: float
    los_chance: Callable[[np.ndarray], np.ndarray]  # of the distance along the ground
    los: _Condition
    no_los: _Condition
    has_breakpoint: bool
    rician_db: tuple[float, float]  # mean and standard deviation, with LOS
    least_spread_ghz: float  # lower carriers have the delay spread of this one


def _open_office_los(ground_m: np.ndarray) -> np.ndarray:
    near = np.exp(-np.maximum(ground_m - 5, 0) / 70.8)
    return np.where(ground_m <= 49, near, 0.54 * np.exp(-(ground_m - 49) / 211.7))


def _street_canyon_los(ground_m: np.ndarray) -> np.ndarray:
    near = 18 / np.maximum(ground_m, 18)
    return near + (1 - near) * np.exp(-ground_m / 36)


_ENVIRONMENTS = {
    "indoor_office": _Environment(
        bs_height_m=3.0,
        los_chance=_open_office_los,
        los=_Condition((32.4, 17.3, 20.0), 3.0, (-7.692, -0.01), (0.18, 0.0)),
        no_los=_Condition((17.3, 38.3, 24.9), 8.03, (-7.173, -0.28), (0.055, 0.1)),
        has_breakpoint=False,
        rician_db=(7.0, 4.0),
        least_spread_ghz=6.0,
    ),
    "urban_micro": _Environment(
        bs_height_m=10.0,
        los_chance=_street_canyon_los,
        los=_Condition((32.4, 21.0, 20.0), 4.0, (-7.28, -0.18), (0.39, 0.0)),
        no_los=_Condition((22.4, 35.3, 21.3), 7.82, (-6.87, -0.22), (0.22, 0.19)),
        has_breakpoint=True,
        rician_db=(9.0, 5.0),
        least_spread_ghz=2.0,
    ),
}


class Links:
    """Some links' draws. Arrays share one shape."""

    def __init__(self, scenario: Scenario, ground_m: np.ndarray, stations: np.ndarray | int, draws: np.ndarray) -> None:
        """`ground_m` is each link's length along the ground, and an infinite one has no LOS.

        `stations` counts the BSs among a link's two ends. `draws` has two uniform numbers and three normal ones for
        each link, on its first axis.
        """
        self._scenario, self._environment = scenario, _ENVIRONMENTS[scenario.propagation]
        self._ground_m, self._ghz = np.maximum(ground_m, _LEAST_DISTANCE_M), scenario.carrier_hz / 1e9
        self._heights_m = [np.where(stations > end, self._environment.bs_height_m, _USER_HEIGHT_M) for end in (0, 1)]
        chance, self._heading, self._shadowing, self._rician, self._spread = draws
        self.los = chance < self._environment.los_chance(self._ground_m)

    @classmethod
    def of_cell(cls, scenario: Scenario, ground_m: np.ndarray, rng: np.random.Generator) -> Self:
        """Those of one cell's packed table."""
        # Children of the generator do not depend on how many numbers it gave for the users' places.
        rows, (uniform, normal) = _draw_rows(scenario.size), rng.spawn(2)
        draws = np.hstack([uniform.random((rows.max() + 1, 2)), normal.standard_normal((rows.max() + 1, 3))])
        return cls(scenario, ground_m, np.arange(len(rows)) < scenario.size.users, draws[rows].T)

    def loss_db(self) -> np.ndarray:
        """Path loss and shadowing. The value for a self-interference means nothing."""
        environment, (high_m, low_m) = self._environment, self._heights_m
        lg_distance = np.log10(np.hypot(self._ground_m, high_m - low_m))
        los_db, no_los_db = (
            a + b * lg_distance + c * math.log10(self._ghz)
            for a, b, c in (environment.los.loss_db, environment.no_los.loss_db)
        )
        if environment.has_breakpoint:
            los_db += self._past_breakpoint_db(lg_distance)
        return np.where(
            self.los,
            los_db + environment.los.shadowing_db * self._shadowing,
            np.maximum(no_los_db, los_db) + environment.no_los.shadowing_db * self._shadowing,
        )

    def _past_breakpoint_db(self, lg_distance: np.ndarray) -> np.ndarray:
        """Past the breakpoint, the loss with LOS grows by 40 dB a decade in place of 21."""
        high_m, low_m = self._heights_m
        breakpoint_m = 4 * (high_m - 1) * (low_m - 1) * self._scenario.carrier_hz / 3e8
        return 19 * np.maximum(lg_distance - np.log10(np.hypot(breakpoint_m, high_m - low_m)), 0)

    def multipath(self, self_interference: int | np.ndarray) -> Multipath:
        environment = self._environment
        mean_db, deviation_db = environment.rician_db
        factor = self.los * 10 ** ((mean_db + deviation_db * self._rician) / 10)
        direct, doppler = factor / (factor + 1), np.cos(np.pi * self._heading)
        direct[self_interference], doppler[self_interference] = line_of_sight(self._scenario), 0.0
        lg_spread = np.where(self.los, self._lg_spread(environment.los), self._lg_spread(environment.no_los))
        return Multipath(direct, doppler, 10**lg_spread)

    def _lg_spread(self, condition: _Condition) -> np.ndarray:
        lg_ghz = math.log10(1 + max(self._ghz, self._environment.least_spread_ghz))
        mean, deviation = (a + b * lg_ghz for a, b in (condition.lg_spread_mean, condition.lg_spread_deviation))
        return mean + deviation * self._spread


@lru_cache(maxsize=16)
def _draw_rows(size: Size) -> np.ndarray:
    """Which draw each link takes, so that adding users leaves the links of the first ones as they were.

    A link joins sender i and receiver j, where 0 is the BS. Pairs are numbered in order of max(i, j).
    """
    sender, receiver = np.indices((size.uplink_users + 1, size.downlink_users + 1))
    last = np.maximum(sender, receiver)
    number = last * (last + 1) + sender - receiver
    return np.concatenate([number[1:, 0], number[0, 1:], number[0, :1], number[1:, 1:].ravel()])
