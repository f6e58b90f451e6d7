"""The panels of a network: the map with who disturbs whom, and each cell's use of the band."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from fd_env.network.drop import NetworkDrop
from fd_env.network.layout import HALL_M
from fd_env.render.network_slot import NetworkSlot
from fd_env.render.slot import MODES
from fd_env.render.style import COLOURS, GRID, INK, MARKERS, MAX_NAMED, MODE_COLOURS, Keys

_KINDS = {True: ("co-link", "#888888"), False: ("cross-link", "#D1004B")}  # by whether just one end is a BS
_ARROWS_PER_CELL = 4
_WIDEST_DB = 50.0


def draw_map(axes: Axes, slot: NetworkSlot, drop: NetworkDrop) -> Keys:
    """Thin lines join users to their BSs. Arrows show the strongest interference, wider where it is stronger."""
    stations = drop.senders[:, -1]
    keys: dict[str, Artist] = {}
    (keys["BS"],) = axes.plot(stations.real, stations.imag, "s", color=INK, markersize=12, zorder=4)
    for cell, place in enumerate(stations):
        axes.text(place.real, place.imag, str(cell), color="white", fontsize=7, ha="center", va="center", zorder=5)
    for side, (name, users) in enumerate(
        (("uplink user", drop.senders[:, :-1]), ("downlink user", drop.receivers[:, :-1]))
    ):
        ends = np.array([users.ravel(), stations.repeat(users.shape[1])])
        axes.plot(ends.real, ends.imag, color=GRID, linewidth=0.8, zorder=1)
        (keys[name],) = axes.plot(
            ends[0].real, ends[0].imag, MARKERS[side], color=COLOURS[side], markersize=6, zorder=3
        )
    m, n, _ = slot.scenario.size
    for sender, receiver, db in slot.disturbances[: _ARROWS_PER_CELL * len(stations)]:
        start, end = drop.senders[sender], drop.receivers[receiver]
        _, colour = _KINDS[(sender[1] == m) != (receiver[1] == n)]
        style = {"arrowstyle": "-|>", "color": colour, "linewidth": 0.4 + 2 * min(db / _WIDEST_DB, 1), "shrinkB": 7}
        axes.annotate(
            "",
            (end.real, end.imag),
            (start.real, start.imag),
            arrowprops=style | {"connectionstyle": "arc3,rad=0.1"},
            zorder=2,
        )
    if slot.scenario.layout == "hall":
        axes.add_patch(Rectangle((0, 0), *HALL_M, fill=False, edgecolor="#BBBBBB"))
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    return keys | {f"{name} interference": Line2D([], [], color=colour) for name, colour in _KINDS.values()}


def draw_coupling(axes: Axes, slot: NetworkSlot) -> None:
    """For channels without places: the strongest interference from each cell at each other."""
    table = np.full((slot.scenario.num_cells,) * 2, np.nan)
    for sender, receiver, db in reversed(slot.disturbances):
        table[receiver[0], sender[0]] = db
    image = axes.imshow(table, cmap="Reds", vmin=0, vmax=_WIDEST_DB)
    axes.figure.colorbar(image, ax=axes, label="strongest interference over the noise (dB)")
    axes.set(xlabel="from cell", ylabel="at cell")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def draw_band(axes: Axes, slot: NetworkSlot) -> Keys:
    """A row for each cell, with its uplink and downlink rate on the right."""
    cells, subcarriers = slot.modes.shape
    few = max(cells, subcarriers) <= MAX_NAMED
    edges = np.arange(subcarriers + 1) - 0.5, np.arange(cells + 1) - 0.5
    axes.pcolormesh(*edges, to_rgba_array(MODE_COLOURS)[slot.modes], edgecolors="white" if few else "none")
    axes.set(xlabel="subcarrier", ylabel="cell", ylim=(cells - 0.5, -0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(MAX_NAMED, integer=True, min_n_ticks=1))
    if cells <= MAX_NAMED:
        axes.text(1.02, 1.02, "Mbit/s\nup + down", transform=axes.transAxes, fontsize=9, color=INK)
        for cell, (up, down) in enumerate(slot.mbps):
            axes.text(
                1.02, cell, f"{up:.0f} + {down:.0f}", transform=axes.get_yaxis_transform(), va="center", fontsize=9
            )
    return {mode: Patch(color=colour) for mode, colour in zip(MODES, MODE_COLOURS, strict=True)}
