"""The sentences beneath a table: what a reader needs in order to quote it correctly."""

from collections.abc import Iterator

from agents.display.text import counted
from agents.evaluation.capacity import SATISFIED_SHARE, Capacity, capacities
from agents.evaluation.caveats import caveats, too_few_packets
from agents.evaluation.objectives.fairness import GEOMETRIC_MEAN
from agents.evaluation.objectives.traffic import SATISFYING_PERCENT
from agents.evaluation.results import Point, Results
from agents.evaluation.setup.lineup import BEST_KNOWN
from agents.evaluation.setup.sweep import JOIN
from agents.registry import skip_reason
from agents.reports.quantities import show_settings, show_step
from agents.reports.tables import row_name


def notes(results: Results) -> list[str]:
    found = [note for point in results.points for note in _definitions(point)]
    if any(results.differences(point) for point in results.points):
        found.append(f"Difference: the agent's score minus that of {results.baseline}, paired by episode.")
    return list(dict.fromkeys([*found, *essential_notes(results), *_skips(results)]))


def brief_notes(results: Results) -> list[str]:
    points = results.points
    several = any(point.case.distinct_episodes > 1 for point in points)
    interval = "± is a 95% interval." if several else "One episode gives no interval."
    skipped = ", ".join(dict.fromkeys(name for point in points for name in point.skipped))
    return [
        *essential_notes(results),
        *[f"Skipped {skipped}."] * bool(skipped),
        *dict.fromkeys(point.objective.brief_note for point in points),
        f"{interval} More: --details, or results.details().",
    ]


def essential_notes(results: Results) -> list[str]:
    """The notes that no output leaves out."""
    found = [note for point in results.points for note in _network_notes(point)]
    if starving := [label for label in results.labels if any(_starves(point, label) for point in results.points)]:
        found.append(
            f"Under {', '.join(starving)}, a user got nothing in some episodes, whose geometric mean is therefore 0."
        )
    if counts := [count for point in results.points if (count := too_few_packets(point)) is not None]:
        found.append(
            f"A user has about {counted(min(counts), 'packet')} in an episode, too few to show {SATISFYING_PERCENT}%, "
            "so a satisfied one merely lost none."
        )
    for label, names in results.rows.items():
        if len(names) > 1:
            found.append(f"{label}: the mean of {len(names)} seeds, with intervals across seeds, not episodes.")
    if results.earlier_versions:
        found.append("The run began with other code, which may have played some of the episodes.")
    return list(dict.fromkeys(found + caveats(results)))


def capacity_lines(results: Results) -> list[str]:
    """What a sweep over the number of users ends with."""
    found = list(capacities(results))
    heading = f"Capacity, the most uplink + downlink users per cell at which {SATISFIED_SHARE:.0%} are satisfied:"
    return [heading] * bool(found) + [_capacity_line(each) for each in found]


def failures(results: Results) -> list[str]:
    return [
        f"At {show_settings(point.case, results.swept)}, {fault}" if results.swept else fault
        for point in results.points
        for fault in point.failed.values()
    ]


def _capacity_line(capacity: Capacity) -> str:
    case = (capacity.reached or capacity.points[0]).case
    limit = "fewer than " if capacity.reached is None else "at least " * capacity.at_least
    who = ", ".join(filter(None, [row_name(capacity.label, capacity.points), show_settings(case, capacity.others)]))
    users = f"{case.scenario.num_uplink_users} + {case.scenario.num_downlink_users}"
    return f"{who}: {limit}{users}{'' if capacity.enough_packets else ', on too few packets to be sure'}."


def _definitions(point: Point) -> Iterator[str]:
    if point.case.distinct_episodes > 1:
        yield "± is a 95% Student-t interval over episodes. FD: subcarriers in full duplex. Time: for one decision."
    else:
        yield "One episode gives no interval. FD: subcarriers in full duplex. Time: for one decision."
    yield from point.objective.notes()
    if point.case.bounded:
        yield from point.objective.bound_notes()
    if point.case.scenario.is_network:
        yield "Means are over all users of the network, and sums are per cell. Time is for all cells together."
    if point.case.bounded and point.objective.loose:
        yield "The bound leaves out the interference between cells, so it is valid but very loose."


def _network_notes(point: Point) -> Iterator[str]:
    could_run = skip_reason(BEST_KNOWN, point.case.scenario) is None
    if point.best_known is not None:
        yield f"{BEST_KNOWN} is the best known, and no proof: a scheduler may beat it."
    elif point.objective.loose and could_run and BEST_KNOWN not in (*point.skipped, *point.failed):
        yield f"Add {BEST_KNOWN} to the agents, to measure them against the best known."


def _starves(point: Point, label: str) -> bool:
    """Among neighbours this befalls good schedulers too, if an episode is short beside `fair_window_slots`."""
    if not point.case.scenario.is_network or point.objective.score != GEOMETRIC_MEAN or label not in point.values:
        return False
    return not point.values[label][point.score].all()


def _skips(results: Results) -> list[str]:
    where: dict[tuple[str, str], list[str]] = {}
    for point in results.points:
        for skip in point.skipped.items():
            where.setdefault(skip, []).append(show_step(point.case, results.swept))
    lines = []
    for (name, reason), steps in where.items():
        place = f" at {JOIN.join(results.swept)} = {', '.join(steps)}" if len(steps) < len(results.points) else ""
        lines.append(f"Skipped {name}{place}: {reason.removesuffix('.')}.")
    return lines
