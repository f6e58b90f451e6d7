"""The oracle's and the certificate's speed, growth and start-up."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

import agents
from agents.dual.agent import DualCCCP, PlainDualCCCP
from benchmarks import yardstick
from benchmarks.pages import ROOT
from fd_env import Problem, throughput

SCENARIOS = ("paper", "strong_sic", "pico", "priority")
CELLS, PLAIN_CELLS, SEED = 500, 10, 1
ORACLE = DualCCCP()
HEADER = (
    "scenario",
    "`plain_dual`",
    "`dual_cccp_plain`",
    "`dual_cccp`",
    "times faster",
    "worst gap",
    "bound",
    "times faster",
)

_HUGE = """
import resource, agents, fd_env, time
env = fd_env.FullDuplexEnv("strong_sic", num_uplink_users=50, num_downlink_users=50, num_subcarriers=273)
env.reset(seed=0)
problem, oracle = env.problem, agents.make("dual_cccp")
oracle.allocate(problem)
start = time.perf_counter()
gap = 1 - fd_env.throughput(problem, oracle.allocate(problem)).weighted_mbps / agents.upper_bound(problem)
seconds = time.perf_counter() - start
try:  # on Linux, ru_maxrss may be the parent's
    megabytes = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e3
except OSError:
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
print(f"{megabytes:.0f} MB for the process, {seconds:.2f} s, gap {gap:.3%}")
"""
_COMPILE = """
import agents, fd_env, time
env = fd_env.FullDuplexEnv()
env.reset(seed=0)
start = time.perf_counter()
agents.make("dual_cccp").allocate(env.problem), agents.upper_bound(env.problem)
print(f"{time.perf_counter() - start:.1f} s")
"""
_IMPORTS = """
import contextlib, io, sys, fd_env
from agents.cli.evaluate import main
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
    main(["--help"])
print("loads", ", ".join({"torch", "numba", "matplotlib"} & sys.modules.keys()) or "none of them")
"""


def draw(scenario: str, count: int, **changes: int) -> list[Problem]:
    rng = np.random.default_rng(SEED)
    return [Problem(**yardstick.draw(rng, **yardstick.SCENARIOS[scenario] | changes)) for _ in range(count)]


def against_the_yardstick(scenario: str) -> list[str]:
    """One row under `HEADER`. The methods take turns, so that a busy spell of the machine meets them all."""
    problems, plain = draw(scenario, CELLS), PlainDualCCCP()
    plain.allocate(problems[0]), ORACLE.allocate(problems[0])
    bounds, seconds, scores = np.array(agents.upper_bounds(problems)), [], []
    for part in np.split(np.arange(CELLS), PLAIN_CELLS):
        first, share = problems[part[0]], [problems[index] for index in part]
        start = time.perf_counter()
        printed = yardstick.plain_dual(vars(first))
        middle = time.perf_counter()
        repaired = plain.allocate(first)
        slow = middle - start, time.perf_counter() - middle
        seconds.append((*slow, _seconds(ORACLE.allocate, share), _seconds(agents.upper_bound, share)))
        scores.append(
            np.array([yardstick.score(vars(first), *printed), throughput(first, repaired)[0]]) / bounds[part[0]]
        )
    gaps = 1 - np.array([throughput(each, ORACLE.allocate(each)).weighted_mbps for each in problems]) / bounds
    (printed_ms, plain_ms, oracle_ms, bound_ms), (printed_gap, plain_gap) = (
        1e3 * np.mean(seconds, 0),
        1 - np.mean(scores, 0),
    )
    return [
        f"`{scenario}`",
        f"{printed_ms:.0f} ms, {printed_gap:.2%}",
        f"{plain_ms:.0f} ms, {plain_gap:.3%}",
        f"{oracle_ms:.2f} ms, {gaps.mean():.3%}",
        f"{printed_ms / oracle_ms:,.0f}",
        f"{gaps.max():.2%}",
        f"{bound_ms:.2f} ms",
        f"{printed_ms / bound_ms:,.0f}",
    ]


def rows() -> list[tuple[str, str, str]]:
    """What was measured, the result and the target."""
    with tempfile.TemporaryDirectory() as empty:
        compiling, loading = (_in_new_process(_COMPILE, NUMBA_CACHE_DIR=empty) for _ in range(2))
    return [
        ("10 times the subcarriers, solved and certified", _growth(k=160), "at most 15 times"),
        ("10 times the user pairs, solved and certified", _growth(m=19, n=19), "at most 15 times"),
        ("50 + 50 users on 273 subcarriers, solved and certified", _in_new_process(_HUGE), "within 1 GB"),
        ("labelling 1,000 problems in one call on 2 threads", _threading(), "at least 1.7 times"),
        ("compiling the oracle and the bound, once", f"{compiling}; later starts take {loading}", "under a minute"),
        ("`evaluate.py --help` and `import fd_env`", _in_new_process(_IMPORTS), "no torch, Numba or Matplotlib"),
    ]


def _seconds(work: Callable[[Any], Any], inputs: Sequence[Any]) -> float:
    start = time.perf_counter()
    for each in inputs:
        work(each)
    return (time.perf_counter() - start) / len(inputs)


def _solve_and_certify(problem: Problem) -> None:
    ORACLE.allocate(problem)
    agents.upper_bound(problem)


def _growth(**larger: int) -> str:
    """The worst of the four scenarios."""
    times, memories = [], []
    for scenario in SCENARIOS:
        both = draw(scenario, 100), draw(scenario, 20, **larger)
        small, large = np.min([[_seconds(_solve_and_certify, each) for each in both] for _ in range(3)], axis=0)
        times.append(large / small)
        memories.append(_peak_bytes(both[1][0]) / _peak_bytes(both[0][0]))
    return f"{max(times):.1f} times the time and {max(memories):.1f} times the memory"


def _peak_bytes(problem: Problem) -> int:
    """Numba takes its memory from Python's allocator, so tracemalloc sees it."""
    tracemalloc.start()
    _solve_and_certify(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _threading() -> str:
    batch, ratios = [draw("strong_sic", 1000)], []
    for label in (ORACLE.allocate_batch, agents.upper_bounds):
        one, two = np.min([[_seconds(partial(label, threads=n), batch) for n in (1, 2)] for _ in range(7)], axis=0)
        ratios.append(one / two)
    return f"{ratios[0]:.2f} times one thread for allocations, {ratios[1]:.2f} for bounds"


def _in_new_process(code: str, **variables: str) -> str:
    return subprocess.check_output(
        [sys.executable, "-c", code], cwd=ROOT, env=os.environ | variables, text=True
    ).strip()
