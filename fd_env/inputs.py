"""A scenario together with the origin of its channels, checked against each other."""

import os
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

from fd_env.channels.episodes import fades_itself
from fd_env.channels.model import ChannelModel
from fd_env.errors import InputError
from fd_env.fields import Tag, tagged
from fd_env.files import read_channels, read_traffic
from fd_env.files.channels.network import LAYOUT, NetworkTrace
from fd_env.scenario import Scenario, ScenarioLike, load_scenario
from fd_env.trace import Trace, TrafficTrace

ChannelsLike = str | os.PathLike[str] | Trace


class Inputs(NamedTuple):
    """A scenario together with the origin of its channels, and any file of its packets."""

    scenario: Scenario
    origin: ChannelModel | Trace
    traffic: TrafficTrace | None = None

    @property
    def needs_masks(self) -> bool:
        """Whether the duplex pattern has links to bar. In a recording that was made under it, they are zero already."""
        return set(self.scenario.duplex_pattern) != {"F"} and recorded_pattern(self.origin) is None

    @property
    def duplex_pattern(self) -> str:
        """The one that the gains follow: the scenario's, or that of a recording."""
        return recorded_pattern(self.origin) or self.scenario.duplex_pattern

    @property
    def load_mbps(self) -> np.ndarray:
        """What each user is offered on average, (M + N,)."""
        scenario, trace = self.scenario, self.traffic
        if trace is None:
            return scenario.size.per_user(scenario.uplink_load_mbps, scenario.downlink_load_mbps)
        return trace.load_mbps(scenario.size)

    def packets_within(self, slots: int) -> float:
        """About the most packets that one user gets in so many slots."""
        if self.traffic is None:
            return 1 + slots * self.scenario.slot_ms / self.scenario.packet_interval_ms
        time_s = self.traffic.time_s
        loops, rest_s = divmod(slots * self.scenario.slot_s, self.traffic.duration_s)
        return loops * len(time_s) + (np.searchsorted(time_s, time_s + rest_s, "right") - np.arange(len(time_s))).max()


def open_inputs(
    scenario: ScenarioLike, overrides: dict[str, Any], channels: ChannelsLike | None, model: ChannelModel | None
) -> Inputs:
    """Check that the settings suit the origin of the channels and packets, and take the cell's size from a file.

    Among the overrides, `traffic` may be a file or a `TrafficTrace` as well as the name of a model.
    """
    trace = _traffic_trace(overrides.get("traffic"))
    source = _open_channels(scenario, overrides | {"traffic": "trace"} if trace else overrides, channels, model)
    if trace is None:
        if source.scenario.traffic == "trace":
            raise InputError('The traffic "trace" comes from a file. Name it, with --traffic FILE or traffic="FILE".')
        return source
    if given := [name for name in tagged(Tag.LOAD) if name in overrides]:
        raise InputError(f"{trace.source} sets the load, so {' and '.join(given)} cannot be set too. Leave one out.")
    users = source.scenario.size.users
    if trace.user is not None and trace.user.max() >= users:
        raise InputError(
            f"{trace.source} has packets for user {trace.user.max()}, and this cell's users are 0 to {users - 1}, "
            "uplink users first. Number them from 0, or set num_uplink_users and num_downlink_users."
        )
    if trace.is_uplink is not None and not trace.load_mbps(source.scenario.size).any():
        raise InputError(
            f"No packet of {trace.source} goes in its user's direction. Its users are the cell's, so the downlink "
            f"users count from {source.scenario.num_uplink_users}. Renumber them, or give another --traffic-direction."
        )
    return source._replace(traffic=trace)


def is_traffic_file(traffic: object) -> bool:
    """A word with no suffix that names no file is left to the scenario, which knows the models."""
    if isinstance(traffic, str) and traffic not in get_args(Scenario.model_fields["traffic"].annotation):
        return bool(Path(traffic).suffix) or os.path.exists(traffic)  # noqa: PTH110
    return isinstance(traffic, os.PathLike)


def _traffic_trace(traffic: Any) -> TrafficTrace | None:
    if isinstance(traffic, TrafficTrace):
        return traffic
    return read_traffic(traffic) if is_traffic_file(traffic) else None


def _open_channels(
    scenario: ScenarioLike, overrides: dict[str, Any], channels: ChannelsLike | None, model: ChannelModel | None
) -> Inputs:
    if channels is None:
        model = ChannelModel() if model is None else model
        if not isinstance(model, ChannelModel):
            raise InputError(f"channel_model must be an instance of a subclass of fd_env.ChannelModel, not {model!r}.")
        source = Inputs(load_scenario(scenario, **overrides), model)
        if source.scenario.is_network and type(model) is not ChannelModel:
            raise InputError(
                "A channel model of your own describes one cell, and cannot be combined with a network's layout. "
                "Save the network's gains in an .npz file, and pass that as channels."
            )
        if fades_itself(model):
            _refuse_time_fields(source.scenario, overrides, "a channel model that overrides fade()")
        return source
    if model is not None:
        raise InputError("A channel file and a channel model cannot both give the channels. Leave one out.")
    trace = channels if isinstance(channels, Trace) else read_channels(channels)
    sizes = dict(zip(tagged(Tag.SIZE), trace.size, strict=True))
    if isinstance(trace, NetworkTrace):
        sizes["num_cells"] = trace.num_cells
    for name, count in sizes.items():
        if overrides.get(name, count) != count:
            raise InputError(f"{name} is {overrides[name]}, but {trace.source} has {count}. Leave it out.")
    if isinstance(trace, NetworkTrace) and "layout" not in overrides:
        overrides = overrides | {"layout": _layout_of(trace, scenario)}
    source = Inputs(load_scenario(scenario, **overrides | sizes), trace)
    if source.scenario.is_network != isinstance(trace, NetworkTrace):
        held = "a network" if isinstance(trace, NetworkTrace) else "the channels of one cell"
        raise InputError(
            f"{trace.source} holds {held}, which does not suit the layout {source.scenario.layout}. A network's file "
            f"is an .npz with gains shaped {LAYOUT}."
        )
    _refuse_time_fields(source.scenario, overrides, f"channels from {trace.source}")
    pattern, recorded = source.scenario.duplex_pattern, recorded_pattern(trace)
    if recorded and pattern != recorded and (pattern != "F" or "duplex_pattern" in overrides):
        raise InputError(
            f"{trace.source} was recorded under duplex_pattern {recorded}, and lacks the links which that bars, so it "
            f"cannot be played under {pattern}. A recording under F serves every pattern."
        )
    if (
        trace.uplink_weights is not None
        and source.scenario.proportional_fair
        and trace.recorded.get("proportional_fair")
    ):
        return source._replace(origin=_without_weights(trace))
    if trace.uplink_weights is not None and any(name in overrides for name in tagged(Tag.WEIGHTS)):
        raise InputError(f"{trace.source} holds weights of its own. Leave out the weight settings, or its weights.")
    return source


