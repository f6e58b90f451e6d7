"""Training the price policy with `train.py`, on two small cells without a backhaul, where there is much to learn."""

import csv

import numpy as np
import pytest

import agents
import fd_env
from agents.cli import train
from agents.learned.prices import LearnedPrices, initial_weights
from agents.learned.weights import read_weights, write_weights
from fd_env.inputs import open_inputs

NETWORK = {"num_cells": 2, "num_uplink_users": 2, "num_downlink_users": 2, "num_subcarriers": 2, "episode_steps": 20}
NETWORK |= {"backhaul_delay_slots": "none"}
TRAFFIC = {"traffic": "poisson", "proportional_fair": "false"}

pytestmark = pytest.mark.slow


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(folder, *flags, config="", fields=()):
        (tmp_path / "run.toml").write_text(f"validation_slots = 160\ncheckpoints = 2\n{config}")
        settings = [f"{name}={value}" for name, value in (NETWORK | dict(fields)).items()]
        return train.main(["--scenario", "hall", "--config", "run.toml", "--out", folder, "--set", *settings, *flags])

    return run


def gaps(folder):
    with (folder / "progress.csv").open() as file:
        return [float(row["validation_gap_percent"]) for row in csv.DictReader(file)]


@pytest.mark.parametrize(("algo", "steps", "rate"), [("es", "100000", 0.1), ("ppo", "160000", 0.03)])
def test_it_learns_and_its_policy_serves_other_sizes(run, tmp_path, capsys, algo, steps, rate):
    assert run("mine", "--algo", algo, "--steps", steps, config=f"learning_rate = {rate}") == 0
    assert "Gap to the central search" in capsys.readouterr().out
    assert gaps(tmp_path / "mine")[-1] < gaps(tmp_path / "mine")[0] - 15
    larger = NETWORK | {"num_subcarriers": 4, "num_uplink_users": 3}
    rows = agents.evaluate(["mine", "pricing"], "hall", episodes=6, bound=False, **larger).to_dict()["agents"]
    assert rows["mine"]["geometric_mean_mbps"]["mean"] > 1.2 * rows["pricing"]["geometric_mean_mbps"]["mean"]


@pytest.mark.parametrize("algo", ["es", "ppo"])
def test_a_resumed_run_and_any_number_of_threads_give_the_same_weights(run, tmp_path, algo):
    flags = "--algo", algo, "--steps", "12000"
    assert run("whole", *flags, "--threads", "1", fields=TRAFFIC) == 0
    assert run("parts", *flags, "--time-limit", "1e-3", fields=TRAFFIC) == 0
    assert read_weights(tmp_path / "parts" / "latest.safetensors").header["steps"] < 12000
    assert train.main(["--out", "parts", "--resume", "--threads", "2"]) == 0
    whole, parts = (
        read_weights(tmp_path / name / "latest.safetensors").weights["matrix"] for name in ("whole", "parts")
    )
    assert whole[:, 0].any()
    np.testing.assert_array_equal(whole, parts)


@pytest.mark.parametrize(
    ("flags", "config", "cause"),
    [
        (["--algo", "direct"], "", "Here --algo may be es, ppo"),
        (["--algo", "ppo_mlp"], "", "is a network"),
        ([], "depth = 3", "depth has no effect on es on networks"),
        ([], "discount = 0.5", "discount has no effect"),
        (["--algo", "ppo"], "batch = 60000", "Lower batch"),
    ],
)
def test_what_does_not_apply_is_refused_before_anything_is_written(run, tmp_path, capsys, flags, config, cause):
    assert run("mine", *flags, config=config) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "mine").exists()


def test_a_networks_recording_is_refused_as_demonstrations(run, tmp_path, capsys):
    agents.evaluate(["greedy"], "hall", episodes=1, bound=False, record=tmp_path / "slots.npz", **NETWORK)
    assert run("mine", "--algo", "imitation", "--demonstrations", "slots.npz") == 2
    assert "holds a network" in capsys.readouterr().err


def test_the_range_notice_covers_the_layout_and_the_backhaul(run, tmp_path):
    assert run("mine", "--steps", "1") == 0

    def notice(agent, scenario, **fields):
        env = fd_env.NetworkEnv(scenario, **fields)
        env.reset(seed=0)
        return "".join(agents.make(agent).notices(env.problems, open_inputs(scenario, fields, None, None)))

    assert "a backhaul, against no backhaul" in notice("mine", "hall", **NETWORK | {"backhaul_delay_slots": 5})
    assert "the hexagonal layout, against the hall" in notice("mine", "district", **NETWORK)
    for scenario, delay in (("hall", 1), ("hall", 200), ("district", None)):
        assert not notice("learned_prices", scenario, backhaul_delay_slots=delay)

    stored = read_weights(tmp_path / "mine" / "best.safetensors")
    write_weights(tmp_path / "cut.safetensors", stored._replace(weights={"matrix": stored.weights["matrix"][1:]}))
    with pytest.raises(fd_env.InputError, match="no price policy has weights of shape"):
        agents.make("cut.safetensors")


def test_the_shipped_policy_leads_pricing():
    for delay, least in ((5, 1.04), (None, 1.5)):
        results = agents.evaluate(
            ["learned_prices", "pricing"], "hall", episodes=3, seed=7, bound=False, backhaul_delay_slots=delay
        )
        learned, pricing = (
            row["geometric_mean_mbps"]["mean"]
            for row in map(results.to_dict()["agents"].get, ("learned_prices", "pricing"))
        )
        assert learned > least * pricing


def test_where_cells_hear_little_the_shipped_and_the_untrained_policy_keep_up_with_pricing():
    untrained = LearnedPrices(initial_weights(4, np.random.default_rng(0)), {"network": (1, 1)})
    lineup = {"shipped": "learned_prices", "untrained": untrained, "pricing": "pricing"}
    rows = agents.evaluate(lineup, "district", episodes=2, seed=7, bound=False).to_dict()["agents"]
    *learned, pricing = (rows[label]["geometric_mean_mbps"]["mean"] for label in lineup)
    assert min(learned) > 0.98 * pricing
