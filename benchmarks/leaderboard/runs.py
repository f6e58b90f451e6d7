"""Training runs and evaluations that are kept on disk, and how their figures are shown."""

import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import agents
from agents.evaluation.results import Point
from agents.evaluation.statistics import Estimate
from agents.learned.weights import read_header
from benchmarks.pages import ROOT

RUNS = ROOT / "runs" / "leaderboard"
JOBS = 2


def train(folder: Path, *flags: str) -> None:
    if (latest := folder / "latest.safetensors").exists():
        header = read_header(latest)
        if header["steps"] >= header["settings"]["steps"]:
            return
    resume = ["--resume"] if (folder / "run.json").exists() else []
    command = [sys.executable, "train.py", *flags, "--out", str(folder), *resume]
    subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    print(f"Trained {folder.name}.", flush=True)


def score(folder: str, lineup: Any, scenario: str, **options: Any) -> Point:
    (point,) = agents.evaluate(lineup, scenario, jobs=JOBS, out=RUNS / folder, resume=True, **options).points
    if point.failed:
        raise RuntimeError(point.failed)
    return point


def code(label: str) -> str:
    """With its first word set as code."""
    first, space, rest = label.partition(" ")
    return f"`{first}`{space}{rest}"


def show(estimate: Estimate, sign: str = "") -> str:
    """To the place of the interval's first digit, and at least one decimal. A value that never varies stands alone."""
    half = estimate.half_width or 0.0
    if half < 1e-9:
        return f"{estimate.mean:{sign}.4g}"
    decimals = int(np.clip(-np.floor(np.log10(half)), 1, 4))
    return f"{estimate.mean:{sign}.{decimals}f}±{half:.{decimals}f}"
