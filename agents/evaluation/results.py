"""What an evaluation found: every episode's values, and their summaries."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents.evaluation.objectives.base import Objective
from agents.evaluation.objectives.metrics import GAP, SHARE, USER_RATES, Metric
from agents.evaluation.setup.cases import Case
from agents.evaluation.setup.sweep import Axis
from agents.evaluation.statistics import (
    Estimate,
    bootstrap,
    mean,
    percentile_of_counts,
    percentile_of_sorted,
    ratio,
    resampled,
)

FORMAT_VERSION = 1  # of the JSON, CSV, Markdown and LaTeX outputs


class Difference(NamedTuple):
    """One row's score minus another's, on the same channels."""

    mbps: Estimate
    percent_of_bound: Estimate  # NaN without a bound


@dataclass(frozen=True)
class Point:
    """The results under one scenario. Rows are known by their labels."""

    case: Case
    bounds_mbps: np.ndarray  # (episodes,) bounds on the score; NaN without a bound, or if every row failed
    values: dict[str, dict[str, np.ndarray]]  # for each row, what its meter read, as (seeds, episodes)
    failed: dict[str, str]  # the first fault of each row that has no values
    skipped: dict[str, str]
    arrays: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)  # of the meters, as (seeds, episodes, n)
    privileged: dict[str, list[str]] = field(default_factory=dict)  # what rows read beyond the BS's knowledge
    best_known: str | None = None  # in a network, the row that the others' shares are of
    older_bounds: int = 0  # episodes that were stored with an earlier, looser bound

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks fields, and its summary lacks metrics."""
        vars(self).update({"arrays": {}, "privileged": {}} | state)
        vars(self).pop("summary", None)

    @property
    def objective(self) -> Objective:
        return self.case.objective

    @property
    def score(self) -> str:
        """The key of the metric that ranks the rows."""
        return self.objective.score.key

    @property
    def metrics(self) -> list[Metric]:
        """The objective's, led in a network by the share of the best known. Without a bound there is no gap."""
        own = [metric for metric in self.objective.metrics if self.case.bounded or metric != GAP]
        return own if self.best_known is None else [SHARE, *own]

    @cached_property
    def with_arrays(self) -> np.ndarray:
        """Whether each episode has the arrays of every row. Those that an earlier release stored have none."""
        if self.arrays.keys() != self.values.keys():
            return np.zeros(self.case.episodes, bool)
        lacking = [np.isnan(row[USER_RATES][..., 0]).any(axis=0) for row in self.arrays.values()]
        return ~np.any([np.zeros(self.case.episodes, bool), *lacking], axis=0)

    @cached_property
    def summary(self) -> dict[str, dict[str, Estimate]]:
        """Every metric of every row, the best row first."""
        rows = {label: {metric.key: self._estimate(label, metric) for metric in self.metrics} for label in self.values}
        return dict(sorted(rows.items(), key=lambda row: -row[1][self.score].mean))

    @property
    def bound(self) -> Estimate:
        return self._over_episodes(self.bounds_mbps, 1.0)

    def seeds(self, label: str) -> int:
        return len(self.values[label][self.score])

    def gaps_percent(self, label: str) -> np.ndarray:
        """Each episode's own gap, (seeds, episodes). Nothing is lost where the bound is zero."""
        shortfall = self.bounds_mbps - self.values[label][self.score]
        return 100 * np.divide(shortfall, self.bounds_mbps, out=np.zeros_like(shortfall), where=self.bounds_mbps > 0)

    def difference(self, label: str, baseline: str) -> Difference:
        units = (1.0, self.bounds_mbps / 100)
        return Difference(*(self.paired(label, baseline, self.objective.score, unit) for unit in units))

    def paired(self, label: str, baseline: str, metric: Metric, unit: np.ndarray | float = 1.0) -> Estimate:
        """A metric's difference, paired by episode. The spread between a row's seeds widens the interval further."""
        if self._is_pooled(metric):
            ours, theirs = self._percentiles(label, metric), self._percentiles(baseline, metric)
            paired = self._bootstrap(ours.mean(axis=0) - theirs.mean(axis=0))
            seeds = [mean(row[:, 0]) for row in (ours, theirs)]
        else:
            ours, theirs = self._samples(label, metric), self._samples(baseline, metric)
            paired = self._over_episodes(ours.mean(axis=0) - theirs.mean(axis=0), unit, metric)
            seeds = [self._over_seeds(row, unit, metric) for row in (ours, theirs)]
        if paired.half_width is None:
            return paired
        return Estimate(paired.mean, math.hypot(paired.half_width, *(each.half_width or 0.0 for each in seeds)))

    def _estimate(self, label: str, metric: Metric) -> Estimate:
        unit: np.ndarray | float = 1.0
        if self._is_pooled(metric):
            values = self._percentiles(label, metric)
            return self._bootstrap(values[0]) if len(values) == 1 else mean(values[:, 0])
        if metric == GAP:
            values, unit = self.bounds_mbps - self.values[label][self.score], self.bounds_mbps / 100
        elif metric == SHARE:
            values, unit = self.values[label][self.score], self.values[str(self.best_known)][self.score][0] / 100
            if label == self.best_known or not np.any(unit):
                return Estimate(100.0 if np.any(unit) else math.nan, None)
        elif metric.per and self.seeds(label) == 1 and self._read(label, metric.per)[0, self._among(metric)].any():
            values, unit = self._as_ratio(label, metric)
            unit = unit[0]
        else:
            values = self._samples(label, metric)
        return (
            self._over_episodes(values[0], unit, metric) if len(values) == 1 else self._over_seeds(values, unit, metric)
        )

    def _read(self, label: str, key: str) -> np.ndarray:
        """(seeds, episodes) values, which are NaN where an earlier release did not measure them."""
        return self.values[label].get(key, np.full_like(self.values[label][self.score], np.nan))

    def _as_ratio(self, label: str, metric: Metric) -> tuple[np.ndarray, np.ndarray]:
        """The (seeds, episodes) numerators and denominators of a metric that is per packet or user, for each slot."""
        counts = self._read(label, str(metric.per)) / self.case.scored_slots
        return self._read(label, metric.key) * counts, counts

    def _samples(self, label: str, metric: Metric) -> np.ndarray:
        """(seeds, episodes) values whose mean is the metric. A ratio of totals is linearised, so that it pairs."""
        if metric.per is None:
            return self._read(label, metric.key)
        rows = []
        for totals, counts in zip(*self._as_ratio(label, metric), strict=True):
            value = self._over_episodes(totals, counts, metric).mean
            usual = self._over_episodes(counts, 1.0, metric).mean
            rows.append(value + (totals - value * counts) / (usual or np.nan))
        return np.array(rows)

    def _is_pooled(self, metric: Metric) -> bool:
        """Where no episode has arrays, all that can be given of a percentile is the mean of the episodes' own."""
        return metric.percentile is not None and bool(self.with_arrays.any())

    def _percentiles(self, label: str, metric: Metric) -> np.ndarray:
        """For each seed, a percentile of all episodes together, followed by its values on resampled episodes."""
        assert metric.percentile is not None
        percent, key, by_delay = metric.percentile
        among = self.with_arrays
        drop, repeats = self._drops(among)
        slots = self.case.scored_slots[among]

        def of_packets(counts: np.ndarray) -> np.ndarray:
            def statistic(times: np.ndarray) -> np.ndarray:
                return percentile_of_counts((times / repeats)[:, drop] @ counts, percent) * self.case.scenario.slot_ms

            return resampled(statistic, len(repeats), sum(counts.shape))

        def of_users(values: np.ndarray) -> np.ndarray:
            order = np.argsort(values, axis=None)
            ordered, episode = values.ravel()[order], order // values.shape[1]
            owner, weight = drop[episode], (slots / slots.max() / repeats[drop])[episode]
            return resampled(
                lambda times: percentile_of_sorted(ordered, times[:, owner] * weight, percent), len(repeats), len(order)
            )

        return np.array([(of_packets if by_delay else of_users)(seed[among]) for seed in self.arrays[label][key]])

    def _bootstrap(self, values: np.ndarray) -> Estimate:
        return bootstrap(values, len(self._drops(self.with_arrays)[1]))

    def _among(self, metric: Metric | None) -> np.ndarray | slice:
        """The episodes that a metric is taken over."""
        return self.with_arrays if metric and metric.needs_arrays and self.with_arrays.any() else slice(None)

    def _drops(self, among: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        """Each episode's number among the distinct ones, and how often each of those was played."""
        drops = (np.arange(self.case.episodes) % self.case.distinct_episodes)[among]
        _, drop, repeats = np.unique(drops, return_inverse=True, return_counts=True)
        return drop, repeats

    def _over_seeds(self, values: np.ndarray, unit: np.ndarray | float, metric: Metric) -> Estimate:
        return mean(np.array([self._over_episodes(row, unit, metric).mean for row in values]))

    def _over_episodes(self, values: np.ndarray, unit: np.ndarray | float, metric: Metric | None = None) -> Estimate:
        """Every slot counts once: episodes weigh by their length, and the repeats of one are averaged first."""
        among, slots = self._among(metric), self.case.scored_slots
        drop, repeats = self._drops(among)
        return ratio(*(np.bincount(drop, (slots * each)[among]) / repeats for each in (values, unit)))


@dataclass(frozen=True)
class Results:
    """One point for each value of a sweep, or a single one."""

    points: list[Point]
    scenario_name: str
    overridden: tuple[str, ...]  # the fields that were set on top of it
    axes: tuple[Axis, ...]  # of the sweep
    baseline: str | None
    rows: dict[str, tuple[str, ...]]  # the agents behind each label
    earlier_versions: dict[str, str]  # of the packages that changed before the run was resumed
    unwritten: list[str]  # what went wrong with each file that could not be written at the end

    @property
    def swept(self) -> tuple[str, ...]:
        """The names of the swept fields."""
        return self.points[0].case.swept

    @property
    def labels(self) -> list[str]:
        """Of the rows that have results at any point."""
        return list(dict.fromkeys(label for point in self.points for label in point.summary))

    def differences(self, point: Point) -> dict[str, Difference]:
        """Every other row's score against the baseline's, if that has results at `point`, one of `points`."""
        if self.baseline is None or self.baseline not in point.values:
            return {}
        return {label: point.difference(label, self.baseline) for label in point.summary if label != self.baseline}

    def other_differences(self, point: Point, label: str) -> dict[Metric, Estimate]:
        """For the row `label`, the further metrics that the objective pairs with the baseline's at `point`."""
        paired = (metric for metric in point.objective.metrics if metric.paired)
        return {metric: point.paired(label, str(self.baseline), metric) for metric in paired}
