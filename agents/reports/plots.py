"""The figure of `--plot`: curves over a sweep, or else the spread of the gap and the cost of a decision."""

import io
import itertools
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from agents.display.fonts import fit_fonts
from agents.display.style import Look, looks
from agents.display.text import for_plot
from agents.evaluation.capacity import SATISFIED_SHARE, users_axis
from agents.evaluation.caveats import too_few_packets
from agents.evaluation.objectives.metrics import FULL_DUPLEX, GAP, SHARE, TIME, Metric
from agents.evaluation.objectives.traffic import DIRECTIONS_SATISFIED, SATISFIED, SATISFYING_PERCENT
from agents.evaluation.results import Point, Results
from agents.evaluation.setup.sweep import Axis
from agents.registry import ORACLE
from agents.reports.quantities import axis_label, curve_name, show_step
from agents.reports.tables import bound_name, row_name, title

Style = dict[str, Any]

_BOUND_STYLE: Style = {"color": "#555555", "linewidth": 0.8, "zorder": 1.8}
_LINEAR_GAP_PERCENT = 0.01  # the gap's axis is logarithmic above this, and still reaches zero
_MOST_TICKS = 9
_DASHES = ("-", "--", ":", "-.", (0, (7, 1.5, 1, 1.5, 1, 1.5)))
_MARKERS = "os^DvPX<>h*"


class _Family(NamedTuple):
    """The points of a sweep that differ only along its first axis. Each agent has a curve through them."""

    name: str
    points: list[Point]
    style: Style  # what sets its curves apart from those of other families


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it, whether or not pyplot has been loaded."""
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def draw(results: Results) -> Figure:
    styles = {label: _style(label, look) for label, look in looks(results.labels).items()}
    families = _families(results)
    legend = _legend({row_name(label, results.points): style for label, style in styles.items()}, families)
    legend += [(bound_name(results.points), _BOUND_STYLE)] * _shows_bound(results.points)
    metrics = _beside_the_score(results)
    rows = (1 + len(metrics)) // 2
    names = ["\n".join(map(for_plot, textwrap.wrap(name, 28))) for name, _ in legend]
    lines = sum(1 + name.count("\n") for name in names)
    figure = _Figure(figsize=(11, max(1.4 + 3 * rows, 1.0 + 0.22 * lines)), layout="constrained")
    panels = list(figure.subplots(rows, 2).flat)
    if results.swept:
        for axes, metric in zip(panels, (None, *metrics), strict=True):
            _draw_sweep(axes, metric, results, families, styles)
    else:
        _draw_episodes(panels[0], results.points[0], styles)
        _draw_costs(panels[1], results.points[0], styles)
    for axes in panels:
        axes.grid(alpha=0.25)
    handles = [Line2D([], [], **style) for _, style in legend]
    box = figure.legend(handles, ["-"] * len(handles), loc="outside right center", frameon=False, handlelength=3)
    # Named afterwards, because a legend leaves out a label that starts with an underscore.
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set_text(name)
    heading = title(results, results.points)
    if len(styles) == 1 and len(families) > 1:
        heading = f"Agent {row_name(results.labels[0], results.points)}. {heading}"
    if SATISFIED in metrics and any(too_few_packets(point) is not None for point in results.points):
        heading += f" Users have too few packets to show {SATISFYING_PERCENT}%."
    if any(point.best_known for point in results.points):
        heading += " The score of coordinated is the best known, and no proof."
    figure.suptitle("\n".join(map(for_plot, textwrap.wrap(heading, 130))), fontsize=10)
    fit_fonts(figure)
    return figure


def _families(results: Results) -> list[_Family]:
    """Colour stands for the agent, unless there is only one."""
    others = [field for axis in results.axes[1:] for field in axis]
    grouped = itertools.groupby(results.points, lambda point: curve_name(point.case, others))
    groups = {name: list(points) for name, points in grouped}
    if len(groups) == 1:
        return [_Family("", results.points, {})]
    families = []
    for number, (name, look) in enumerate(looks(groups).items()):
        style = {"linestyle": _DASHES[number % len(_DASHES)], "marker": _MARKERS[number % len(_MARKERS)]}
        families.append(
            _Family(name, groups[name], style | ({"color": look.colour} if len(results.labels) == 1 else {}))
        )
    return families


def _legend(styles: dict[str, Style], families: list[_Family]) -> list[tuple[str, Style]]:
    if len(families) == 1:
        return list(styles.items())
    agents = [(label, {"color": style["color"]}) for label, style in styles.items() if len(styles) > 1]
    return agents + [(family.name, {"color": "black", "markersize": 5} | family.style) for family in families]


def _shows_bound(points: Sequence[Point]) -> bool:
    """A network's lies so far above the scores that it would flatten them."""
    return all(point.case.bounded and not point.objective.loose for point in points)


def _beside_the_score(results: Results) -> list[Metric]:
    """What the further panels of a sweep show."""
    if results.swept and users_axis(results) == results.axes[0]:
        return [SATISFIED, *DIRECTIONS_SATISFIED]
    if any(point.best_known for point in results.points):
        return [SHARE]
    usual = {point.objective.second for point in results.points}
    metric = usual.pop() if len(usual) == 1 else GAP
    return [FULL_DUPLEX if metric == GAP and not _shows_bound(results.points) else metric]


