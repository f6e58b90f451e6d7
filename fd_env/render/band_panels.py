"""The panels with an entry for each subcarrier: rates, powers and duplex modes."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from fd_env.render.slot import MODES, Slot, user_name
from fd_env.render.style import COLOURS, GRID, INK, MARKERS, MAX_NAMED, MODE_COLOURS, NAME_COLOURS, Keys

_NAME_BOX = {"facecolor": "white", "linewidth": 0, "pad": 0.5}  # hides the ceiling's line behind a name
_CEILING_IN_VIEW = 10  # a ceiling farther above the best rate would flatten the bars


def draw_rates(axes: Axes, slot: Slot) -> Keys:
    """Uplink bars rise and downlink bars hang, each with its user's name at the tip."""
    k = np.arange(slot.size.subcarriers)
    named = len(k) <= MAX_NAMED
    for side, sign in enumerate((1, -1)):
        if not named:
            axes.stairs(sign * slot.mbps[side], np.arange(len(k) + 1) - 0.5, fill=True, color=COLOURS[side])
            continue
        bars = axes.bar(k, sign * slot.mbps[side], color=COLOURS[side])
        names = [
            user_name(side, user) if on else "" for user, on in zip(slot.user[side], slot.active[side], strict=True)
        ]
        axes.bar_label(bars, names, padding=2, fontsize=8, color=NAME_COLOURS[side], bbox=_NAME_BOX)
    ceilings = slot.ceiling_mbps[slot.ceiling_mbps < _CEILING_IN_VIEW * (slot.mbps.max() or np.inf)]
    top = 1.25 * (max([slot.mbps.max(), *ceilings]) or 1.0)
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.set(ylim=(-top, top), ylabel="rate (Mbit/s)\ndownlink  |  uplink    ")
    axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
    axes.grid(axis="y", color=GRID)
    return _draw_limits(axes, slot, top)


def _draw_limits(axes: Axes, slot: Slot, top: float) -> Keys:
    """Each direction's rate ceiling, and hatching where the duplex pattern bars it."""
    keys: dict[str, Artist] = {}
    edges = np.arange(slot.size.subcarriers + 1) - 0.5
    for sign, (ceiling,), allowed in zip((1, -1), slot.ceiling_mbps, slot.allowed, strict=True):
        if ceiling < top:
            keys["rate ceiling"] = axes.axhline(sign * ceiling, color=INK, linestyle="--", linewidth=0.8)
        if not allowed.all():
            keys["barred"] = axes.stairs(
                sign * top * ~allowed, edges, fill=True, facecolor="none", edgecolor="#BBBBBB", hatch="///", zorder=0
            )
    return keys


def draw_powers(axes: Axes, slot: Slot) -> None:
    """A hollow marker is power spent on a link that the duplex pattern bars."""
    k, power_dbm = np.arange(slot.size.subcarriers), slot.power_dbm
    size = 7 if len(k) <= MAX_NAMED else 3
    for side in range(2):
        for where, face in ((slot.allowed[side], COLOURS[side]), (~slot.allowed[side], "none")):
            axes.plot(k[where], power_dbm[side, where], MARKERS[side], color=COLOURS[side], mfc=face, markersize=size)
    low, high = (np.nanmin(power_dbm), np.nanmax(power_dbm)) if slot.powered.any() else (0.0, 30.0)
    margin = 2 + 0.05 * (high - low)
    axes.set(ylim=(low - margin, high + margin), ylabel="power (dBm)")
    axes.grid(axis="y", color=GRID)


def draw_modes(axes: Axes, slot: Slot) -> Keys:
    count = slot.size.subcarriers
    few = count <= MAX_NAMED
    axes.pcolormesh(
        np.arange(count + 1) - 0.5,
        [0, 1],
        to_rgba_array(MODE_COLOURS)[slot.modes][None],
        edgecolors="white" if few else "none",
    )
    axes.set(xlim=(-0.6, count - 0.4), xlabel="subcarrier")
    axes.set_yticks([0.5], ["mode"])
    axes.xaxis.set_major_locator(MaxNLocator(MAX_NAMED + 1 if few else 10, integer=True, min_n_ticks=1))
    return {mode: Patch(color=colour) for mode, colour in zip(MODES, MODE_COLOURS, strict=True)}
