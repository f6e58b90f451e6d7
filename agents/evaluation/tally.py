"""Collects a case's outcomes, which come in any order."""

from collections import defaultdict

import numpy as np

from agents.evaluation.play.scoring import Outcome
from agents.evaluation.results import Point
from agents.evaluation.setup.cases import Case
from agents.evaluation.setup.lineup import Lineup


class Tally:
    """Each value has a place of its own, so an episode that arrives twice is counted once."""

    def __init__(self, case: Case, lineup: Lineup) -> None:
        self.case, self._lineup = case, lineup
        self._bounds = np.full(case.episodes, np.nan)
        self._done = {name: np.zeros(case.episodes, bool) for name in lineup.agents}
        self._values: dict[str, dict[str, np.ndarray]] = {
            name: defaultdict(lambda: np.full(case.episodes, np.nan)) for name in lineup.agents
        }
        self._arrays: dict[str, dict[str, np.ndarray]] = {name: {} for name in lineup.agents}
        self._privileged: dict[str, set[str]] = {name: set() for name in lineup.agents}
        self._older_bound = np.zeros(case.episodes, bool)
        self._failures: dict[str, tuple[int, str]] = {}

    def missing(self, episode: int) -> list[str]:
        """The agents that have yet to play an episode. One that has failed plays no more."""
        return [name for name, done in self._done.items() if not done[episode] and not self.has_failed(name)]

    @property
    def finished(self) -> np.ndarray:
        """Whether every agent has played each episode."""
        return np.all(list(self._done.values()), axis=0)

    def has_failed(self, name: str) -> bool:
        return name in self._failures

    def add(self, outcome: Outcome) -> None:
        if outcome.bound_mbps is not None:
            self._bounds[outcome.episode] = outcome.bound_mbps
            self._older_bound[outcome.episode] = outcome.bound_version < self.case.objective.bound_version
        for name, arrays in outcome.arrays.items():
            for key, row in arrays.items():
                if key not in self._arrays[name]:
                    self._arrays[name][key] = np.full((self.case.episodes, len(row)), np.nan)
                self._arrays[name][key][outcome.episode] = row
        self.mark(outcome)
        for name, means in outcome.scores.items():
            self._done[name][outcome.episode] = True
            for metric, value in means.items():
                self._values[name][metric][outcome.episode] = value
        for name, fault in outcome.failures.items():
            failure = (outcome.episode, fault)
            self._failures[name] = min(failure, self._failures.get(name, failure))

    def mark(self, outcome: Outcome) -> None:
        for name, read in outcome.privileged.items():
            self._privileged[name].update(read)

    def point(self) -> Point:
        """A row with a failure gets no values: the episodes that it survived would flatter it."""
        values, arrays, privileged, failed = {}, {}, {}, {}
        for label, names in self._lineup.rows.items():
            if broken := next((name for name in names if name in self._failures), None):
                who = label if broken == label else f"{label} ({broken})"
                failed[label] = f"{who} failed in {self._failures[broken][1]}"
            else:
                metrics = dict.fromkeys(key for name in names for key in self._values[name])
                values[label] = {key: np.array([self._values[name][key] for name in names]) for key in metrics}
                if all(seeds := [self._arrays[name] for name in names]):
                    arrays[label] = {key: np.array([each[key] for each in seeds]) for key in seeds[0]}
                if read := set().union(*(self._privileged[name] for name in names)):
                    privileged[label] = sorted(read)
        bounds = self._bounds if values else np.full_like(self._bounds, np.nan)
        best_known = self._lineup.best_known if self._lineup.best_known in values else None
        older_bounds = int(self._older_bound.sum())
        return Point(
            self.case, bounds, values, failed, self._lineup.skipped, arrays, privileged, best_known, older_bounds
        )
