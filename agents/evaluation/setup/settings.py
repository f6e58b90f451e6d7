"""Everything that decides an evaluation's numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from agents.evaluation.setup.sweep import SweepLike
from fd_env import ChannelModel
from fd_env.inputs import ChannelsLike, ScenarioLike

DEFAULT_EPISODES = 100


@dataclass(frozen=True)
class EvaluationSettings:
    """What to compare, and on which channels. `agents.evaluate` describes the fields."""

    agents: Any
    scenario: ScenarioLike = "paper"
    overrides: Mapping[str, Any] = field(default_factory=dict)  # scenario fields; `traffic` may be a file
    channels: ChannelsLike | None = None
    channel_model: str | ChannelModel | None = None
    episodes: int | None = None
    seed: int = 0
    sweep: SweepLike | None = None
    baseline: str | None = None
    allow_code: bool = False
    bound: bool = True
