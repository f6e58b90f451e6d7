"""Where an episode's gains and weights come from: a channel model or a file. Actions play no part here."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fd_env import fading
from fd_env.channel import ChannelModel, packed_mean
from fd_env.csi import Reports, lead_slots
from fd_env.errors import InputError
from fd_env.files import read_channels
from fd_env.gains import Gains, pack
from fd_env.problem import checked_gains
from fd_env.scenario import Scenario, ScenarioLike, load_scenario
from fd_env.trace import Trace

_SIZE_FIELDS = ("num_uplink_users", "num_downlink_users", "num_subcarriers")
_WEIGHT_FIELDS = ("uplink_weights", "downlink_weights", "weight_range")
_TIME_FIELDS = ("speed_kmh", "csi_delay_slots", "csi_error_db", "csi_history", "inter_node_csi")
_MODEL_FIELDS = (
    "carrier_hz",
    "si_gain_db",
    "si_rician_k_db",
    "reference_distance_m",
    "cell_radius_m",
    "path_loss_exponent",
    "reference_loss_db",
    "inter_node_extra_loss_db",
)
_RADIO_FIELDS = ("subcarrier_bandwidth_hz", "noise_dbm", "ue_power_dbm", "bs_power_dbm")
# Each use of randomness has a stream of its own, so that switching one on leaves the others as they were.
_DROP, _FADING, _WEIGHTS, _PAST, _ERRORS = range(5)

ChannelsLike = str | os.PathLike[str] | Trace


class Block(NamedTuple):
    """Some slots in a row."""

    truth: np.ndarray  # (slots, links, K)
    known: np.ndarray | None  # (slots, tables, links, K), or None where the BS holds just the truth
    weights: np.ndarray  # (slots, M + N), or (M + N,) for all


class Source(NamedTuple):
    """A scenario together with the origin of its channels."""

    scenario: Scenario
    origin: ChannelModel | Trace


def open_source(
    scenario: ScenarioLike, overrides: dict[str, Any], channels: ChannelsLike | None, model: ChannelModel | None
) -> Source:
    """Check that the settings suit the origin of the channels, and take the cell's size from a file."""
    if channels is None:
        model = ChannelModel() if model is None else model
        if not isinstance(model, ChannelModel):
            raise InputError(f"channel_model must be an instance of a subclass of fd_env.ChannelModel, not {model!r}.")
        source = Source(load_scenario(scenario, **overrides), model)
        if _fades_itself(model):
            _refuse_time_fields(source.scenario, "a channel model that overrides fade()")
        return source
    if model is not None:
        raise InputError("A channel file and a channel model cannot both give the channels. Leave one out.")
    trace = channels if isinstance(channels, Trace) else read_channels(channels)
    sizes = dict(zip(_SIZE_FIELDS, trace.size, strict=True))
    for name, count in sizes.items():
        if overrides.get(name, count) != count:
            raise InputError(f"{name} is {overrides[name]}, but {trace.source} has {count}. Leave it out.")
    source = Source(load_scenario(scenario, **overrides | sizes), trace)
    _refuse_time_fields(source.scenario, f"channels from {trace.source}")
    if (
        trace.uplink_weights is not None
        and source.scenario.proportional_fair
        and trace.recorded.get("proportional_fair")
    ):
        return source._replace(origin=_without_weights(trace))
    if trace.uplink_weights is not None and any(name in overrides for name in _WEIGHT_FIELDS):
        raise InputError(f"{trace.source} holds weights of its own. Leave out the weight settings, or its weights.")
    return source


def _without_weights(trace: Trace) -> Trace:
    """A proportional-fair recording holds the weights after fairness, and it must not be applied twice."""
    notices = [notice for notice in trace.notices if "uplink_weights" not in notice]
    notices.append(
        f"Proportional-fair weights are worked out afresh from the scenario's, not taken from {trace.source}."
    )
    return replace(trace, uplink_weights=None, downlink_weights=None, notices=tuple(notices))


