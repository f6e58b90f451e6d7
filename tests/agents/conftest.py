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


@pytest.fixture
def sample():
    """The reference to a class in sample_agents.py."""
    return lambda name: f"{Path(__file__).with_name('sample_agents.py')}:{name}"


@pytest.fixture
def small():
    return {"num_uplink_users": 2, "num_downlink_users": 3, "num_subcarriers": 4, "episode_steps": 3}


@pytest.fixture
def channel_file(tmp_path):
    """Seven snapshots of 2 + 3 users on 4 subcarriers."""
    rng = np.random.default_rng(0)
    shapes = {"uplink": (2, 4), "downlink": (3, 4), "self_interference": (4,), "inter_node": (2, 3, 4)}
    np.savez(tmp_path / "room.npz", **{name: 10 ** rng.uniform(-13, -8, (7, *shape)) for name, shape in shapes.items()})
    return tmp_path / "room.npz"


@pytest.fixture
def train():
    """Writes a run's folder whose weights are random."""
    torch = pytest.importorskip("torch")
    from agents.learned.equivariant.actors import EquivariantActor, actor_file
    from agents.learned.equivariant.parallel_network import ParallelNetwork
    from agents.learned.weights import write_weights

    def write(folder, seed):
        torch.manual_seed(seed)
        actor = EquivariantActor(ParallelNetwork())
        for parameter in actor.parameters():
            torch.nn.init.normal_(parameter, std=0.1)
        write_weights(folder / "best.safetensors", actor_file(actor, {}, {}))

    return write


@pytest.fixture
def numbers():
    """Every bound and per-episode value of some results, apart from times, in a form that == compares."""
    return lambda results: [
        {"bound": point.bounds_mbps.tolist()}
        | {
            label: {metric: values.tolist() for metric, values in row.items() if metric != "decision_ms"}
            for label, row in point.values.items()
        }
        for point in results.points
    ]
