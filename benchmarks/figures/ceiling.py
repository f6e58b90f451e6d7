"""What a ceiling on the rate does to the paper's ranking, and to what full duplex gains in its cell."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

import agents
from agents.evaluation.results import Point
from agents.seeds import Stream, stream_seed
from benchmarks.figures.paper import DROPS, HALF, ORACLE, STAGED, TOTAL, evaluated, lead_percent, percent
from benchmarks.pages import DOCS, table, write_tables
from fd_env import Allocation, FullDuplexEnv, Problem, load_scenario

AGENTS = (ORACLE, *STAGED, "random", HALF)
_TOP_256QAM_DB = 10 * math.log10(2**7.41 - 1)  # where Shannon's rate reaches NR's 7.41 bit/s/Hz
_CAP_FIELDS = {"uplink_efficiency", "downlink_efficiency", "uplink_max_sinr_db", "downlink_max_sinr_db"}
CAPS: dict[str, dict[str, Any]] = {
    "7.41 bit/s/Hz": {"uplink_max_sinr_db": _TOP_256QAM_DB, "downlink_max_sinr_db": _TOP_256QAM_DB},
    "`street`'s ceilings": load_scenario("street").model_dump(include=_CAP_FIELDS),
}


class Unaware(agents.Agent):
    """Another agent, from which the ceilings are hidden."""

    def __init__(self, name: str) -> None:
        self._agent = agents.make(name)

    def reset(self, seed: int) -> None:
        self._agent.reset(seed)

    def allocate(self, problem: Problem) -> Allocation:
        return self._agent.allocate(replace(problem, uplink_max_sinr_db=None, downlink_max_sinr_db=None))


def main() -> None:
    columns = {"no ceiling": evaluated(AGENTS)[0]}
    for name, fields in CAPS.items():
        columns[f"{name}, ignored"] = evaluated({agent: Unaware(agent) for agent in AGENTS}, **fields)[0]
        columns[f"{name}, known"] = evaluated(AGENTS, **fields)[0]
    median = f"Without a ceiling, the oracle's median link carries {median_bits():.0f} bit/s/Hz."
    write_tables(DOCS / "paper.md", {"ceiling": f"{median}\n\n{ranking_table(columns)}"})


def ranking_table(columns: dict[str, Point]) -> str:
    points = columns.values()
    rows = [[f"`{name}`", *(f"{point.summary[name][TOTAL].mean:.1f}" for point in points)] for name in AGENTS]
    rows.append([f"lead of `{ORACLE}` over `{HALF}`", *(percent(lead_percent(point, HALF)) for point in points)])
    return table(["Mbit/s on `paper`", *columns], rows)


def median_bits() -> float:
    """The median spectral efficiency of the links that the oracle uses, in the first slot of each drop."""
    env, oracle, sinrs = FullDuplexEnv(), agents.make(ORACLE), []
    for drop in range(DROPS):
        env.reset(seed=stream_seed(Stream.EVALUATION, 0, drop))
        cell = env.problem
        m, n, p, q = vars(oracle.allocate(cell)).values()
        k = np.arange(len(p))
        sinrs += [
            (p * cell.uplink[m, k] / (q * cell.self_interference + cell.noise_w))[p > 0],
            (q * cell.downlink[n, k] / (p * cell.inter_node[m, n, k] + cell.noise_w))[q > 0],
        ]
    return math.log2(1 + np.median(np.concatenate(sinrs)))
