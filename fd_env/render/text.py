"""A slot as plain text: a map of the users, and a table of the subcarriers."""

import numpy as np

from fd_env.render.slot import MODES, Slot, user_name

_HALF_ROWS, _HALF_COLUMNS = 8, 20  # a character is about two and a half times as tall as it is wide
_ROW = "{:>10}  {:<11}  {:>6} {:>6} {:>7}  {:>8} {:>6} {:>7}"


def describe(slot: Slot) -> str:
    places = slot.places_m
    parts = [[slot.title], _map(places) if places else [], _table(slot) if slot.number is not None else []]
    return "\n\n".join("\n".join(lines) for lines in parts if lines) + "\n"


def _map(places_m: list[np.ndarray]) -> list[str]:
    reach = max(1.0, *(np.abs(xy).max() for xy in places_m))
    width = 2 * _HALF_COLUMNS + 5  # with room for a name at the right edge
    rows = [" " * width] * (2 * _HALF_ROWS + 1)
    names = [user_name(side, user) for side, xy in enumerate(places_m) for user in range(len(xy))]
    hidden = 0
    for name, (x, y) in zip(["BS", *names], np.vstack([(0, 0), *places_m]) / reach, strict=True):
        row, column = round(_HALF_ROWS * (1 - y)), round(_HALF_COLUMNS * (1 + x))
        for near in (row, max(row - 1, 0), min(row + 1, 2 * _HALF_ROWS)):
            if rows[near][max(column - 1, 0) : column + len(name) + 1].isspace():
                rows[near] = rows[near][:column] + name + rows[near][column + len(name) :]
                break
        else:
            hidden += 1
    edge = f"+{'-' * width}+"
    note = f"{2 * reach:.0f} m across" + (f"; {hidden} hidden behind others" if hidden else "")
    return [edge, *(f"|{row}|" for row in rows), edge, note]


def _table(slot: Slot) -> list[str]:
    active, power_dbm = slot.active, slot.power_dbm

    def link(side: int, k: int) -> tuple[str, str, str]:
        if not active[side, k]:
            return "-", "-", "-"
        return user_name(side, slot.user[side, k]), f"{power_dbm[side, k]:.1f}", f"{slot.mbps[side, k]:.2f}"

    header = _ROW.format("subcarrier", "mode", "uplink", "dBm", "Mbit/s", "downlink", "dBm", "Mbit/s")
    return [header, *(_ROW.format(k, MODES[mode], *link(0, k), *link(1, k)) for k, mode in enumerate(slot.modes))]
