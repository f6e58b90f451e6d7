"""Everything that decides an evaluation's numbers."""

import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

from fd_env.episodes import ChannelsLike
from fd_env.scenario import ScenarioLike

DEFAULT_EPISODES = 100
_PACKAGES = ("fd-ofdma", "numpy", "scipy", "numba", "gymnasium", "torch", "stable-baselines3")


@dataclass(frozen=True)
class Settings:
    """What to compare, and on which channels. Each field is the option of `fd-evaluate` with that name."""

    agents: Sequence[str]  # what `agents.make` takes, "all", "LABEL=NAME", or "LABEL=RUN,RUN" for several seeds
    scenario: ScenarioLike = "paper"
    overrides: Mapping[str, Any] = field(default_factory=dict)  # --set
    channels: ChannelsLike | None = None
    channel_model: str | None = None  # "module:Class"
    episodes: int | None = None  # by default DEFAULT_EPISODES, or a channel file once through
    seed: int = 0
    sweep: tuple[str, Sequence[Any]] | None = None  # a scenario field and its values
    baseline: str | None = None  # the row that differences are taken from; by default the oracle, if it runs
    allow_code: bool = False


def versions() -> dict[str, str]:
    """Python's version, and those of the installed packages that results depend on."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
