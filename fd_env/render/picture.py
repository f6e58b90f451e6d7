"""A slot as a Matplotlib figure: the users on the left, and the subcarriers on the right."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from fd_env.render.slot import MODES, Slot, user_name

SIZE_IN, DPI = (12.0, 5.6), 100

# Okabe and Ito's colours. Marker shapes tell the two directions apart as well.
_COLOURS, _MARKERS = ("#E69F00", "#0072B2"), ("^", "v")
_NAME_COLOURS = ("#8F6200", "#005A8C")
_MODE_COLOURS = ("#EEEEEE", *_COLOURS, "#222222")
_INK, _GRID = "#222222", "#E4E4E4"
_MAX_NAMED_USERS, _MAX_NAMED_SUBCARRIERS = 24, 24


def pixels(slot: Slot) -> np.ndarray:
    """An (height, width, 3) image. It needs no display, and leaves pyplot's state alone."""
    figure = Figure(SIZE_IN, DPI)
    canvas = FigureCanvasAgg(figure)
    draw(figure, slot)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def draw(figure: Figure, slot: Slot) -> None:
    """Replace whatever the figure holds."""
    figure.clear()
    figure.suptitle(slot.title, x=0.06, y=0.965, ha="left", fontsize=13, color=_INK)
    users = figure.add_axes((0.06, 0.15, 0.345, 0.74))
    rates = figure.add_axes((0.49, 0.51, 0.495, 0.38))
    powers = figure.add_axes((0.49, 0.21, 0.495, 0.26), sharex=rates)
    modes = figure.add_axes((0.49, 0.15, 0.495, 0.035), sharex=rates)
    for axes in (users, rates, powers, modes):
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0, labelsize=9, labelcolor=_INK, labelbottom=axes in (users, modes))
        axes.set_axisbelow(True)
    if places := slot.places_m:
        _draw_map(users, slot, places)
    else:
        _draw_user_rates(users, slot)
    _draw_rates(rates, slot)
    _draw_powers(powers, slot)
    _draw_modes(modes, slot)


def _draw_map(axes: Axes, slot: Slot, places_m: list[np.ndarray]) -> None:
    """Lines to the BS thicken with a user's rate. Dotted ones join the users who share a subcarrier."""
    rates, named = slot.user_mbps, slot.size.users <= _MAX_NAMED_USERS
    top = max(rates[0].max(), rates[1].max()) or 1.0
    up, down = np.unique(slot.user[:, slot.active.all(axis=0)], axis=1)
    pairs = np.stack([places_m[0][up], places_m[1][down]], axis=1)
    axes.add_collection(LineCollection(list(pairs), colors="#777777", linestyles=":", linewidths=1.0 if named else 0.4))
    for side, (xy, mbps, colour) in enumerate(zip(places_m, rates, _COLOURS, strict=True)):
        served = mbps > 0
        spokes = [np.array([(0, 0), place]) for place in xy[served]]
        axes.add_collection(LineCollection(spokes, colors=colour, linewidths=0.7 + 4 * mbps[served] / top, alpha=0.6))
        faces = [colour if each else "white" for each in served]
        area = 90 if named else 36
        axes.scatter(xy[:, 0], xy[:, 1], area, marker=_MARKERS[side], c=faces, edgecolors=colour, zorder=3)
        for user, place in enumerate(xy if named else ()):
            outward = 14 * place / (np.hypot(*place) or 1.0)
            axes.annotate(
                user_name(side, user),
                place,
                xytext=outward,
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=9,
                color=_NAME_COLOURS[side],
            )
    box = {"boxstyle": "round", "color": _INK}
    axes.text(0, 0, "BS", ha="center", va="center", fontsize=9, color="white", weight="bold", bbox=box, zorder=4)
    reach = 1.15 * max(1.0, *(np.abs(xy).max() for xy in places_m))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.grid(color=_GRID)
    keys = [Line2D([], [], ls="", marker=_MARKERS[side], color=_COLOURS[side]) for side in range(2)]
    keys.append(Line2D([], [], ls=":", color="#777777"))
    _legend(axes, keys, ["uplink user", "downlink user", "share a subcarrier"], 0.23)


