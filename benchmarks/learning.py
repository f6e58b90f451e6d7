"""Trains on traffic, scores against `tuned_index`, and rewrites two tables of `docs/pretrained.md`.

Run it as `python -m benchmarks.learning`. Runs and finished episodes are kept in `runs/learning`, so it goes on where
it stopped. Delete that folder after a change to an agent or to training.
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import agents
import fd_env
from agents.evaluation.results import Point
from agents.learned import VecEnvAdapter
from agents.learned.priority.agent import LearnedPriority
from agents.learned.weights import read_weights
from agents.registry import BEST_WEIGHTS, PRETRAINED
from agents.seeds import Stream, stream_seed
from agents.wrappers import PriorityAction
from benchmarks.pages import DOCS, ROOT, machine, table, write_tables

RUNS = ROOT / "runs" / "learning"
SCENARIOS, SHIPPED, BASELINE = ("xr", "bursty"), "learned_priority", "tuned_index"
EPISODES, VARIED_EPISODES = 60, 20
SEEDS = {"ppo": 3, "es": 1}  # runs with the defaults, on each scenario
STOCK_SLOTS, STOCK_CELLS = 250_000, 32
LEAD_COLUMNS = [f"lead on `{name}` (%)" for name in SCENARIOS]


class Row(NamedTuple):
    """A trained agent, and what it cost."""

    agent: Any
    slots: int
    cpu_seconds: float


def main() -> None:
    rows = {scenario: trained_rows(scenario) for scenario in SCENARIOS}
    points = {name: score(name, name, {label: row.agent for label, row in rows[name].items()}) for name in SCENARIOS}
    write_tables(
        DOCS / "pretrained.md", {"methods": f"{methods(rows, points)}\n\n{machine()}", "elsewhere": elsewhere()}
    )


def trained_rows(scenario: str) -> dict[str, Row]:
    shipped = _row(PRETRAINED / f"{SHIPPED}.safetensors")
    return {
        f"`{SHIPPED}`": shipped,
        "the same, without looking ahead": shipped._replace(agent=without_lookahead()),
        **{
            f"`--algo {algo} --seed {seed}`": train(scenario, algo, seed)
            for algo, seeds in SEEDS.items()
            for seed in range(seeds)
        },
        "stock PPO on `PriorityAction`": train_stock(scenario, priorities=True),
        "stock PPO on the flat action": train_stock(scenario, priorities=False),
    }


def without_lookahead() -> agents.Agent:
    agent = agents.make(SHIPPED)
    assert isinstance(agent, LearnedPriority)
    return LearnedPriority(agent.matrix)


def train(scenario: str, algo: str, seed: int) -> Row:
    folder = RUNS / f"{scenario}-{algo}-{seed}"
    flags = ["--scenario", scenario, "--algo", algo, "--seed", str(seed), "--threads", "1"]
    if not (folder / "latest.safetensors").exists() or not _is_finished(folder):
        resume = ["--resume"] if (folder / "run.json").exists() else []
        subprocess.run([sys.executable, "train.py", *flags, "--out", str(folder), *resume], cwd=ROOT, check=True)
    return _row(folder / "latest.safetensors")._replace(agent=str(folder / BEST_WEIGHTS))


def _is_finished(folder: Path) -> bool:
    header = read_weights(folder / "latest.safetensors").header
    return bool(header["steps"] >= header["settings"]["steps"])


def _row(file: Path) -> Row:
    header = read_weights(file).header
    return Row(str(file), header["steps"], header["cpu_seconds"])


def train_stock(scenario: str, priorities: bool) -> Row:
    """Stable-Baselines3's PPO and its MLP behind `VecNormalize`, with the defaults but for the batch sizes."""
    folder = RUNS / f"{scenario}-stock-{'priorities' if priorities else 'flat'}"
    model_file, statistics, cost = folder / "model.zip", str(folder / "vecnormalize.pkl"), folder / "cost.json"
    wrap: Any = PriorityAction if priorities else lambda env: env
    if not cost.exists():
        torch.set_num_threads(1)
        start = time.process_time()
        envs = VecNormalize(
            VecEnvAdapter(wrap(gym.make_vec("fd_env:FullDuplexOFDMA-v0", STOCK_CELLS, scenario=scenario)))
        )
        model = PPO("MlpPolicy", envs, n_steps=128, batch_size=512, seed=0)
        envs.seed(stream_seed(Stream.TRAINING, 0, 0))
        folder.mkdir(parents=True, exist_ok=True)
        model.learn(STOCK_SLOTS).save(model_file)
        envs.save(statistics)
        cost.write_text(json.dumps([model.num_timesteps, time.process_time() - start]))
    policy = agents.Policy(
        PPO.load(model_file), wrap=lambda env: VecNormalize.load(statistics, DummyVecEnv([lambda: wrap(env)]))
    )
    return Row(policy, *json.loads(cost.read_text()))


def score(name: str, scenario: str, lineup: dict[str, Any], episodes: int = EPISODES, **fields: Any) -> Point:
    out = RUNS / "goodputs" / name
    results = agents.evaluate(
        {BASELINE: BASELINE} | lineup, scenario, episodes=episodes, bound=False, out=out, resume=out.exists(), **fields
    )
    (point,) = results.points
    if point.failed:
        raise RuntimeError(point.failed)
    return point


def methods(rows: dict[str, dict[str, Row]], points: dict[str, Point]) -> str:
    lines = []
    for label, first in rows[SCENARIOS[0]].items():
        minutes = sum(rows[name][label].cpu_seconds for name in SCENARIOS) / len(SCENARIOS) / 60
        leads = [_lead(point, label) for point in points.values()]
        lines.append([label, f"{first.slots / 1e6:.3g}", f"{minutes:.1f}", *leads])
    return table(["agent", "million slots", "CPU minutes", *LEAD_COLUMNS], lines)


def elsewhere() -> str:
    lines: dict[str, list[str]] = {}
    for scenario in SCENARIOS:
        for number, (label, fields) in enumerate(variations(scenario).items()):
            point = score(f"{scenario}-{number}", scenario, {SHIPPED: SHIPPED}, VARIED_EPISODES, **fields)
            lines.setdefault(label, [label]).append(_lead(point, SHIPPED))
    return table(["case", *LEAD_COLUMNS], list(lines.values()))


def variations(name: str) -> dict[str, dict[str, Any]]:
    fields = fd_env.load_scenario(name).to_dict()

    def scaled(factor: float, *names: str) -> dict[str, Any]:
        return {name: factor * fields[name] for name in names}

    loads, users = ("uplink_load_mbps", "downlink_load_mbps"), ("num_uplink_users", "num_downlink_users")
    return {
        "0.7 times the load": scaled(0.7, *loads),
        "1.5 times the load": scaled(1.5, *loads),
        "twice the users, at half the load each": scaled(2, *users) | scaled(0.5, *loads),
    }


def _lead(point: Point, label: str) -> str:
    """Paired by episode, in percent of the baseline's goodput."""
    lead = point.paired(label, BASELINE, point.objective.score, unit=point.values[BASELINE][point.score][0] / 100)
    return f"{lead.mean:+.1f}±{lead.half_width:.1f}"


if __name__ == "__main__":
    main()
