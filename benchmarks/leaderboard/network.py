"""The leaderboard of several cells, and how much of the price policy's lead is learned.

Each agent is scored by itself, so that a change to one leaves the others' episodes valid. All meet the same drops.
"""

import json
import time
from functools import cache
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import agents
from agents.evaluation.statistics import Estimate, mean, ratio
from agents.learned.prices import LearnedPrices, initial_weights
from agents.learned.weights import read_header
from agents.wrappers import PriceAction
from benchmarks.leaderboard.runs import RUNS, code, score, show, train
from benchmarks.pages import DOCS, ROOT, machine, table, write_tables
from fd_env import NETWORK_SCENARIOS


class Case(NamedTuple):
    title: str
    scenario: str
    fields: dict[str, Any]
    drops: int = 100


CASES = {
    "hall": Case("`hall`", "hall", {}),
    "no-backhaul": Case("`hall`, no backhaul", "hall", {"backhaul_delay_slots": None}),
    "district": Case("`district`", "district", {}, 30),
    "12-cells": Case("`hall`, 12 cells", "hall", {"num_cells": 12}, 10),
    "24-users": Case("`hall`, 12 + 12 users", "hall", {"num_uplink_users": 12, "num_downlink_users": 12}, 20),
}
MAIN_CASES = ("hall", "no-backhaul", "district")
AGENTS = ("coordinated", "wmmse", "learned_prices", "pricing", "reuse", "dual_cccp")
DEAF_TO_PRICES = ("coordinated", "wmmse", "reuse", "dual_cccp")  # the backhaul changes nothing for them
TRAINING_SEEDS = 3
STOCK_PPO_SLOTS = 300_000


def main() -> None:
    runs = train_all()
    write_tables(DOCS / "leaderboard.md", {"networks": board(), "loose": loose_bounds()})
    write_tables(DOCS / "pretrained.md", {"price-leads": leads(), "price-training": f"{learned(runs)}\n\n{machine()}"})
    write_tables(ROOT / "README.md", {"networks": headline()})


@cache
def scores(case: str, name: str, agent: Any = None) -> np.ndarray:
    """The geometric mean of each drop. `agent` stands for a name that is not built in."""
    case = "hall" if case == "no-backhaul" and name in DEAF_TO_PRICES else case
    _, scenario, fields, drops = CASES[case]
    point = score(f"{case}-{name}", {name: agent or name}, scenario, episodes=drops, bound=False, **fields)
    return point.values[name][point.score][0]


def share(case: str, values: np.ndarray) -> Estimate:
    return ratio(100 * values, scores(case, "coordinated"))


def lead(case: str, values: np.ndarray) -> tuple[str, Estimate]:
    """Over the better of `pricing` and `reuse`, paired by drop and in percent of its score."""
    rival, theirs = max(((name, scores(case, name)) for name in ("pricing", "reuse")), key=lambda row: row[1].mean())
    return rival, ratio(100 * (values - theirs), theirs)


def board() -> str:
    def cells(case: str, name: str) -> list[str]:
        values = scores(case, name)
        return [show(mean(values)), "100" if name == "coordinated" else show(share(case, values))]

    rows = [[code(name), *(cell for case in MAIN_CASES for cell in cells(case, name))] for name in AGENTS]
    return table(["agent", *(text for case in MAIN_CASES for text in (f"{CASES[case].title}: Mbit/s", "share"))], rows)


def loose_bounds() -> str:
    points = {
        name: score(f"{name}-bound", "round_robin", name, episodes=CASES[name].drops) for name in NETWORK_SCENARIOS
    }
    bounds = [f"{show(point.bound)} on `{name}`" for name, point in points.items()]
    return f"The certified bound, in Mbit/s, is {' and '.join(bounds)}."


def headline() -> str:
    rows = [
        [code(name), *(f"{share(case, scores(case, name)).mean:.0f}%" for case in MAIN_CASES)] for name in AGENTS[1:]
    ]
    return table(["share of `coordinated`", *(CASES[case].title for case in MAIN_CASES)], rows)


def leads() -> str:
    rows = []
    for name, case in CASES.items():
        values = scores(name, "learned_prices")
        rival, over = lead(name, values)
        rows.append(
            [case.title, str(case.drops), show(mean(values)), show(share(name, values)), code(rival), show(over, "+")]
        )
    header = ["case", "drops", "Mbit/s", "% of `coordinated`", "best baseline", "lead over it (%)"]
    return table(header, rows)


def train_all() -> dict[str, str]:
    """The folder of each run on `hall`, by its row. They run in turn, since each uses both cores."""
    RUNS.mkdir(parents=True, exist_ok=True)
    (linear := RUNS / "linear.toml").write_text("width = 1\n")
    runs = {f"the default run, seed {seed}": (f"es{seed}", "--seed", str(seed)) for seed in range(TRAINING_SEEDS)}
    runs |= {
        "a linear rule, `width = 1`": ("linear", "--config", str(linear)),
        "`--algo ppo`": ("ppo", "--algo", "ppo"),
    }
    for folder, *flags in runs.values():
        train(RUNS / f"train-{folder}", "--scenario", "hall", *flags)
    return {row: folder for row, (folder, *_) in runs.items()}


def learned(runs: dict[str, str]) -> str:
    def row(title: str, name: str, agent: Any, slots: int, seconds: float) -> list[str]:
        values = scores("hall", name, agent)
        results = show(mean(values)), show(share("hall", values)), show(lead("hall", values)[1], "+")
        return [title, f"{slots / 1e6:.1f}", f"{seconds / 60:.1f}", *results]

    untrained = LearnedPrices(initial_weights(1, np.random.default_rng(0)), {"network": (1, 1)})
    rows = [row("untrained", "untrained", untrained, 0, 0)]
    for title, name in runs.items():
        header = read_header(RUNS / f"train-{name}" / "latest.safetensors")
        rows.append(row(title, f"trained-{name}", RUNS / f"train-{name}", header["steps"], header["seconds"]))
    policy, seconds = stock_ppo()
    rows.append(row("Stable-Baselines3's PPO on `PriceAction`", "stock-ppo", policy, STOCK_PPO_SLOTS, seconds))
    alone, quiet = (show(lead(case, scores(case, "untrained", untrained))[1], "+") for case in MAIN_CASES[1:])
    elsewhere = f"The untrained policy's lead is {alone}% on `hall` with no backhaul, and {quiet}% on `district`."
    header_row = ["policy", "million slots", "minutes", "Mbit/s", "% of `coordinated`", "lead over `pricing` (%)"]
    return f"{table(header_row, rows)}\n\n{elsewhere}"


def stock_ppo() -> tuple[agents.Policy, float]:
    """Its MLP, with one policy for all cells and normalised rewards, and the seconds that it trained for."""
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from agents.learned import VecEnvAdapter

    file, record = RUNS / "stock-ppo.zip", RUNS / "stock-ppo.json"
    if not record.exists():
        cells: Any = PriceAction(gym.make_vec("fd_env:FullDuplexOFDMA-v0", 128, scenario="hall"))
        envs, start = VecNormalize(VecEnvAdapter(cells), norm_obs=False, gamma=0.9), time.monotonic()
        model = PPO("MlpPolicy", envs, gamma=0.9, n_steps=50, batch_size=800, n_epochs=4, seed=0)
        model.learn(STOCK_PPO_SLOTS).save(file)
        record.write_text(json.dumps(time.monotonic() - start))
    return agents.Policy(PPO.load(file).policy, wrap=PriceAction), json.loads(record.read_text())
