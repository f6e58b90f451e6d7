"""`direct` and `ppo` on strong, weak and capped cells: `python -m benchmarks.pretrained` fills docs/pretrained.md."""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import agents
from agents.evaluation.results import Point
from agents.learned.equivariant.actors import EquivariantActor
from agents.learned.equivariant.agent import TrainedAgent
from agents.learned.equivariant.sequential_network import SequentialNetwork
from agents.registry import ORACLE
from benchmarks.pages import DOCS, machine, table, write_tables
from fd_env import FullDuplexVectorEnv, Gains, load_scenario, read_channels

SEED = 2026
POLICIES = ("direct", "ppo")
LABELS = (ORACLE, *POLICIES, "untrained")
STRONG = {"paper": 300, "strong_sic": 300, "pico": 300, "priority": 300, "large": 40}  # and their drops
WEAK_DROPS, FAIR_DROPS, TIMED_SLOTS = 300, 10, 30
UNCAPPED = {
    "uplink_efficiency": 1,
    "downlink_efficiency": 1,
    "uplink_max_sinr_db": None,
    "downlink_max_sinr_db": None,
    "proportional_fair": False,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--channels",
        nargs=2,
        action="append",
        metavar=("FILE", "DB"),
        help="a channel file, with its scenario in a .toml of the same name, and a loss to add; repeat it for more",
    )
    files = parser.parse_args().channels
    strong = {f"`{name}`": score(name, episodes=drops, episode_steps=1) for name, drops in STRONG.items()}
    capped = {f"`{name}`": score(name, episodes=FAIR_DROPS) for name in ("office", "street")}
    tables = {"gaps": gaps(strong | weak_cells() | capped), "times": decision_times()}
    if files:
        tables["files"] = gaps(
            {f"`{Path(file).stem}`, {db} dB more loss": replayed(file, float(db)) for file, db in files}
        )
    write_tables(DOCS / "pretrained.md", tables)


def agent(label: str) -> agents.Agent:
    """An untrained policy's heads are zero, so its other weights do not matter."""
    return TrainedAgent(EquivariantActor(SequentialNetwork())) if label == "untrained" else agents.make(label)


def score(scenario: Any, **keywords: Any) -> Point:
    return agents.evaluate({label: agent(label) for label in LABELS}, scenario, seed=SEED, **keywords).points[0]


def weak_cells() -> dict[str, Point]:
    cells = {
        f"`{name}` uncapped, {loss_db} dB more loss": weakened(name, loss_db)
        for name, loss_db in (("street", 40), ("office", 50), ("office", 60))
    }
    cells["`paper`, `reference_loss_db=145`"] = {"reference_loss_db": 145}
    return {label: score(cell, episodes=WEAK_DROPS, episode_steps=1) for label, cell in cells.items()}


def weakened(name: str, loss_db: float) -> dict[str, Any]:
    """More noise and more self-interference are the same as more loss on every user's link."""
    cell = load_scenario(name)
    return UNCAPPED | {"base": name, "noise_dbm": cell.noise_dbm + loss_db, "si_gain_db": cell.si_gain_db + loss_db}


def replayed(file: str, loss_db: float) -> Point:
    trace, factor = read_channels(file), 10 ** (-loss_db / 10)
    up, down, self_interference, inter_node = trace.gains
    gains = Gains(up * factor, down * factor, self_interference, inter_node * factor)
    return score(Path(file).with_suffix(".toml"), channels=replace(trace, gains=gains), episode_steps=1)


def gaps(points: dict[str, Point]) -> str:
    rows = [[name, *(f"{point.gaps_percent(label).mean():.3f}" for label in LABELS)] for name, point in points.items()]
    return table(["gap, %", "oracle", *(f"`{name}`" for name in POLICIES), "untrained"], rows)


def decision_times() -> str:
    rows = [
        [f"`{scenario}`", *(f"{ms:.1f}" for ms in _milliseconds(scenario))] for scenario in ("pico", "street", "large")
    ]
    return f"{table(['ms per decision', *(f'`{name}`' for name in POLICIES)], rows)}\n\n{machine()}"


def _milliseconds(scenario: str) -> np.ndarray:
    """Each policy's median CPU time, with the policies taking turns."""
    envs, policies, seconds = FullDuplexVectorEnv(TIMED_SLOTS, scenario), list(map(agent, POLICIES)), []
    envs.reset(seed=SEED)
    for problem in envs.problems:
        for policy in policies:
            start = time.process_time()
            policy.allocate(problem)
            seconds.append(time.process_time() - start)
    return 1e3 * np.median(np.reshape(seconds, (-1, len(policies))), axis=0)


if __name__ == "__main__":
    main()
