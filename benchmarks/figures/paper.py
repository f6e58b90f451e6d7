"""Section IV of the paper, measured again with its own uncapped rates."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import agents
from agents.display import style
from agents.evaluation.results import Point
from agents.evaluation.statistics import Estimate, mean, ratio
from benchmarks.figures.drawing import DPI, curve, save
from benchmarks.pages import DOCS, table, write_tables

DROPS = 100
ORACLE, HALF, BLIND = "dual_cccp", "half_duplex", "dual_no_si"
STAGED = ("uplink_first", "downlink_first")
TOTAL, UP, DOWN = "weighted_mbps", "uplink_mbps", "downlink_mbps"
LOSSES = {"default loss": None, "128 dB": 128.0}
USER_DBM, BS_DBM, SI_DB = range(18, 31, 2), range(32, 43, 2), range(-150, -89, 10)

Sweep = list[Point]


class Study(NamedTuple):
    """Section IV's experiments at one reference loss."""

    user_power: Sweep  # Fig. 2
    bs_power: Sweep  # Fig. 3
    self_interference: Sweep
    centre: Point  # users at 24 dBm and the BS at 36, where the two figures cross
    cancelled: Point  # the same without self-interference


def main() -> None:
    studies = {name: study(loss_db) for name, loss_db in LOSSES.items()}
    by_cell = {f"paper, {name}": each.self_interference for name, each in studies.items()}
    by_cell["pico"] = sweep([ORACLE, HALF], "si_gain_db", SI_DB, scenario="pico")
    for number, power, sweeps in (
        (2, "uplink user's", {name: each.user_power for name, each in studies.items()}),
        (3, "BS's", {name: each.bs_power for name, each in studies.items()}),
    ):
        save(f"paper_fig{number}", power_figure(number, f"{power} budget (dBm)", sweeps))
    save("duplex_gain", gain_figure(by_cell))
    write_tables(DOCS / "paper.md", tables(studies, by_cell))


def evaluated(entrants: Sequence[str] | Mapping[str, agents.Agent], **settings: Any) -> Sweep:
    points = agents.evaluate(entrants, episodes=DROPS, **settings).points
    for point in points:
        for fault in point.failed.values():
            raise RuntimeError(fault)
    return points


def sweep(names: Sequence[str], field: str, values: Sequence[float], **settings: Any) -> Sweep:
    return evaluated(names, sweep=(field, list(values)), **settings)


def study(loss_db: float | None) -> Study:
    fields, rivals = {"reference_loss_db": loss_db}, [ORACLE, HALF, *STAGED]
    return Study(
        sweep(rivals, "ue_power_dbm", USER_DBM, **fields),
        sweep(rivals, "bs_power_dbm", BS_DBM, **fields),
        sweep([ORACLE, HALF], "si_gain_db", SI_DB, **fields),
        *sweep([*rivals, BLIND], "si_gain_db", [-110, -1000], **fields),
    )


def lead_percent(point: Point, rival: str) -> Estimate:
    """How far the oracle is above a rival, paired by drop."""
    ours, theirs = (point.values[name][TOTAL][0] for name in (ORACLE, rival))
    return ratio(100 * (ours - theirs), theirs)


def power_figure(number: int, x_label: str, sweeps: dict[str, Sweep]) -> Figure:
    """Panels (a) and (b) side by side, with a row for each loss."""
    figure = Figure((9.0, 6.6), DPI, layout="constrained")
    grid = figure.subplots(len(sweeps), 2, sharex=True, sharey="row", squeeze=False)
    for (overall, split), (loss, points) in zip(grid, sweeps.items(), strict=True):
        for name in (ORACLE, HALF, *STAGED):
            _curve(overall, points, [point.summary[name][TOTAL] for point in points], name, label=name)
        for name in (ORACLE, HALF):
            for metric, marker, link in ((UP, "^", "uplink"), (DOWN, "v", "downlink")):
                estimates = [point.summary[name][metric] for point in points]
                _curve(split, points, estimates, name, label=f"{name}, {link}", marker=marker)
        overall.set_title(f"Fig. {number}(a), {loss}: overall", loc="left", fontsize=11)
        split.set_title(f"Fig. {number}(b), {loss}: by direction", loc="left", fontsize=11)
        overall.set(ylabel="throughput (Mbit/s)", ylim=(0, None))
    for axes in grid[-1]:
        axes.set_xlabel(x_label)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False, fontsize=9, columnspacing=1)
    return figure


def gain_figure(by_cell: dict[str, Sweep]) -> Figure:
    figure = Figure((6.4, 3.8), DPI, layout="constrained")
    axes = figure.subplots()
    looks = (("#0072B2", "o", "-"), ("#E69F00", "s", "--"), ("#009E73", "D", "-."))
    for (cell, points), (colour, marker, dashes) in zip(by_cell.items(), looks, strict=True):
        gains = [lead_percent(point, HALF) for point in points]
        _curve(axes, points, gains, ORACLE, label=cell, color=colour, marker=marker, linestyle=dashes)
    axes.axvline(-110, color="#777777", linestyle=":", linewidth=1)
    axes.text(-109.3, 0.5, "the paper's value", transform=axes.get_xaxis_transform(), color="#555555")
    axes.set(xlabel="self-interference after cancellation, si_gain_db (dB)", ylabel="gain over half duplex (%)")
    axes.set_title("What full duplex gains with uncapped rates", loc="left", fontsize=11)
    axes.legend(frameon=False, loc="upper right", fontsize=9)
    return figure