def _draw_sweep(
    axes: Axes, metric: Metric | None, results: Results, families: list[_Family], styles: dict[str, Style]
) -> None:
    """A metric, or else each point's score and bound."""
    points, axis = results.points, results.axes[0]
    x = _positions(families[0].points, axis)
    order = np.argsort(x)
    for family in families:
        ordered = [family.points[index] for index in order]
        for label, style in styles.items():
            _draw_curve(axes, x[order], ordered, label, metric, style | family.style)
        if metric is None and _shows_bound(points):
            dashes = {"linestyle": family.style.get("linestyle", "-")}
            axes.plot(x[order], [point.bound.mean for point in ordered], **_BOUND_STYLE, **dashes)
    axes.set_ylabel(" or\n".join(dict.fromkeys(_label(metric or point.objective.score, points) for point in points)))
    if metric == GAP:
        _scale_gaps(axes, "y", [row[GAP.key].mean for point in points for row in point.summary.values()])
    if metric in (SATISFIED, *DIRECTIONS_SATISFIED):
        axes.set_ylim(-3, 103)
    if metric == SATISFIED:
        axes.axhline(100 * SATISFIED_SHARE, color="#555555", linewidth=0.8, linestyle=":")
    _name_steps(axes, x, families[0].points, axis)


def _positions(points: list[Point], axis: Axis) -> np.ndarray:
    """The values of the axis's first field, if they are distinct numbers, or else 0, 1, 2 and so on."""
    values = [point.case.fields[axis[0]] for point in points]
    numeric = all(type(value) in (int, float) for value in values) and len(set(values)) == len(values)
    return np.array(values if numeric else range(len(points)))


def _name_steps(axes: Axes, x: np.ndarray, points: list[Point], axis: Axis) -> None:
    axes.set_xlabel(textwrap.fill(axis_label(axis), 56))
    axes.locator_params(axis="x", nbins=6)
    if x.dtype.kind == "i" or len(axis) > 1:
        shown = np.argsort(x)[:: -(-len(x) // _MOST_TICKS)]
        names = [for_plot(show_step(points[index].case, axis)) for index in shown]
        slant: Style = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 40 else {}
        axes.set_xticks(x[shown], names, **slant)


def _draw_curve(
    axes: Axes, x: np.ndarray, points: list[Point], label: str, metric: Metric | None, style: Style
) -> None:
    """Of a metric, or else of each point's score. The curve breaks where an agent has no result."""
    estimates = [point.summary.get(label, {}).get(metric.key if metric else point.score) for point in points]
    mean, half_width = np.array([each or (None, None) for each in estimates], float).T * (metric.scale if metric else 1)
    most = 100 if metric and metric.unit == "%" and metric != SHARE else None
    axes.plot(x, mean, **style, clip_on=False)
    band = np.clip([mean - half_width, mean + half_width], 0, most)
    axes.fill_between(x, *band, color=style["color"], alpha=0.12, linewidth=0)


def _draw_episodes(axes: Axes, point: Point, styles: dict[str, Style]) -> None:
    """The spread of the gap, or of the score where no bound is near."""
    of_gaps = _shows_bound([point])
    for label in point.summary:
        values = np.sort(
            np.maximum(point.gaps_percent(label), 0) if of_gaps else point.values[label][point.score], axis=None
        )
        share = np.linspace(0, 100, len(values) + 1)
        axes.step(
            [values[0], *values], share, where="post", markevery=[len(share) // 2], clip_on=False, **styles[label]
        )
    if of_gaps:
        _scale_gaps(axes, "x", [gap for label in point.summary for gap in point.gaps_percent(label).flat])
    metric, word = (GAP, "gap") if of_gaps else (point.objective.score, "score")
    axes.set(xlabel=_label(metric, [point]), ylabel=f"Episodes with at most this {word} (%)")


def _scale_gaps(axes: Axes, side: str, gaps: list[float]) -> None:
    """Gaps of one magnitude keep a linear axis that fits them. Others get decades, from zero to past the largest."""
    if gaps and max(gaps) >= 10 * min(gaps):
        top = 10 ** np.ceil(np.log10(np.clip(max(gaps), _LINEAR_GAP_PERCENT, 100)))
        getattr(axes, f"set_{side}scale")("symlog", linthresh=_LINEAR_GAP_PERCENT, linscale=0.5)
        getattr(axes, f"set_{side}lim")(0, top)
        getattr(axes, f"{side}axis").set_major_formatter("{x:g}")


def _draw_costs(axes: Axes, point: Point, styles: dict[str, Style]) -> None:
    for label, row in point.summary.items():
        score, style = row[point.score], styles[label].copy()
        style.update(linestyle="none", markersize=7)
        axes.errorbar(row[TIME.key].mean, score.mean, score.half_width, elinewidth=0.8, capsize=2, **style)
    if _shows_bound([point]):
        axes.axhline(point.bound.mean, **_BOUND_STYLE)
    axes.set(xlabel=_label(TIME, [point]), ylabel=_label(point.objective.score, [point]))
    if times := [row[TIME.key].mean for row in point.summary.values()]:
        decades = np.log10(np.maximum(times, 1e-6))
        axes.set(xscale="log", xlim=(10 ** np.floor(decades.min() - 0.05), 10 ** np.ceil(decades.max() + 0.05)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="x", which="minor", labelbottom=False)


def _label(metric: Metric, points: Sequence[Point]) -> str:
    return f"{f'Gap to the {bound_name(points)}' if metric == GAP else metric.name} ({metric.unit})"


def _style(label: str, look: Look) -> Style:
    style = {"color": look.colour, "linestyle": look.dashes, "marker": look.marker, "markersize": 5}
    return style | {"zorder": 3 if label == ORACLE else 2}
