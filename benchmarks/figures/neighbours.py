"""What neighbours do to the gain of full duplex, and what a slow backhaul does to interference prices."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import agents
from agents.display.style import looks
from agents.network.coordinated.agent import Coordinated
from benchmarks.figures.drawing import DPI, curve, legend_below, save
from benchmarks.figures.drops import with_interval
from benchmarks.pages import DOCS, table, write_tables

GAIN_DROPS, BACKHAUL_DROPS = 10, 16
CELLS = (1, 2, 4, 6, 8, 12)
DELAYS = (1, 2, 5, 10, 20, None)
LOCAL = ("learned_prices", "pricing", "reuse")
CENTRAL = "coordinated"
_FULL, _HALF, _TDD = "full duplex", "half duplex", "TDD (DU)"
_LOOKS: dict[str, dict[str, Any]] = {
    _FULL: {"color": "#0072B2", "marker": "o", "linestyle": "-"},
    _HALF: {"color": "#009E73", "marker": "^", "linestyle": (0, (1, 1))},
    _TDD: {"color": "#000000", "marker": "s", "linestyle": "-."},
}
_NO_BACKHAUL_AT = 50  # on the axis of delays
_RATE = "geometric mean rate (Mbit/s)"

Scores = dict[str, np.ndarray]  # (points, drops) geometric means of all users' rates, in Mbit/s


def main() -> None:
    by_cells, by_delay = against_cells(GAIN_DROPS), against_delay(BACKHAUL_DROPS)
    save("neighbours_gain", gain_figure(by_cells))
    save("neighbours_backhaul", backhaul_figure(by_delay))
    write_tables(DOCS / "cells.md", {"gain": gain_table(by_cells), "backhaul": backhaul_table(by_delay)})


def against_cells(drops: int, **fields: Any) -> Scores:
    """The central search under each way to share the band between the directions, on the same drops."""
    fields["sweep"] = {"num_cells": CELLS}
    free = _scores({_FULL: CENTRAL, _HALF: Coordinated(full_duplex=False)}, drops, **fields)
    return free | _scores({_TDD: CENTRAL}, drops, duplex_pattern="DU", **fields)


def against_delay(drops: int, **fields: Any) -> Scores:
    """The central search uses no prices, so it is played once."""
    central = _scores({CENTRAL: CENTRAL}, drops, **fields)[CENTRAL].repeat(len(DELAYS), axis=0)
    local = _scores({name: name for name in LOCAL}, drops, sweep={"backhaul_delay_slots": DELAYS}, **fields)
    return {CENTRAL: central} | local


def _scores(lineup: dict[str, Any], drops: int, **arguments: Any) -> Scores:
    points = agents.evaluate(lineup, "hall", episodes=drops, jobs=-1, bound=False, **arguments).points
    if failed := [point.failed for point in points if point.failed]:
        raise RuntimeError(f"An agent failed: {failed[0]}")
    return {label: np.array([point.values[label][point.score][0] for point in points]) for label in lineup}


def _means(scores: np.ndarray) -> np.ndarray:
    return np.array([with_interval(np.mean, by_drop) for by_drop in scores])


def _gains_percent(scores: Scores, over: str) -> np.ndarray:
    """Rows of (value, low, high). Both schemes are resampled on the same drops."""
    pairs = np.stack([scores[_FULL], scores[over]], axis=-1)
    return np.array([with_interval(lambda pair: 100 * (np.divide(*pair.mean(0)) - 1), each) for each in pairs])


def gain_figure(scores: Scores) -> Figure:
    """The rates, and beside them the gains."""
    figure = Figure((9.0, 3.8), DPI, layout="constrained")
    rates, gains = figure.subplots(1, 2, sharex=True)
    for scheme, look in _LOOKS.items():
        curve(rates, CELLS, _means(scores[scheme]), label=scheme, **look)
        if scheme != _FULL:
            curve(gains, CELLS, _gains_percent(scores, scheme), **look)
    _label(rates, "rates under coordinated", "cells in the hall", _RATE)
    _label(gains, "gain of full duplex over each scheme", "cells in the hall", "gain (%)")
    rates.set_xticks(CELLS)
    legend_below(figure)
    return figure


def backhaul_figure(scores: Scores) -> Figure:
    """The point without a backhaul stands apart from the lines."""
    figure = Figure((6.4, 3.8), DPI, layout="constrained")
    axes, delays = figure.subplots(), [delay for delay in DELAYS if delay is not None]
    for name, (colour, dashes, marker) in looks(scores).items():
        means = _means(scores[name])
        look: dict[str, Any] = {"color": colour, "linestyle": dashes, "label": name}
        if name == CENTRAL:
            curve(axes, [*delays, _NO_BACKHAUL_AT], means, **look)
            continue
        curve(axes, delays, means[:-1], marker=marker, **look)
        value, low, high = means[-1]
        axes.errorbar(
            _NO_BACKHAUL_AT,
            value,
            [[value - low], [high - value]],
            color=colour,
            marker=marker,
            markersize=4.5,
            capsize=3,
        )
    axes.set_xscale("log")
    axes.set_xticks([*delays, _NO_BACKHAUL_AT], [*map(str, delays), "no prices"])
    axes.minorticks_off()
    _label(axes, "four cells in the hall", "backhaul delay (slots)", _RATE)
    legend_below(figure)
    return figure


def _label(axes: Axes, title: str, x: str, y: str) -> None:
    axes.set_title(title, loc="left", fontsize=10)
    axes.set(xlabel=x, ylabel=y)
    axes.set_ylim(min(0, axes.dataLim.y0), None)


def gain_table(scores: Scores) -> str:
    rows = [[f"{scheme}, Mbit/s", *(f"{each:.2f}" for each in scores[scheme].mean(1))] for scheme in _LOOKS]
    for over in (_HALF, _TDD):
        rows.append([f"gain over {over}", *(f"{each:.0f}%" for each in _gains_percent(scores, over)[:, 0])])
    return table(["cells", *map(str, CELLS)], rows)


def backhaul_table(scores: Scores) -> str:
    """Shares of the central search."""
    rows = [
        [f"`{name}`", *(f"{each:.0%}" for each in scores[name].mean(1) / scores[CENTRAL].mean(1))] for name in LOCAL
    ]
    return table(["delay in slots", *(str(delay).lower() for delay in DELAYS)], rows)
