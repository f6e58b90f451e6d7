"""The leaderboard of a cell alone."""

import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import agents
from agents.evaluation.results import Point
from agents.evaluation.statistics import Estimate
from agents.learned.weights import read_weights
from agents.registry import CATALOGUE, ORACLE, skip_reason
from benchmarks.leaderboard.runs import JOBS, RUNS, code, score, show, train
from benchmarks.pages import DOCS, ROOT, machine, table, write_tables
from fd_env import SCENARIOS, FullDuplexEnv, load_scenario

DUEL_DROPS = 2000
SOLVED_GAP_PERCENT = 1.0
TRAINED = {"paper": {"ppo": 10_000, "imitation": 10_000, "ppo_mlp": 500_000, "sac_mlp": 40_000}}  # slots of each
STATIC, FAIR, TRAFFIC = SCENARIOS[:5], ("fair", "office", "street"), ("xr", "bursty")
HEADLINE_SCENARIOS = ("paper", "pico", "office", "street", "xr", "bursty")
HEADLINE_AGENTS = ("learned_priority", "tuned_index", "edf_admission", "edf", ORACLE, "direct", "half_duplex")
RIVALS = {"xr": "tuned_index", "bursty": "tuned_index", "aged_csi": "dual_predicted"}  # what leads are taken from
# These know nothing of deadlines and are slow. On traffic, the oracle and `half_duplex` stand for them.
NOT_ON_TRAFFIC = ("dual_uncapped", "dual_no_si", "uplink_first", "downlink_first", "matching", "direct", "ppo")
XR_NR_AGENTS = ("learned_priority", "tuned_index", "edf_admission", "edf", "exp_pf", "mlwdf", "pf")
XR_NR_DROPS = 5
TIMED_SLOTS = 200

Boards = dict[str, Point]  # by scenario


def main() -> None:
    train_all()
    boards = {name: board_of(name) for name in (*STATIC, "aged_csi", *FAIR, *TRAFFIC)}
    tables = {"status": status(boards), "gaps": gaps(boards, STATIC), "fair": gaps(boards, FAIR)}
    tables |= {"traffic": traffic(boards), "aged": aged(boards["aged_csi"]), "duel": duel(), "xr_nr": xr_nr()}
    tables |= {"times": f"{decision_times(boards)}\n\n{machine()}", "costs": training_costs()}
    write_tables(DOCS / "leaderboard.md", tables)
    write_tables(ROOT / "README.md", {"headline": headline(boards)})


def trained_rows(scenario: str) -> dict[str, Path]:
    return {f"{algo} (trained here)": RUNS / f"{scenario}-{algo}" for algo in TRAINED.get(scenario, ())}


def train_all() -> None:
    def train_one(folder: Path) -> None:
        scenario, algo = folder.name.split("-")
        train(folder, "--algo", algo, "--scenario", scenario, "--steps", str(TRAINED[scenario][algo]))

    with ThreadPoolExecutor(JOBS) as pool:
        list(pool.map(train_one, [run for name in TRAINED for run in trained_rows(name).values()]))


def board_of(scenario: str) -> Point:
    left_out = ("exhaustive", *(NOT_ON_TRAFFIC if scenario in TRAFFIC else ()))
    names = [name for name in CATALOGUE if name not in left_out and not skip_reason(name, load_scenario(scenario))]
    return score(scenario, names + [f"{label}={run}" for label, run in trained_rows(scenario).items()], scenario)


def status(boards: Boards) -> str:
    rows = []
    for scenario, board in boards.items():
        label = next(iter(board.summary))
        unsolved = "each slot solved" if scenario in FAIR else "**open**"
        verdict = "solved" if _gap(board, label).mean < SOLVED_GAP_PERCENT else unsolved
        rows.append([code(scenario), verdict, code(label), _gap_text(board, label), show(board.bound)])
    return table(["scenario", "status", "best agent", "its gap (%)", "bound (Mbit/s)"], rows)


def gaps(boards: Boards, scenarios: tuple[str, ...]) -> str:
    rows = [
        [code(label), *(_gap_text(boards[scenario], label) for scenario in scenarios)]
        for label in _ranked(boards[scenario] for scenario in scenarios)
    ]
    return table(["agent", *map(code, scenarios)], rows)