def _layout_of(trace: NetworkTrace, scenario: ScenarioLike) -> str:
    """With a file, the layout only gives the cells their groups. Any number of cells fits the hexagonal one."""
    with warnings.catch_warnings(action="ignore"), suppress(InputError):  # both come again with the whole scenario
        layout = trace.recorded.get("layout") or load_scenario(scenario).layout
        if layout == "hall" and (trace.num_cells == 1 or trace.num_cells % 2 == 0):
            return layout
    return "hexagonal"


def recorded_pattern(origin: ChannelModel | Trace) -> str | None:
    """The pattern that a recording was made under, unless that is full duplex."""
    pattern = origin.recorded.get("duplex_pattern", "F") if isinstance(origin, Trace) else "F"
    return pattern if set(pattern) != {"F"} else None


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
    if idle := [name for name in tagged(Tag.CHANNEL) if name in overrides]:
        notices.append(f"Setting {' and '.join(idle)} has no effect: all gains come from {trace.source}.")
    present = scenario.to_dict()
    recorded = Scenario().to_dict() | trace.recorded if trace.recorded else present  # older releases had fewer fields
    changes = [
        f"{name} is {present[name]} and was {recorded[name]}"
        for name in tagged(Tag.RADIO)
        if name not in overrides and recorded[name] != present[name]
    ]
    if changes:
        notices.append(
            f"{trace.source} was recorded under other settings: {', '.join(changes)}. "
            "For the recorded throughputs, pass the scenario that it was recorded in."
        )
    return notices


def idle_fields(source: Inputs) -> dict[str, str]:
    """The scenario fields that can change no result here, each with the reason."""
    scenario, origin, trace = source
    letters, built_in = set(scenario.duplex_pattern), type(origin) is ChannelModel
    power_law, pattern = scenario.propagation == "power_law", f"duplex_pattern {scenario.duplex_pattern}"
    fixed_loss = scenario.reference_loss_db is not None
    rules = (
        (isinstance(origin, Trace), (*tagged(Tag.CHANNEL), "speed_kmh"), "all gains come from the channel file"),
        (
            built_in and not power_law,
            ("path_loss_exponent", "reference_loss_db"),
            f"{scenario.propagation} has its own path loss",
        ),
        (
            built_in and power_law and fixed_loss and not scenario.speed_kmh,
            ("carrier_hz",),
            "the loss is set and nobody moves",
        ),
        (scenario.objective == "throughput", ("fair_window_slots",), "no rates are averaged"),
        (
            scenario.traffic == "full_buffer",
            set(tagged(Tag.TRAFFIC)) - {"traffic", "slot_ms"},
            "the buffers are always full",
        ),
        (scenario.traffic == "video", ("packet_size_sigma",), "it is for poisson traffic"),
        (trace is not None, tagged(Tag.LOAD), "the traffic file sets the load"),
        ("F" not in letters, tagged(Tag.INTERFERENCE), f"{pattern} uses no subcarrier both ways"),
        (letters == {"D"}, tagged(Tag.UPLINK), f"{pattern} has no uplink"),
        (letters == {"U"}, tagged(Tag.DOWNLINK), f"{pattern} has no downlink"),
        (scenario.traffic == "full_buffer" and not scenario.speed_kmh, ("slot_ms",), "nothing here depends on time"),
        (not scenario.is_network, tagged(Tag.NETWORK), "the cell is alone"),
        (scenario.num_cells == 1, ("site_distance_m", "backhaul_delay_slots"), "the cell has no neighbours"),
        (scenario.layout == "hall", ("site_distance_m", "cell_radius_m"), "the hall has its own size"),
    )
    return {name: reason for holds, names, reason in reversed(rules) if holds for name in names}


def _refuse_time_fields(scenario: Scenario, overrides: dict[str, Any], origin: str) -> None:
    """A speed that merely comes with the scenario, as in `street`, is idle like the rest of its channel model."""
    used = [name for name in tagged(Tag.TIME) if getattr(scenario, name) != Scenario.model_fields[name].default]
    if used and (used != ["speed_kmh"] or "speed_kmh" in overrides):
        raise InputError(
            f"{' and '.join(used)} cannot be used with {origin}: ageing and prediction rest on the built-in fading. "
            "Use a scenario with perfect channel knowledge."
        )
