"""The arguments that all environments share."""

import warnings
from collections.abc import Mapping
from typing import Any

from fd_env.channels.model import ChannelModel
from fd_env.errors import KeywordError, unknown
from fd_env.inputs import ChannelsLike, Inputs, open_inputs, replay_notices
from fd_env.scenario import Scenario, ScenarioLike
from fd_env.trace import Trace

_ARGUMENTS = ("scenario", "channels", "channel_model", "shuffle")


def from_config(
    scenario: ScenarioLike, shuffle: bool, overrides: dict[str, Any], **given: Any
) -> dict[str, Any] | None:
    """RLlib passes all arguments as one dict, in place of the scenario. Keywords beside it win."""
    if not (isinstance(scenario, Mapping) and any(name in scenario for name in (*_ARGUMENTS, "render_mode"))):
        return None
    given = {name: value for name, value in given.items() if value is not None}
    return {**scenario, **overrides, **given, "shuffle": shuffle or scenario.get("shuffle", False)}


def check_render_mode(mode: str | None, metadata: Mapping[str, Any]) -> None:
    if mode is not None and mode not in metadata["render_modes"]:
        raise unknown("render mode", mode, metadata["render_modes"])


def checked_inputs(
    scenario: ScenarioLike,
    overrides: dict[str, Any],
    channels: ChannelsLike | None,
    channel_model: ChannelModel | None,
) -> Inputs:
    """Open what an environment's arguments name, and pass on what reading a file had to say."""
    for name in overrides.keys() - Scenario.model_fields.keys():
        error = unknown("scenario field", name, [*Scenario.model_fields, *_ARGUMENTS])
        hint = "Use episode_steps." if name == "max_episode_steps" else error
        raise KeywordError(f"The environment got an unexpected keyword argument {name!r}. {hint}")
    source = open_inputs(scenario, overrides, channels, channel_model)
    if isinstance(source.origin, Trace) and source.origin is not channels:
        for notice in (*source.origin.notices, *replay_notices(source.scenario, overrides, source.origin)):
            warnings.warn(notice, stacklevel=3)
    if trace := source.traffic:
        notices = trace.clock_notices if trace is overrides["traffic"] else trace.notices_at
        for notice in notices(source.scenario.slot_ms):
            warnings.warn(notice, stacklevel=3)
    if (steps := source.scenario.episode_steps) < len(pattern := source.scenario.duplex_pattern) and source.needs_masks:
        warnings.warn(
            f"Each episode plays only {pattern[:steps]} of the duplex_pattern {pattern}, which then starts again. "
            f"Set episode_steps to a multiple of {len(pattern)}.",
            stacklevel=3,
        )
    return source
