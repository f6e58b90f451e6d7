"""The capacity of 3GPP TR 38.838, from a sweep over the number of users: the most at which 90% are satisfied."""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

from agents.evaluation.caveats import too_few_packets
from agents.evaluation.objectives.traffic import SATISFIED
from agents.evaluation.results import Point, Results
from agents.evaluation.setup.sweep import Axis

SATISFIED_SHARE = 0.9
_COUNTS = {"num_uplink_users", "num_downlink_users"}
_ROUNDING = 1e-9


class Capacity(NamedTuple):
    """That of one row, among the points of a sweep that differ only along the axis of the users."""

    label: str
    points: list[Point]  # by rising number of users
    others: tuple[str, ...]  # the swept fields that they share
    reached: Point | None  # the last that satisfies enough users

    @property
    def at_least(self) -> bool:
        """Whether the sweep ends before the users are too many."""
        return self.reached is self.points[-1]

    @property
    def enough_packets(self) -> bool:
        return all(too_few_packets(point) is None for point in self.points)


def users_axis(results: Results) -> Axis | None:
    """The first axis of the sweep that changes the number of users, if they have packets."""
    if any(SATISFIED in point.metrics for point in results.points):
        return next((axis for axis in results.axes if _COUNTS & set(axis)), None)
    return None


def capacities(results: Results) -> Iterator[Capacity]:
    """A row that has no result at one of the points gets none."""
    if (axis := users_axis(results)) is None:
        return
    others = tuple(field for field in results.swept if field not in axis)
    groups: dict[str, list[Point]] = {}
    for point in results.points:
        groups.setdefault(repr([point.case.fields[field] for field in others]), []).append(point)
    for points in groups.values():
        points.sort(key=lambda point: point.case.scenario.size.users)
        for label in results.labels:
            shares = [point.summary.get(label, {}).get(SATISFIED.key) for point in points]
            means = [share.mean for share in shares if share and share.mean >= 0]
            if len(means) == len(points):
                passed = list(compress(points, (share > SATISFIED_SHARE - _ROUNDING for share in means)))
                yield Capacity(label, points, others, passed[-1] if passed else None)
