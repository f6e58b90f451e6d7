"""What the finished episodes say about whether their numbers mean what they seem to."""

import math
from collections.abc import Iterator

import numpy as np

from agents.evaluation.objectives.traffic import HALVES, SATISFYING_PERCENT, USER_SETTLED
from agents.evaluation.results import Point, Results

MARK = "(privileged)"  # follows the label of a row that read more than the BS knows
_ENOUGH_PACKETS = 100 // (100 - SATISFYING_PERCENT)
_LESS_ON_TIME = 0.03  # a fall of the on-time share, from the first half of the scored slots to the second, that matters
_LONGER_DELAY = 0.25  # and a rise of the delay, relative
_LONGER_DELAY_MS = 2.0  # at least
_STANDARD_ERRORS = 2


def caveats(results: Results) -> list[str]:
    """Each is said when the run ends, and goes into every table and file."""
    return [*_privileges(results), *_unsettled(results), *_from_earlier_releases(results)]


def too_few_packets(point: Point) -> int | None:
    """The packets of a usual user in an episode, if in either direction they are too few to tell its satisfaction."""
    counts = [row[USER_SETTLED] for row in point.arrays.values() if USER_SETTLED in row]
    if not counts:
        return None
    scenario = point.case.scenario
    by_user = np.concatenate(counts).reshape(-1, scenario.size.users)
    directions = np.split(by_user, [scenario.num_uplink_users], axis=1)
    usual = min((np.median(each[each > 0]) for each in directions if (each > 0).any()), default=math.inf)
    return int(usual) if usual < _ENOUGH_PACKETS else None


def _privileges(results: Results) -> Iterator[str]:
    for label in results.labels:
        if read := sorted({what for point in results.points for what in point.privileged.get(label, ())}):
            yield f"{label} read {' and '.join(read)}, which is more than its BS knows, and is marked {MARK}."


def _unsettled(results: Results) -> Iterator[str]:
    found = [
        (point, label, drift)
        for point in results.points
        for label in point.summary
        if HALVES in point.arrays.get(label, ()) and (drift := _drift(point.arrays[label][HALVES]))
    ]
    if found:
        point, label, drift = found[0]
        place = "".join(f" at {field} = {point.case.fields[field]}" for field in results.swept)
        others = f" (it is one of {len(found)} such rows)" * (len(found) > 1)
        yield (
            "Queues have not settled, which flatters on-time shares and delays: at this load the episodes are short "
            f"beside the delay budget. From their first half to their second, for {label}{place}, {drift}{others}. "
            "Raise warm_up_slots and episode_steps."
        )


def _drift(halves: np.ndarray) -> str | None:
    """How a row got worse in the course of its episodes, if by enough to matter and more than by chance."""
    by_episode = halves.sum(axis=0)
    settled, delivered, delay_ms = by_episode[~np.isnan(by_episode[:, 0])].reshape(-1, 2, 3).T
    if not settled.sum(axis=1).all():
        return None
    before, after, error = _change(delivered, settled)
    share = delivered.sum() / settled.sum()
    least_error = math.sqrt(share * (1 - share) * (1 / settled.sum(axis=1)).sum())  # few episodes may agree by chance
    if before - after > max(_LESS_ON_TIME, _STANDARD_ERRORS * max(error, least_error)):
        return f"the packets on time fall from {before:.0%} to {after:.0%}"
    if not delivered.sum(axis=1).all():
        return None
    before, after, error = _change(delay_ms, delivered)
    if after - before > max(_LONGER_DELAY * before, _LONGER_DELAY_MS, _STANDARD_ERRORS * error):
        return f"the delay rises from {before:.1f} to {after:.1f} ms"
    return None


def _change(totals: np.ndarray, counts: np.ndarray) -> tuple[float, float, float]:
    """A ratio in each of the two halves, from (2, episodes) arrays, and the standard error of their difference."""
    count = counts.sum(axis=1, keepdims=True)
    ratios = totals.sum(axis=1, keepdims=True) / count
    first, second = (totals - ratios * counts) / count
    error = np.std(second - first, ddof=1) * math.sqrt(len(first)) if len(first) > 1 else 0.0
    return float(ratios[0, 0]), float(ratios[1, 0]), float(error)


def _from_earlier_releases(results: Results) -> Iterator[str]:
    points = [point for point in results.points if point.values]
    episodes = sum(point.case.episodes for point in points)
    if lacking := sum(int((~point.with_arrays).sum()) for point in points):
        text = f"{lacking:,} of the {episodes:,} episodes were stored without the detail of each user and packet."
        pooling = [point for point in points if any(metric.needs_arrays for metric in point.metrics)]
        if any(point.with_arrays.any() for point in pooling):
            text += " Percentiles and any satisfied users are those of the other episodes."
        if not all(point.with_arrays.any() for point in pooling):
            text += " Where no episode has it, percentiles are not pooled but averaged over episodes, which flatters."
        yield f"{text} For all of it, run again with another --out."
    if older := sum(point.older_bounds for point in points):
        yield (
            f"{older:,} of the {episodes:,} episodes were stored with an older and looser bound, so the gaps are "
            "wider than in a new run."
        )