def _curve(axes: Axes, points: Sweep, estimates: Sequence[Estimate], agent: str, **look: Any) -> None:
    """A line with its 95% band. Half duplex often hides the oracle, so its markers are hollow and larger."""
    look = {"color": style.colour(agent), "linestyle": style.line_style(agent), "marker": style.marker(agent)} | look
    look |= {"markerfacecolor": "none", "markersize": 8, "linewidth": 1} if agent == HALF else {"markersize": 5}
    x = [point.case.value for point in points]
    curve(axes, x, np.array([[each.mean, *each.ci95] for each in estimates]), **look)
    axes.set_xticks(x)


def tables(studies: dict[str, Study], by_cell: dict[str, Sweep]) -> dict[str, str]:
    """The Markdown for each marked place in the page."""

    def by_loss(heading: str, rows: dict[str, Callable[[Study], str]]) -> str:
        return table([heading, *studies], [[text, *map(cell, studies.values())] for text, cell in rows.items()])

    claims: dict[str, Callable[[Study], str]] = {
        "Fig. 2(a): the proposed algorithm always beats both baselines": lambda s: _ranking(s.user_power),
        "Fig. 2(a): overall throughput rises with the users' budget": lambda s: _trend(s.user_power, TOTAL, 1),
        "Fig. 2(b): uplink throughput rises with the users' budget": lambda s: _trend(s.user_power, UP, 1),
        "Fig. 2(b): downlink throughput falls with the users' budget": lambda s: _trend(s.user_power, DOWN, -1),
        "Fig. 3(a): the proposed algorithm always beats both baselines": lambda s: _ranking(s.bs_power),
        "Fig. 3(b): uplink throughput falls with the BS's budget": lambda s: _trend(s.bs_power, UP, -1),
    }
    causes: dict[str, Callable[[Study], str]] = {
        f"lead over `{STAGED[0]}`": lambda s: percent(lead_percent(s.centre, STAGED[0])),
        f"lead over `{STAGED[0]}`, no self-interference": lambda s: percent(lead_percent(s.cancelled, STAGED[0])),
        f"lead over `{STAGED[1]}`": lambda s: percent(lead_percent(s.centre, STAGED[1])),
        f"lead over `{STAGED[1]}`, no self-interference": lambda s: percent(lead_percent(s.cancelled, STAGED[1])),
        f"lead over `{BLIND}`": lambda s: percent(lead_percent(s.centre, BLIND)),
    }
    limits: dict[str, Callable[[Study], str]] = {
        f"`{ORACLE}` overall, across Fig. 3": lambda s: _ends(s.bs_power, ORACLE, TOTAL),
        f"its lead over `{HALF}`": lambda s: percent(lead_percent(s.centre, HALF)),
        f"the certified bound's lead over `{HALF}`": lambda s: percent(_bound_lead_percent(s.centre)),
        "its subcarriers in full duplex": lambda s: f"{s.centre.summary[ORACLE]['full_duplex_share'].mean:.1%}",
        f"`{HALF}` downlink, across Fig. 2": lambda s: _ends(s.user_power, HALF, DOWN),
        f"`{HALF}` uplink, across Fig. 3": lambda s: _ends(s.bs_power, HALF, UP),
    }
    gains = [
        [str(si_db), *(percent(lead_percent(point, HALF)) for point in points)]
        for si_db, *points in zip(SI_DB, *by_cell.values(), strict=True)
    ]
    return {
        "claims": by_loss("claim", claims),
        "causes": by_loss(f"`{ORACLE}`", causes),
        "limits": by_loss("measured", limits),
        "gains": table(["`si_gain_db`", *by_cell], gains[::-1]),
    }


def _ranking(points: Sweep) -> str:
    leads = [lead_percent(point, rival) for point in points for rival in STAGED]
    means = [lead.mean for lead in leads]
    return f"{_verdict(leads)}: ahead by {min(means):.0f}% to {max(means):.0f}%"


def _trend(points: Sweep, metric: str, sign: int) -> str:
    series = [sign * point.values[ORACLE][metric][0] for point in points]
    return f"{_verdict([mean(after - before) for before, after in pairwise(series)])}: {_ends(points, ORACLE, metric)}"


def _verdict(margins: Sequence[Estimate]) -> str:
    return "holds" if all(margin.mean > (margin.half_width or 0.0) for margin in margins) else "**not shown**"


def _ends(points: Sweep, agent: str, metric: str) -> str:
    return f"{points[0].summary[agent][metric].mean:.1f} to {points[-1].summary[agent][metric].mean:.1f} Mbit/s"


def _bound_lead_percent(point: Point) -> Estimate:
    half = point.values[HALF][TOTAL][0]
    return ratio(100 * (point.bounds_mbps - half), half)


def percent(estimate: Estimate) -> str:
    digits = 2 if abs(estimate.mean) < 1 else 1
    return f"{estimate.mean:z.{digits}f} ± {estimate.half_width:.{digits}f}%"