def traffic(boards: Boards) -> str:
    def cells(scenario: str, label: str) -> list[str]:
        point = boards[scenario]
        on_time = f"{100 * point.summary[label]['on_time_share'].mean:.1f}"
        return [_gap_text(point, label), _lead(point, label, RIVALS[scenario]), on_time]

    rows = [
        [code(label), *(cell for scenario in TRAFFIC for cell in cells(scenario, label))]
        for label in _ranked(boards[scenario] for scenario in TRAFFIC)
    ]
    return table(["agent", *(text for name in TRAFFIC for text in (f"`{name}`: gap", "lead", "on time"))], rows)


def aged(board: Point) -> str:
    rival = RIVALS["aged_csi"]
    rows = [[code(label), _gap_text(board, label), _lead(board, label, rival)] for label in board.summary]
    return table(["agent", "gap", "lead"], rows)


def duel() -> str:
    """The two best agents on aged reports, whom the default number of drops cannot tell apart."""
    pair = ["direct_aged", RIVALS["aged_csi"]]
    lead = _lead(score("duel", pair, "aged_csi", episodes=DUEL_DROPS), *pair)
    return f"Over {DUEL_DROPS:,} drops, the lead of `direct_aged` is {lead}."


def xr_nr() -> str:
    """Its episodes are long, so there are few, and no bound."""
    point = score("xr_nr", XR_NR_AGENTS, "xr_nr", episodes=XR_NR_DROPS, bound=False)
    shares = ("on_time_share", "uplink_satisfied_share", "downlink_satisfied_share")
    rows = [
        [code(label), show(row["goodput_mbps"]), *(f"{100 * row[key].mean:.1f}" for key in shares)]
        for label, row in point.summary.items()
    ]
    return table(["agent", "goodput (Mbit/s)", "on time", "satisfied, uplink", "satisfied, downlink"], rows)


def headline(boards: Boards) -> str:
    def share(board: Point, label: str) -> str:
        if label not in board.summary:
            return ""
        percent = 100 - _gap(board, label).mean
        return f"{min(percent, 99.99):.{2 if percent > 99 else 1}f}%"  # never rounded up to the whole

    rows = [[code(label), *(share(boards[name], label) for name in HEADLINE_SCENARIOS)] for label in HEADLINE_AGENTS]
    return table(["share of the bound", *map(code, HEADLINE_SCENARIOS)], rows)


def decision_times(boards: Boards) -> str:
    """Timed apart from the scoring, which keeps both cores busy."""
    timed: set[str] = set()
    rows = []
    for scenario in ("pico", "aged_csi", "street", "bursty"):
        names = [name for name in boards[scenario].summary if name in CATALOGUE and name not in timed]
        rows.append([code(scenario), ", ".join(f"`{name}` {_milliseconds(name, scenario):.2g}" for name in names)])
        timed.update(names)
    return table(["on", "milliseconds per slot"], rows)


def _milliseconds(name: str, scenario: str) -> float:
    agent, env, seconds = agents.make(name), FullDuplexEnv(scenario), []
    env.reset(seed=0)
    for _ in range(TIMED_SLOTS):
        problem, start = env.problem, time.perf_counter()
        allocation = agent.allocate(problem)
        seconds.append(time.perf_counter() - start)
        if env.play(allocation)[3]:
            env.reset()
    return 1e3 * float(np.median(seconds))


def training_costs() -> str:
    headers = {label: read_weights(run / "latest.safetensors").header for label, run in trained_rows("paper").items()}
    rows = [[code(label), f"{each['steps']:,}", f"{each['cpu_seconds'] / 60:.1f}"] for label, each in headers.items()]
    return table(["agent", "slots", "CPU minutes, with validation"], rows)


def _ranked(boards: Iterable[Point]) -> list[str]:
    """Every row, by its mean gap over the scenarios that it runs on."""
    gaps: dict[str, list[float]] = {}
    for board in boards:
        for label in board.summary:
            gaps.setdefault(label, []).append(_gap(board, label).mean)
    return sorted(gaps, key=lambda label: float(np.mean(gaps[label])))


def _gap(board: Point, label: str) -> Estimate:
    return board.summary[label]["gap_percent"]


def _gap_text(board: Point, label: str) -> str:
    return show(_gap(board, label)) if label in board.summary else ""


def _lead(point: Point, label: str, rival: str) -> str:
    return show(point.difference(label, rival).percent_of_bound, "+") if label != rival else ""
