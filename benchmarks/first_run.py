"""The first run, with nothing compiled, beside another checkout: `python -m benchmarks.first_run FOLDER`."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.pages import ROOT, machine, table

RUNS = ("--agent dual_cccp", "--scenario xr --agent tuned_index", "--scenario xr --agent dual_cccp")
HEADER = ("`evaluate.py --episodes 2`", "there", "here", "ratio", "ratio of CPU times")


def cold_seconds(checkout: Path, flags: str) -> tuple[float, float]:
    """The wall time and the CPU time of one evaluation with an empty cache."""
    command = [sys.executable, "evaluate.py", "--episodes", "2", *flags.split()]
    with tempfile.TemporaryDirectory() as empty:
        variables = os.environ | {"NUMBA_CACHE_DIR": empty, "PYTHONPATH": str(checkout)}
        start, start_cpu = time.perf_counter(), _children_cpu_seconds()
        done = subprocess.run(command, cwd=checkout, env=variables, capture_output=True, text=True)
        seconds = time.perf_counter() - start, _children_cpu_seconds() - start_cpu
    if done.returncode:
        sys.exit(done.stderr)
    return seconds


def _children_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the checkout to compare with")
    other = parser.parse_args().other.resolve()
    if not (other / "evaluate.py").is_file():
        parser.error(f"{other} has no evaluate.py.")
    rows = []
    for flags in RUNS:
        there, cpu_there = cold_seconds(other, flags)
        here, cpu_here = cold_seconds(ROOT, flags)
        ratios = f"{here / there:.2f}", f"{cpu_here / cpu_there:.2f}"
        rows.append((f"`{flags}`", f"{there:.1f} s", f"{here:.1f} s", *ratios))
    print(machine(), table(HEADER, rows), sep="\n\n")


if __name__ == "__main__":
    main()
