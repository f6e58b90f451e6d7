"""Results as rounded text: the columns that the terminal, Markdown, LaTeX and HTML tables share."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from agents.display.text import counted
from agents.evaluation.caveats import MARK
from agents.evaluation.episode import model_name
from agents.evaluation.objectives.metrics import GAP, SHARE, TIME, Metric
from agents.evaluation.results import Point, Results
from agents.evaluation.setup.sweep import JOIN
from agents.evaluation.statistics import Estimate
from agents.reports.quantities import show_settings, show_step

_MAX_DECIMALS = 9
_INTERVAL_DIGITS = 2  # a mean is rounded to the last of so many digits of its half-width
_ABSENT = "n/a"
BOUND_ROW = "(bound)"


class TableCell(NamedTuple):
    mean: str
    half_width: str = ""  # empty where there is no interval

    def __str__(self) -> str:
        return f"{self.mean} ± {self.half_width}" if self.half_width else self.mean


class Column(NamedTuple):
    heading: str
    unit: str
    cells: dict[str, TableCell]  # by the row's name
    essential: bool  # whether it and its intervals are shown however little room there is


class SweepTable(NamedTuple):
    """A row for each point, and a column for each agent."""

    title: str
    corner: str
    columns: list[Column]


def row_name(label: str, points: Sequence[Point]) -> str:
    """The label, with a mark if the row read more than the BS knows."""
    return f"{label} {MARK}" if any(label in point.privileged for point in points) else label


def score_columns(point: Point) -> list[Column]:
    essential = (SHARE, point.objective.score, point.objective.second, GAP)
    return [_column(point, metric, metric.heading, metric in essential) for metric in point.metrics if metric.heading]


def brief_columns(point: Point) -> list[Column]:
    """The score and what it is measured against, then the objective's main metrics, the least important last."""
    leading = (point.objective.score, GAP) if point.best_known is None else (SHARE, point.objective.score)
    return [
        _column(point, metric, metric.short or metric.heading, metric in leading)
        for metric in (*leading, *point.objective.brief)
        if metric in point.metrics
    ]


def score_differences(results: Results, point: Point) -> list[Column]:
    differences = {row_name(label, [point]): each for label, each in results.differences(point).items()}
    if not differences:
        return []
    decimals = _decimals([_largest(point)], 5)
    mbps = {name: _cell(each.mbps, decimals, sign="+") for name, each in differences.items()}
    percent = {name: _cell(each.percent_of_bound, 3, sign="+") for name, each in differences.items()}
    columns = [Column("Difference", "Mbit/s", mbps, True), Column("Difference", "% of bound", percent, True)]
    return columns if point.case.bounded and not point.objective.loose else columns[:1]


def difference_columns(results: Results, point: Point) -> list[Column]:
    columns = score_differences(results, point)
    others = {row_name(label, [point]): results.other_differences(point, label) for label in results.differences(point)}
    for metric in (metric for metric in next(iter(others.values()), ()) if metric.heading):
        cells = _cells(metric, {name: row[metric] for name, row in others.items()}, "+")
        columns.append(Column(f"{metric.heading} diff.", "points" if metric.unit == "%" else metric.unit, cells, True))
    return columns


def stacked(results: Results, tables: Sequence[Sequence[Column]]) -> list[Column]:
    """One table from those of all points. A row's name starts with its swept values."""
    if not results.swept:
        return list(tables[0])
    steps = [step_name(results, point) for point in results.points]
    width = max(map(len, steps))
    names: list[str] = []
    columns: dict[tuple[str, str], Column] = {}
    for column in (column for table in sorted(tables, key=len, reverse=True) for column in table):
        columns.setdefault((column.heading, column.unit), column._replace(cells={}))
    for step, table in zip(steps, tables, strict=True):
        for column in table:
            cells = {f"{step:{width}}  {name}": cell for name, cell in column.cells.items()}
            columns[column.heading, column.unit].cells.update(cells)
            names += cells
    return [
        column._replace(cells={name: column.cells.get(name, TableCell("")) for name in names})
        for column in sorted(columns.values(), key=lambda column: not column.essential)
    ]