def _draw_user_rates(axes: Axes, slot: Slot) -> None:
    """In place of the map, for channels without positions."""
    m, users = slot.size.uplink_users, slot.size.users
    bars = [
        axes.barh(side * m + np.arange(len(mbps)), mbps, color=_COLOURS[side])
        for side, mbps in enumerate(slot.user_mbps)
    ]
    names = [user_name(side, user) for side in range(2) for user in range(slot.size[side])]
    every = -(-users // _MAX_NAMED_USERS)
    axes.set_yticks(range(0, users, every), names[::every])
    axes.set(xlim=(0, None if slot.mbps.any() else 1), ylim=(users - 0.5, -0.5), xlabel="user's rate (Mbit/s)")
    axes.grid(axis="x", color=_GRID)
    _legend(axes, bars, ["uplink user", "downlink user"], 0.23)


def _draw_rates(axes: Axes, slot: Slot) -> None:
    """Uplink bars rise and downlink bars hang, each with its user's name at the tip."""
    k = np.arange(slot.size.subcarriers)
    named = len(k) <= _MAX_NAMED_SUBCARRIERS
    for side, sign in enumerate((1, -1)):
        if not named:
            axes.stairs(sign * slot.mbps[side], np.arange(len(k) + 1) - 0.5, fill=True, color=_COLOURS[side])
            continue
        bars = axes.bar(k, sign * slot.mbps[side], color=_COLOURS[side])
        names = [
            user_name(side, user) if on else "" for user, on in zip(slot.user[side], slot.active[side], strict=True)
        ]
        axes.bar_label(bars, names, padding=2, fontsize=8, color=_NAME_COLOURS[side])
    top = 1.25 * (slot.mbps.max() or 1.0)
    axes.axhline(0, color=_INK, linewidth=0.8)
    axes.set(ylim=(-top, top), ylabel="rate (Mbit/s)\ndownlink  |  uplink    ")
    axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
    axes.grid(axis="y", color=_GRID)


def _draw_powers(axes: Axes, slot: Slot) -> None:
    k, power_dbm = np.arange(slot.size.subcarriers), slot.power_dbm
    size = 7 if len(k) <= _MAX_NAMED_SUBCARRIERS else 3
    for side in range(2):
        axes.plot(k, power_dbm[side], _MARKERS[side], color=_COLOURS[side], markersize=size)
    low, high = (np.nanmin(power_dbm), np.nanmax(power_dbm)) if slot.active.any() else (0.0, 30.0)
    margin = 2 + 0.05 * (high - low)
    axes.set(ylim=(low - margin, high + margin), ylabel="power (dBm)")
    axes.grid(axis="y", color=_GRID)


def _draw_modes(axes: Axes, slot: Slot) -> None:
    count = slot.size.subcarriers
    few = count <= _MAX_NAMED_SUBCARRIERS
    axes.pcolormesh(
        np.arange(count + 1) - 0.5,
        [0, 1],
        to_rgba_array(_MODE_COLOURS)[slot.modes][None],
        edgecolors="white" if few else "none",
    )
    axes.set(xlim=(-0.6, count - 0.4), xlabel="subcarrier")
    axes.set_yticks([0.5], ["mode"])
    axes.xaxis.set_major_locator(MaxNLocator(_MAX_NAMED_SUBCARRIERS + 1 if few else 10, integer=True, min_n_ticks=1))
    _legend(axes, [Patch(color=colour) for colour in _MODE_COLOURS], MODES, 0.74)


def _legend(axes: Axes, keys: Sequence[Any], names: Sequence[str], centre: float) -> None:
    """One row along the foot of the figure."""
    axes.figure.legend(keys, names, loc="center", bbox_to_anchor=(centre, 0.03), ncols=4, frameon=False, fontsize=9)
