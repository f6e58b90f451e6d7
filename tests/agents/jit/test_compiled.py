import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from agents.jit.compiled import compiled

SCORES = """
import json, agents, fd_env
scores = []
for scenario in ("pico", "bursty"):
    env = fd_env.FullDuplexEnv(scenario, num_uplink_users=2, num_downlink_users=1, num_subcarriers=2)
    env.reset(seed=0)
    while env.problem.queues and not env.problem.queues.backlog_bits.any():
        env.step(env.action_space.sample())
    names = ("dual_cccp", "dual_cccp_plain", "downlink_first", "exhaustive")
    scores += [fd_env.throughput(env.problem, agents.make(name).allocate(env.problem))[0] for name in names]
    scores.append(agents.upper_bound(env.problem))
"""
UNCAPPED = """
import agents, fd_env
from agents.dual.capped.solve import bound_capped, solve_capped
env = fd_env.FullDuplexEnv()
env.reset(seed=0)
agents.make("dual_cccp").allocate(env.problem), agents.upper_bound(env.problem)
print(len(solve_capped.signatures + bound_capped.signatures))
"""


def printed(code, **variables):
    command, root = [sys.executable, "-W", "error::RuntimeWarning", "-c", code], Path(__file__).parents[3]
    return json.loads(subprocess.check_output(command, cwd=root, env=os.environ | variables))


@pytest.mark.slow
def test_without_compilation_the_solvers_give_the_same_scores():
    here = {}
    exec(SCORES, here)
    assert min(here["scores"]) > 0
    assert printed(SCORES + "print(json.dumps(scores))", NUMBA_DISABLE_JIT="1") == pytest.approx(here["scores"], 1e-4)


@pytest.mark.slow
def test_the_papers_model_does_not_wait_for_the_capped_solver():
    assert printed(UNCAPPED) == 0


@compiled
def half(x):
    return x / 2


@compiled
def quarter(x):
    return half(half(x))


def test_a_routine_serves_compiled_callers_and_python():
    assert (quarter(8.0), half(8.0), half(x=2.0)) == (2, 4, 1)
