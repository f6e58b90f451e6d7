"""The panels with an entry for each user: the map or the rates, and the queues."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from fd_env.queues import Queues
from fd_env.render.slot import Slot
from fd_env.render.style import COLOURS, GRID, INK, MARKERS, MAX_NAMED, NAME_COLOURS, Keys

_USERS = ("uplink user", "downlink user")
_NAME_OFFSET = 0.115  # of half the map's width
_SHADE, _DELIVERED, _DROPPED = "#CCCCCC", "#009E73", "#CC3311"


def draw_map(axes: Axes, slot: Slot, places_m: list[np.ndarray]) -> Keys:
    """Lines to the BS thicken with a user's rate. Dotted ones join the users who share a subcarrier."""
    rates, named = slot.user_mbps, slot.size.users <= MAX_NAMED
    top = max(rates[0].max(), rates[1].max()) or 1.0
    up, down = np.unique(slot.user[:, slot.active.all(axis=0)], axis=1)
    pairs = np.stack([places_m[0][up], places_m[1][down]], axis=1)
    axes.add_collection(LineCollection(list(pairs), colors="#777777", linestyles=":", linewidths=1.0 if named else 0.4))
    for side, (xy, mbps, colour) in enumerate(zip(places_m, rates, COLOURS, strict=True)):
        served = mbps > 0
        spokes = [np.array([(0, 0), place]) for place in xy[served]]
        axes.add_collection(LineCollection(spokes, colors=colour, linewidths=0.7 + 4 * mbps[served] / top, alpha=0.6))
        faces = [colour if each else "white" for each in served]
        area = 90 if named else 36
        axes.scatter(xy[:, 0], xy[:, 1], area, marker=MARKERS[side], c=faces, edgecolors=colour, zorder=3)
    box = {"boxstyle": "round", "color": INK}
    axes.text(0, 0, "BS", ha="center", va="center", fontsize=9, color="white", weight="bold", bbox=box, zorder=4)
    reach = 1.17 * max(1.0, *(np.abs(xy).max() for xy in places_m))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.grid(color=GRID)
    if named:
        _name_users(axes, slot, np.vstack(places_m) @ [1, 1j], _NAME_OFFSET * reach)
    keys = {name: Line2D([], [], ls="", marker=MARKERS[side], color=COLOURS[side]) for side, name in enumerate(_USERS)}
    keys["share a subcarrier"] = Line2D([], [], ls=":", color="#777777")
    if slot.without_los.any():
        x, y = np.vstack(places_m)[slot.without_los].T
        (keys["no line of sight"],) = axes.plot(x, y, "o", color=_SHADE, markersize=16 if named else 11, zorder=1)
    return keys


def _name_users(axes: Axes, slot: Slot, places: np.ndarray, offset_m: float) -> None:
    """A name lies on the side away from the BS, or as near that side as other users and names leave room for."""
    taken, turns = [0j, *places], np.exp(0.25j * np.pi * np.array([0, 1, -1, 2, -2, 3, -3, 4]))
    for user, (name, place) in enumerate(zip(slot.user_names, places, strict=True)):
        spots = place + offset_m * np.exp(1j * np.angle(place)) * turns
        room = np.abs(spots[:, None] - np.delete(taken, user + 1)).min(axis=1)
        taken.append(spot := spots[np.minimum(room, 1.3 * offset_m).argmax()])
        colour = NAME_COLOURS[user >= slot.size.uplink_users]
        axes.text(spot.real, spot.imag, name, ha="center", va="center", fontsize=9, color=colour, zorder=4)


def draw_user_rates(axes: Axes, slot: Slot) -> Keys:
    """In place of the map, for channels without positions."""
    users = slot.size.users
    axes.barh(range(users), np.concatenate(slot.user_mbps), color=_direction_colours(slot))
    axes.set_yticks(*_user_ticks(slot))
    axes.set(xlim=(0, None if slot.sent_bits.any() else 1), ylim=(users - 0.5, -0.5), xlabel="user's rate (Mbit/s)")
    axes.grid(axis="x", color=GRID)
    return {name: Patch(color=colour) for name, colour in zip(_USERS, COLOURS, strict=True)}


def draw_backlogs(axes: Axes, slot: Slot, queues: Queues) -> Keys:
    """Each queue at the start of the slot, with the oldest packet at the foot, and how far the slot drains it."""
    users, sent_kbit = np.arange(slot.size.users), slot.sent_bits / 1e3
    _user_bars(axes, queues.backlog_bits / 1e3, _SHADE)
    _user_bars(axes, queues.head_bits_left / 1e3, _direction_colours(slot))
    sending = users[sent_kbit > 0]
    axes.hlines(sent_kbit[sending], sending - 0.45, sending + 0.45, color=INK, linewidth=2, clip_on=False)
    axes.set(ylim=(0, 1.08 * (queues.backlog_bits.max() / 1e3 or 1.0)), ylabel="queue (kbit)")
    axes.grid(axis="y", color=GRID)
    return {
        "oldest packet, uplink": Patch(color=COLOURS[0]),
        "oldest packet, downlink": Patch(color=COLOURS[1]),
        "later packets": Patch(color=_SHADE),
        "sent in this slot": Line2D([], [], color=INK, linewidth=2),
    }


def draw_deadlines(axes: Axes, slot: Slot, queues: Queues) -> Keys:
    """The slots that each oldest packet has left, this one included, and its fate if this slot settles it."""
    users, left, budget = np.arange(slot.size.users), queues.head_slots_left, slot.scenario.delay_budget_slots
    _user_bars(axes, left, _direction_colours(slot))
    edges, top = np.arange(len(users) + 1) - 0.5, budget.max()
    keys = {"delay budget": axes.stairs(budget, edges, baseline=None, color="#777777", linestyle="--")}
    fates = zip(("delivered", "dropped"), slot.head_fates, "oX", (_DELIVERED, _DROPPED), strict=True)
    size = 9 if len(users) <= MAX_NAMED else 5
    marks = {
        name: axes.plot(users[whose], left[whose] + 0.17 * top, marker, color=colour, markersize=size)[0]
        for name, whose, marker, colour in fates
    }
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.32 * top), ylabel="oldest packet's\nslots left")
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))
    axes.set_xticks(*_user_ticks(slot))
    axes.grid(axis="y", color=GRID)
    return {**keys, **marks}


def _user_bars(axes: Axes, heights: np.ndarray, colours: str | list[str]) -> None:
    """One collection, which is drawn far sooner than a patch for each of many users."""
    bars = [[(x - 0.35, 0), (x - 0.35, top), (x + 0.35, top), (x + 0.35, 0)] for x, top in enumerate(heights)]
    axes.add_collection(PolyCollection(bars, facecolors=colours, linewidths=0))


def _direction_colours(slot: Slot) -> list[str]:
    return [COLOURS[side] for side in range(2) for _ in range(slot.size[side])]


def _user_ticks(slot: Slot) -> tuple[range, list[str]]:
    every = -(-slot.size.users // MAX_NAMED)
    return range(0, slot.size.users, every), slot.user_names[::every]
