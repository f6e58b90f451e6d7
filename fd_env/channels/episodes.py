"""Where an episode's gains and weights come from: a channel model or a file. Actions play no part here."""

from typing import NamedTuple

import numpy as np

from fd_env.channels import fading
from fd_env.channels.csi import Reports, lead_slots
from fd_env.channels.model import ChannelModel, packed_mean, with_multipath
from fd_env.errors import InputError
from fd_env.gains import Gains, pack
from fd_env.problem import checked_gains
from fd_env.scenario import Scenario
from fd_env.streams import DROP, ERRORS, FADING, PAST, WEIGHTS, stream
from fd_env.trace import Trace


class Block(NamedTuple):
    """Some slots in a row."""

    truth: np.ndarray  # (slots, links, K)
    known: np.ndarray | None  # (slots, tables, links, K), or None where the BS holds just the truth
    weights: np.ndarray  # (slots, M + N), or (M + N,) for all


def fades_itself(model: ChannelModel) -> bool:
    return type(model).fade is not ChannelModel.fade


def episode_weights(scenario: Scenario, key: int) -> np.ndarray:
    """(M + N,), uplink users first."""
    m, n, _ = scenario.size
    weights = np.empty(m + n)
    weights[:m], weights[m:] = scenario.uplink_weights, scenario.downlink_weights
    if scenario.weight_range:
        up, down = stream(key, WEIGHTS).uniform(*scenario.weight_range, (max(m, n), 2)).T
        weights *= np.concatenate([up[:m], down[:n]])
    return weights


def replayed_weights(trace: Trace, rows: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """Those of some snapshots, uplink users first, if the file has any."""
    if trace.uplink_weights is None or trace.downlink_weights is None:
        return otherwise
    return np.concatenate([trace.uplink_weights[rows], trace.downlink_weights[rows]], axis=-1)


class ModelEpisode:
    """One user drop of a channel model. `key` decides everything in it."""

    def __init__(self, scenario: Scenario, model: ChannelModel, key: int) -> None:
        self._scenario, self._model, self._weights = scenario, model, episode_weights(scenario, key)
        self.drop = model.drop(scenario, stream(key, DROP))
        if type(model) is ChannelModel:
            self._mean = pack(self.drop.mean)
        else:
            self._mean = packed_mean(self.drop, scenario.size)
            self.drop = with_multipath(self.drop, scenario, stream(key, DROP))
        self._rng, multipath = stream(key, FADING), self.drop.multipath
        self._fading = fading.of_drop(scenario, self._rng, multipath)
        self._reports = None
        lead = lead_slots(scenario)
        if lead or not scenario.perfect_csi:
            past = self._draw(-lead, lead, stream(key, PAST))
            self._reports = Reports(scenario, self._mean, multipath, past, stream(key, ERRORS))

    def block(self, first: int, slots: int) -> Block:
        """The next slots. Calls come in order."""
        truth = self._draw(first, slots, self._rng)
        return Block(truth, self._reports.known(truth) if self._reports else None, self._weights)

    def _draw(self, first: int, slots: int, rng: np.random.Generator) -> np.ndarray:
        if fades_itself(self._model):
            return np.array([self._own_fading(rng) for _ in range(slots)])
        return self._mean * fading.draw(self._fading, first, slots, rng)

    def _own_fading(self, rng: np.random.Generator) -> np.ndarray:
        gains = self._model.fade(self._scenario, self.drop, rng)
        if not isinstance(gains, Gains):
            raise InputError(f"A channel model's fade() must return an fd_env.Gains, not {type(gains).__name__}.")
        return pack(checked_gains(gains, self._scenario.size))


class TraceEpisode:
    """Snapshots of a file in order from `start`, wrapping round at its end."""

    drop = None

    def __init__(self, scenario: Scenario, trace: Trace, key: int, start: int) -> None:
        self._trace, self._weights, self._start = trace, episode_weights(scenario, key), start

    def block(self, first: int, slots: int) -> Block:
        trace = self._trace
        rows = (self._start + first + np.arange(slots)) % len(trace)
        gains = pack(Gains(*(gain[rows] for gain in trace.gains)))
        return Block(gains, None, replayed_weights(trace, rows, self._weights))
