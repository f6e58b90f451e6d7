"""A slot as a Matplotlib figure: the users on the left, the subcarriers on the right, and any queues below."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, FigureBase

from fd_env.queues import Queues
from fd_env.render import band_panels, network_panels, user_panels
from fd_env.render.network_slot import NetworkSlot
from fd_env.render.slot import Slot
from fd_env.render.style import INK, Keys

DPI = 100
_WIDTH_IN, _CELL_HEIGHT_IN, _QUEUES_HEIGHT_IN = 12.0, 5.6, 3.2
_HALL_HEIGHT_IN, _MAX_HALL_ROWS = 4.0, 14  # a hall's map is flat, but more cells need the full height for their rows
_FOOT_IN, _HEAD_IN, _MAX_ROW_IN = 0.84, 0.6, 0.65  # below and above a network's panels, and a cell's row of the band


def size_in(slot: Slot | NetworkSlot) -> tuple[float, float]:
    """It is the same for all slots of an environment."""
    if isinstance(slot, NetworkSlot):
        flat = slot.drop and slot.scenario.layout == "hall" and slot.scenario.num_cells <= _MAX_HALL_ROWS
        return _WIDTH_IN, _HALL_HEIGHT_IN if flat else _CELL_HEIGHT_IN
    return _WIDTH_IN, _CELL_HEIGHT_IN + _QUEUES_HEIGHT_IN * (slot.queue_table is not None)


def pixels(slot: Slot | NetworkSlot) -> np.ndarray:
    """An (height, width, 3) image. It needs no display, and leaves pyplot's state alone."""
    figure = Figure(size_in(slot), DPI)
    canvas = FigureCanvasAgg(figure)
    draw(figure, slot)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def draw(figure: Figure, slot: Slot | NetworkSlot) -> None:
    """Replace whatever the figure holds."""
    figure.clear()
    if isinstance(slot, NetworkSlot):
        _draw_network(figure, slot)
    elif queues := slot.queues:
        grid = figure.add_gridspec(2, height_ratios=(_CELL_HEIGHT_IN, _QUEUES_HEIGHT_IN), hspace=0)
        _draw_cell(figure.add_subfigure(grid[0]), slot)
        _draw_queues(figure.add_subfigure(grid[1]), slot, queues)
    else:
        _draw_cell(figure, slot)


def _draw_cell(figure: FigureBase, slot: Slot) -> None:
    figure.suptitle(slot.title, x=0.06, y=0.965, ha="left", fontsize=13, color=INK)
    users = _panel(figure, (0.06, 0.15, 0.345, 0.74), labelled=True)
    rates = _panel(figure, (0.49, 0.51, 0.495, 0.38))
    powers = _panel(figure, (0.49, 0.21, 0.495, 0.26), above=rates)
    modes = _panel(figure, (0.49, 0.15, 0.495, 0.035), above=rates, labelled=True)
    places = slot.places_m
    user_keys = user_panels.draw_map(users, slot, places) if places else user_panels.draw_user_rates(users, slot)
    limit_keys = band_panels.draw_rates(rates, slot)
    band_panels.draw_powers(powers, slot)
    _legend(figure, user_keys, (0.24, 0.03))
    _legend(figure, {**band_panels.draw_modes(modes, slot), **limit_keys}, (0.74, 0.03))


def _draw_network(figure: Figure, slot: NetworkSlot) -> None:
    inch = 1 / size_in(slot)[1]
    foot, height = _FOOT_IN * inch, 1 - (_FOOT_IN + _HEAD_IN) * inch
    rows = min(height, _MAX_ROW_IN * inch * slot.scenario.num_cells)
    figure.suptitle(slot.title, x=0.06, y=1 - 0.2 * inch, ha="left", fontsize=13, color=INK)
    places = _panel(figure, (0.06, foot, 0.52, height), labelled=True)
    band = _panel(figure, (0.65, foot + (height - rows) / 2, 0.26, rows), labelled=True)
    if slot.drop:
        _legend(figure, network_panels.draw_map(places, slot, slot.drop), (0.31, 0.17 * inch))
    else:
        network_panels.draw_coupling(places, slot)
    _legend(figure, network_panels.draw_band(band, slot), (0.8, 0.17 * inch))


def _draw_queues(figure: FigureBase, slot: Slot, queues: Queues) -> None:
    backlogs = _panel(figure, (0.06, 0.54, 0.925, 0.41))
    deadlines = _panel(figure, (0.06, 0.19, 0.925, 0.3), above=backlogs, labelled=True)
    keys = {**user_panels.draw_backlogs(backlogs, slot, queues), **user_panels.draw_deadlines(deadlines, slot, queues)}
    _legend(figure, keys, (0.52, 0.06))


def _panel(
    figure: FigureBase, box: tuple[float, float, float, float], above: Axes | None = None, labelled: bool = False
) -> Axes:
    """Frameless axes, which share their x axis with the panel above."""
    axes = figure.add_axes(box, sharex=above)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0, labelsize=9, labelcolor=INK, labelbottom=labelled)
    axes.set_axisbelow(True)
    return axes


def _legend(figure: FigureBase, keys: Keys, centre: tuple[float, float]) -> None:
    """One row along the foot."""
    row = {"ncols": len(keys), "columnspacing": 1.2, "handletextpad": 0.5, "frameon": False, "fontsize": 9}
    figure.legend(list(keys.values()), list(keys), loc="center", bbox_to_anchor=centre, **row)