def replay_notices(scenario: Scenario, overrides: dict[str, Any], trace: Trace) -> list[str]:
    """Where a replay would not do what its settings suggest."""
    notices = []
    if idle := [name for name in _MODEL_FIELDS if name in overrides]:
        notices.append(f"Setting {' and '.join(idle)} has no effect: all gains come from {trace.source}.")
    recorded, present = trace.recorded, scenario.to_dict()
    changes = [
        f"{name} is {present[name]} and was {recorded[name]}"
        for name in _RADIO_FIELDS
        if name not in overrides and recorded.get(name, present[name]) != present[name]
    ]
    if changes:
        notices.append(
            f"{trace.source} was recorded under other settings: {', '.join(changes)}. "
            "For the recorded throughputs, pass the scenario that it was recorded in."
        )
    return notices


def _fades_itself(model: ChannelModel) -> bool:
    return type(model).fade is not ChannelModel.fade


def _refuse_time_fields(scenario: Scenario, origin: str) -> None:
    used = [name for name in _TIME_FIELDS if getattr(scenario, name) != Scenario.model_fields[name].default]
    if used:
        raise InputError(
            f"{' and '.join(used)} cannot be used with {origin}: ageing and prediction rest on the built-in fading. "
            "Use a scenario with perfect channel knowledge."
        )


def _stream(key: int, purpose: int) -> np.random.Generator:
    return np.random.default_rng(key << 3 | purpose)


def _weights(scenario: Scenario, key: int) -> np.ndarray:
    m, n, _ = scenario.size
    weights = np.empty(m + n)
    weights[:m], weights[m:] = scenario.uplink_weights, scenario.downlink_weights
    if scenario.weight_range:
        up, down = _stream(key, _WEIGHTS).uniform(*scenario.weight_range, (max(m, n), 2)).T
        weights *= np.concatenate([up[:m], down[:n]])
    return weights


class ModelEpisode:
    """One user drop of a channel model. `key` decides everything in it."""

    def __init__(self, scenario: Scenario, model: ChannelModel, key: int) -> None:
        self._scenario, self._model, self._weights = scenario, model, _weights(scenario, key)
        self.drop = model.drop(scenario, _stream(key, _DROP))
        self._mean = pack(self.drop.mean) if type(model) is ChannelModel else packed_mean(self.drop, scenario.size)
        self._rng = _stream(key, _FADING)
        self._jakes = None if scenario.doppler_hz is None else fading.Jakes(scenario, scenario.doppler_hz, self._rng)
        self._reports = None
        lead = lead_slots(scenario)
        if lead or not scenario.perfect_csi:
            past = self._draw(-lead, lead, _stream(key, _PAST))
            self._reports = Reports(scenario, self._mean, past, _stream(key, _ERRORS))

    def block(self, first: int, slots: int) -> Block:
        """The next slots. Calls come in order."""
        truth = self._draw(first, slots, self._rng)
        return Block(truth, self._reports.known(truth) if self._reports else None, self._weights)

    def _draw(self, first: int, slots: int, rng: np.random.Generator) -> np.ndarray:
        if _fades_itself(self._model):
            return np.array([self._own_fading(rng) for _ in range(slots)])
        if self._jakes:
            return self._mean * self._jakes.power(np.arange(first, first + slots))
        return self._mean * fading.independent(self._scenario, rng, slots)

    def _own_fading(self, rng: np.random.Generator) -> np.ndarray:
        gains = self._model.fade(self._scenario, self.drop, rng)
        if not isinstance(gains, Gains):
            raise InputError(f"A channel model's fade() must return an fd_env.Gains, not {type(gains).__name__}.")
        return pack(checked_gains(gains, self._scenario.size))


class TraceEpisode:
    """Snapshots of a file in order from `start`, wrapping round at its end."""

    drop = None

    def __init__(self, scenario: Scenario, trace: Trace, key: int, start: int) -> None:
        self._trace, self._weights, self.start = trace, _weights(scenario, key), start

    def block(self, first: int, slots: int) -> Block:
        trace = self._trace
        rows = (self.start + first + np.arange(slots)) % len(trace)
        weights = self._weights
        if trace.uplink_weights is not None and trace.downlink_weights is not None:
            weights = np.concatenate([trace.uplink_weights[rows], trace.downlink_weights[rows]], axis=1)
        return Block(pack(Gains(*(gain[rows] for gain in trace.gains))), None, weights)
