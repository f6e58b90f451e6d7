import json
from pathlib import Path

import numpy as np
import pytest

import fd_env
from benchmarks import yardstick

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture(scope="session")
def tiny_cases():
    """Small cells with the optima that SCIP proved."""
    cases = json.loads((CASES / "tiny.json").read_text())
    return [(fd_env.Problem(**case["cell"]), case["optimum_mbps"], case["proved_below_mbps"]) for case in cases]


@pytest.fixture(scope="session")
def full_cases():
    return json.loads((CASES / "full.json").read_text())


@pytest.fixture(scope="session")
def draw():
    """Problems from the yardstick's generator, which shares no code with the environment."""

    def problems(scenario, count, seed=0, **changes):
        rng, settings = np.random.default_rng(seed), yardstick.SCENARIOS[scenario] | changes
        return [fd_env.Problem(**yardstick.draw(rng, **settings)) for _ in range(count)]

    return problems


@pytest.fixture(scope="session")
def mbps():
    """An agent's score on each problem, by the yardstick's scorer."""

    def scores(agent, problems):
        return np.array([yardstick.score(vars(each), **vars(agent.allocate(each))) for each in problems])

    return scores