def sweep_table(results: Results) -> SweepTable:
    """Each agent's score, and the bound, against the swept values."""
    rows = {step_name(results, point): point for point in results.points}
    decimals = _decimals([_largest(point) for point in results.points], 4)

    def column(heading: str, estimates: Sequence[Estimate | None]) -> Column:
        cells = [_cell(each, decimals) if each else TableCell(_ABSENT) for each in estimates]
        return Column(heading, "Mbit/s", dict(zip(rows, cells, strict=True)), True)

    columns = [
        column(
            row_name(label, results.points), [point.summary.get(label, {}).get(point.score) for point in rows.values()]
        )
        for label in results.labels
    ]
    if results.points[0].case.bounded:
        columns.append(column(bound_name(results.points).capitalize(), [point.bound for point in rows.values()]))
    scores = " or ".join(dict.fromkeys(point.objective.score.name for point in results.points))
    return SweepTable(f"{scores} over the sweep.", axes_name(results), columns)


def axes_name(results: Results) -> str:
    return ", ".join(map(JOIN.join, results.axes))


def step_name(results: Results, point: Point) -> str:
    return ", ".join(show_step(point.case, axis) for axis in results.axes)


def title(results: Results, points: Sequence[Point]) -> str:
    """The scenario and the sample. What differs among the points is left out."""
    case, scenarios = points[0].case, [point.case.scenario for point in points]
    parts = [f"Scenario {results.scenario_name}"]
    if origin := model_name(case.channel_model) or (case.trace and case.trace.source):
        parts.append(f"channels from {origin}")
    parts.append(show_settings(case, results.overridden + results.swept * (len(points) == 1)))
    samples = {(each.case.episodes, int(each.case.scored_slots.sum())) for each in points}
    sizes = {str(each.network_size if each.is_network else each.size) for each in scenarios}
    facts = [*sizes] if len(sizes) == 1 else []
    if len(samples) == 1:
        episodes, slots = samples.pop()
        facts.append(f"{counted(slots, 'slot')} in {counted(episodes, 'episode')}")
    if len({each.warm_up_slots for each in scenarios}) == 1 and case.scenario.warm_up_slots:
        facts.append(f"after {counted(case.scenario.warm_up_slots, 'slot')} of warm-up in each")
    return f"{', '.join(filter(None, parts))}: {', '.join([*facts, f'seed {case.seed}'])}."


def bound_name(points: Sequence[Point]) -> str:
    kind = "clairvoyant" if any(point.objective.clairvoyant for point in points) else "certified"
    return f"{'loose ' * any(point.objective.loose for point in points)}{kind} bound"


def bound_cell(point: Point) -> TableCell:
    return _cell(point.bound, _decimals([point.bound.mean], 4))


def bound_lines(point: Point) -> list[str]:
    """One line, or none without a bound."""
    if not point.summary:
        return ["No agent finished."]
    subject = point.objective.bound_subject + ", cells alone" * point.objective.loose
    return [f"{bound_name([point]).capitalize()}{subject}: {bound_cell(point)} Mbit/s."] * point.case.bounded


def _column(point: Point, metric: Metric, heading: str, essential: bool) -> Column:
    estimates = {row_name(label, [point]): row[metric.key] for label, row in point.summary.items()}
    return Column(heading, metric.unit, _cells(metric, estimates), essential)


def _largest(point: Point) -> float:
    """The size of the point's scores."""
    return max((row[point.score].mean for row in point.summary.values()), default=math.nan)


def _cells(metric: Metric, estimates: Mapping[str, Estimate], sign: str = "") -> dict[str, TableCell]:
    """Times span decades, so each has its own decimals."""
    decimals = metric.decimals or _decimals([each.mean for each in estimates.values()], 4)
    if spreads := [metric.scale * each.half_width for each in estimates.values() if each.half_width]:
        decimals = min(decimals, _decimals([min(spreads)], _INTERVAL_DIGITS))
    return {
        label: _cell(each, _decimals([each.mean], 2) if metric == TIME else decimals, metric.scale, sign)
        for label, each in estimates.items()
    }


def _decimals(values: Sequence[float], digits: int) -> int:
    """How many give the largest value this many significant digits."""
    largest = max((abs(value) for value in values if not math.isnan(value)), default=0.0) or 1.0
    return max(digits - 1 - math.floor(math.log10(float(f"{largest:.{digits}g}"))), 0)


def _cell(estimate: Estimate, decimals: int, scale: float = 1, sign: str = "") -> TableCell:
    """With so many decimals at most, and no more than the interval supports."""
    if math.isnan(estimate.mean):
        return TableCell(_ABSENT)
    if estimate.half_width:
        decimals = min(decimals, _decimals([scale * estimate.half_width], _INTERVAL_DIGITS))
    form = f".{decimals}f" if decimals <= _MAX_DECIMALS else ".2e"
    half_width = "" if estimate.half_width is None else f"{scale * estimate.half_width:{form}}"
    return TableCell(f"{scale * estimate.mean:{sign}z{form}}", half_width)
