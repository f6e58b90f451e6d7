"""The channels and packets of an evaluation: one case for each point of a sweep, cut into episodes."""

import json
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from agents.evaluation.episode import Episode, Model, open_model
from agents.evaluation.limits import MAX_EPISODES, whole_number
from agents.evaluation.objectives import objective_of
from agents.evaluation.objectives.base import Objective
from agents.evaluation.setup.settings import DEFAULT_EPISODES, EvaluationSettings
from agents.evaluation.setup.sweep import Sweep
from agents.seeds import MAX_SEED
from fd_env import NETWORK_SCENARIOS, SCENARIOS, InputError, Scenario, Trace, TrafficTrace, load_scenario, read_channels
from fd_env.inputs import Inputs, open_inputs


@dataclass(frozen=True)
class Case:
    """One scenario and its episodes."""

    source: Inputs
    channel_model: Model
    seed: int
    episodes: int
    swept: tuple[str, ...]  # the fields
    bounded: bool = True

    @property
    def scenario(self) -> Scenario:
        return self.source.scenario

    @property
    def trace(self) -> Trace | None:
        return self.source.origin if isinstance(self.source.origin, Trace) else None

    @property
    def traffic(self) -> TrafficTrace | None:
        return self.source.traffic

    @property
    def objective(self) -> Objective:
        return objective_of(self.scenario, self.bounded)

    @cached_property
    def fields(self) -> dict[str, Any]:
        """The scenario as a user would give it, with a traffic file by its name."""
        return self.scenario.model_dump(mode="json") | ({"traffic": self.traffic.source} if self.traffic else {})

    @property
    def value(self) -> Any:
        """Of the swept field, or a list for several. None without a sweep."""
        values = [self.fields[field] for field in self.swept]
        return values[0] if len(values) == 1 else values or None

    @property
    def distinct_episodes(self) -> int:
        """Fewer than `episodes` where a file is played more than once."""
        return self.episodes if self.trace is None else min(self.episodes, _episodes_in(self.trace, self.scenario))

    @cached_property
    def slots(self) -> np.ndarray:
        """Each episode's length. A file's last episode may be short."""
        steps = self.scenario.episode_steps
        if self.trace is None:
            return np.broadcast_to(steps, self.episodes)
        return np.minimum(steps, len(self.trace) - np.arange(self.episodes) % self.distinct_episodes * steps)

    @property
    def scored_slots(self) -> np.ndarray:
        """Each episode's length after its warm-up."""
        return self.slots - self.scenario.warm_up_slots

    def episode(self, index: int) -> Episode:
        snapshots = None
        if self.trace is not None:
            start = index % self.distinct_episodes * self.scenario.episode_steps
            snapshots = self.trace.part(slice(start, start + self.scenario.episode_steps))
        return Episode(self.scenario, snapshots, self.channel_model, self.traffic, self.seed, index, self.bounded)


def make_cases(settings: EvaluationSettings, sweep: Sweep) -> list[Case]:
    """Each file is read once."""
    seed, episodes = whole_number("The seed", settings.seed, 0, MAX_SEED), settings.episodes
    if episodes is not None:
        episodes = whole_number("--episodes", episodes, 1, MAX_EPISODES)
    if not isinstance(settings.bound, bool):
        raise InputError(f"bound must be True or False, not {settings.bound!r}.")
    channels, model = settings.channels, open_model(settings.channel_model)
    trace = channels if channels is None or isinstance(channels, Trace) else read_channels(channels)
    traffic_files: dict[Any, TrafficTrace] = {}
    cases: dict[str, Case] = {}
    for point in sweep.points:
        overrides = {**settings.overrides, **point}
        traffic = overrides.get("traffic")
        if isinstance(traffic, str | os.PathLike):
            overrides["traffic"] = traffic_files.get(traffic, traffic)
        source = open_inputs(settings.scenario, overrides, trace, model)
        if source.traffic:
            traffic_files[traffic] = source.traffic
        count = DEFAULT_EPISODES
        if isinstance(source.origin, Trace):
            source = source._replace(scenario=_cut_to_file(source.scenario, source.origin, settings, overrides))
            count = _episodes_in(source.origin, source.scenario)  # type: ignore[arg-type]
        case = Case(source, settings.channel_model, seed, episodes or count, tuple(point), settings.bound)
        if cases.setdefault(json.dumps([case.scenario.to_dict(), case.fields["traffic"]]), case) is not case:
            raise InputError(f"The sweep has the value {case.value} twice. Keep one.")
    return list(cases.values())


def _cut_to_file(scenario: Scenario, trace: Trace, settings: EvaluationSettings, overrides: dict[str, Any]) -> Scenario:
    """An episode's length is the user's, or else a recording's own, or else that of a named scenario.

    Failing these, it is the warm-up and then the fewest whole turns of the duplex pattern that suit the objective.
    """
    chosen = "episode_steps" in scenario.model_fields_set
    inherited = settings.scenario in SCENARIOS + NETWORK_SCENARIOS and "episode_steps" not in overrides
    if chosen and not (inherited and trace.episode_steps):
        return scenario
    turn = len(scenario.duplex_pattern)
    shortest = -(-objective_of(scenario).file_episode_slots // turn) * turn
    steps = trace.episode_steps or scenario.warm_up_slots + shortest
    given = {"warm_up_slots": scenario.warm_up_slots} if "warm_up_slots" in overrides else {}
    return load_scenario(scenario, episode_steps=steps, **given)


def _episodes_in(trace: Trace, scenario: Scenario) -> int:
    """A last one that would end within its warm-up is left out."""
    if len(trace) <= scenario.warm_up_slots:
        raise InputError(
            f"{trace.source} has {len(trace):,} snapshots, and warm_up_slots is {scenario.warm_up_slots:,}, which "
            "leaves none to score. Lower warm_up_slots."
        )
    return -(-(len(trace) - scenario.warm_up_slots) // scenario.episode_steps)
