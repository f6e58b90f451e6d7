from pathlib import Path

import numpy as np
import pytest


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
    from agents.learned.actors import EquivariantActor
    from agents.learned.network import Network
    from agents.learned.weights import Stored, write_weights

    def write(folder, seed):
        torch.manual_seed(seed)
        actor = EquivariantActor(Network())
        for parameter in actor.parameters():
            torch.nn.init.normal_(parameter, std=0.1)
        write_weights(folder / "best.safetensors", Stored(actor, {}, {}))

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
