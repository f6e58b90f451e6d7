"""Satisfied users against users per cell on `xr_nr`, under TDD, sub-band full duplex and full duplex."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

import agents
from agents.evaluation.capacity import SATISFIED_SHARE, Capacity, capacities
from benchmarks.figures.drawing import DPI, PATTERNS, curve, legend_below, save
from benchmarks.pages import DOCS, table, write_tables

DROPS, AGENT, JOBS = 5, "tuned_index", 2
USERS = {  # in each direction. They are one apart around the capacity
    "F": (16, 17, 18, 19, 22),
    "XXXXU": (8, 9, 10, 12),
    "DDDDU": (4, 5, 6, 12),
}
PARTS = {
    "all users": "satisfied_share",
    "uplink users": "uplink_satisfied_share",
    "downlink users": "downlink_satisfied_share",
}


def main() -> None:
    measured = {pattern: measure(pattern) for pattern in PATTERNS}
    save("capacity", figure(measured))
    write_tables(DOCS / "traffic.md", {"capacity": capacity_table(measured)})


def measure(pattern: str) -> Capacity:
    sweep = {("num_uplink_users", "num_downlink_users"): USERS[pattern]}
    results = agents.evaluate(
        [AGENT], "xr_nr", episodes=DROPS, jobs=JOBS, sweep=sweep, bound=False, duplex_pattern=pattern
    )
    (capacity,) = capacities(results)
    return capacity


def capacity_table(measured: dict[str, Capacity]) -> str:
    rows = []
    for pattern, capacity in measured.items():
        if capacity.reached is None or capacity.at_least:
            raise RuntimeError(f"The capacity under {pattern} lies outside {USERS[pattern]}. Change USERS.")
        up, down, _ = capacity.reached.case.scenario.size
        rows.append([PATTERNS[pattern]["label"], f"{up} + {down}"])
    return table(["duplex pattern", f"capacity, uplink + downlink users, over {DROPS} drops"], rows)


def figure(measured: dict[str, Capacity]) -> Figure:
    figure = Figure((10.0, 3.4), DPI, layout="constrained")
    row = figure.subplots(1, len(PARTS), sharey=True)
    for axes, (part, key) in zip(row, PARTS.items(), strict=True):
        for pattern, look in PATTERNS.items():
            estimates = [point.summary[AGENT][key] for point in measured[pattern].points]
            percent = 100 * np.array([[each.mean, *each.ci95] for each in estimates], float).clip(0, 1)
            curve(axes, USERS[pattern], percent, **look)
        axes.axhline(100 * SATISFIED_SHARE, color="#777777", linestyle=":", linewidth=1)
        axes.set_title(part, loc="left", fontsize=10)
        axes.set(xlim=(0, None), ylim=(-3, 103), xlabel="users per cell, in each direction")
        axes.xaxis.set_major_locator(MultipleLocator(4))
        axes.tick_params(labelsize=9)
    row[0].set_ylabel("satisfied users (%)")
    legend_below(figure)
    return figure
