"""What the BS knows: late and noisy reports, and the gains that it can expect from them."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from fd_env.channels.fading import autocorrelation, line_of_sight
from fd_env.channels.multipath import Multipath
from fd_env.scenario import Scenario

_RCOND = 1e-10  # reports of a slow channel are nearly alike


def lead_slots(scenario: Scenario) -> int:
    """How many slots old the oldest report in an observation is."""
    return scenario.csi_delay_slots + scenario.csi_history - 1


class Reports:
    """Turns one episode's true gains, slot after slot, into the tables that the BS holds in each slot."""

    def __init__(
        self,
        scenario: Scenario,
        mean: np.ndarray,
        multipath: Multipath | None,
        past: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        """`past` holds the true gains of the `lead_slots` slots before the episode."""
        self._scenario, self._mean, self._rng = scenario, mean, rng
        self._kept = self._measure(past)
        self._predictor = None
        if not scenario.perfect_csi:
            self._predictor = _multipath_predictor(scenario, multipath) if multipath else _power_law_predictor(scenario)

    def known(self, truth: np.ndarray) -> np.ndarray:
        """(slots, tables, links, K): the reports, newest first, then the expected gains if knowledge is imperfect."""
        slots, history = len(truth), self._scenario.csi_history
        series = np.concatenate([self._kept, self._measure(truth)])
        self._kept = series[slots:]
        reports = series[np.arange(slots)[:, None] + np.arange(history)[::-1]]
        if self._predictor is None:
            return reports
        coefficients, floor = self._predictor
        expected = self._mean + (coefficients * (reports - self._mean)).sum(axis=1)
        return np.concatenate([reports, np.maximum(expected, floor * self._mean)[:, None]], axis=1)

    def _measure(self, truth: np.ndarray) -> np.ndarray:
        """|h + e|^2, scaled to keep the mean. The error e is circular, so the phase of h does not matter."""
        error = _error_power(self._scenario)
        if error:
            noise = self._rng.standard_normal((*truth.shape, 2)) * np.sqrt(error * self._mean / 2)[..., None]
            report = ((np.sqrt(truth) + noise[..., 0]) ** 2 + noise[..., 1] ** 2) / (1 + error)
        else:
            report = truth.copy()
        if self._scenario.inter_node_csi == "mean":
            pairs = self._scenario.size.users + 1
            report[:, pairs:] = self._mean[pairs:]
        return report


def _error_power(scenario: Scenario) -> float:
    return 0.0 if scenario.csi_error_db is None else 10 ** (scenario.csi_error_db / 10)


class _Predictor(NamedTuple):
    """The linear estimate of each link's unit-mean gain from its reports, with the least squared error.

    For one report of a Rayleigh link this is the exact conditional mean. Otherwise it can fall below zero, so it
    comes with a floor: a tenth of the variance that the reports leave unexplained.
    """

    coefficients: np.ndarray  # (history, links, 1)
    floor: np.ndarray  # (links, 1)

    @classmethod
    def of(cls, direct: np.ndarray, coefficients: np.ndarray, with_truth: np.ndarray) -> Self:
        unexplained = 1 - direct**2 - (coefficients * with_truth).sum(axis=1)
        return cls(coefficients.T[..., None], np.maximum(unexplained, 0)[:, None] / 10)


@lru_cache(maxsize=16)
def _power_law_predictor(scenario: Scenario) -> _Predictor:
    """All drops share it, and it has two kinds of link: Rayleigh ones, and the self-interference."""
    direct = np.array([0.0, line_of_sight(scenario)])
    among, with_truth = _covariances(scenario, direct, np.zeros(2))
    coefficients = np.array([np.linalg.lstsq(a, b, rcond=_RCOND)[0] for a, b in zip(among, with_truth, strict=True)])
    kind = (np.arange(scenario.size.links) == scenario.size.users).astype(int)
    return _Predictor.of(direct[kind], coefficients[kind], with_truth[kind])


def _multipath_predictor(scenario: Scenario, multipath: Multipath) -> _Predictor:
    """The BS is taken to know each link's Rician factor and direct Doppler shift, as it knows the mean gain."""
    among, with_truth = _covariances(scenario, multipath.direct, multipath.direct_doppler)
    coefficients = (np.linalg.pinv(among, _RCOND, hermitian=True) @ with_truth[..., None])[..., 0]
    return _Predictor.of(multipath.direct, coefficients, with_truth)


def _covariances(scenario: Scenario, direct: np.ndarray, direct_doppler: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those among each link's reports, (links, history, history), and those with its true gain, (links, history)."""
    direct, error = direct[:, None, None], _error_power(scenario)
    direct_radians = 2 * np.pi * (scenario.doppler_hz or 0.0) * scenario.slot_s * direct_doppler[:, None, None]

    def of_powers(lag_slots: np.ndarray, shared_error: np.ndarray | float) -> np.ndarray:
        scattered = (1 - direct) * autocorrelation(scenario, lag_slots) + shared_error
        return 2 * direct * scattered * np.cos(direct_radians * lag_slots) + scattered**2

    age = scenario.csi_delay_slots + np.arange(scenario.csi_history)
    among = of_powers(age[:, None] - age, error * np.eye(len(age))) / (1 + error) ** 2
    return among, of_powers(age, 0.0)[:, 0] / (1 + error)
