"""Files as a release wrote them still open, and mean the same. `stored/N` holds those of format version N."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import agents
import fd_env
from agents.cli import evaluate, train

RUNS = ["ppo", "direct", "ppo_mlp", "sac_mlp"]


@pytest.fixture(autouse=True, params=sorted((Path(__file__).parent / "stored").iterdir()), ids=lambda path: path.name)
def in_a_copy(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "copy"))


def read(path):
    return json.loads(Path(path).read_text())


def throughput(path):
    return read(path)["agents"]["greedy"]["weighted_mbps"]["mean"]


def test_a_scenario_file_and_a_seed_give_the_same_observation():
    observation, _ = fd_env.FullDuplexEnv(scenario="cell.toml").reset(seed=0)
    np.testing.assert_allclose(observation, read("actions.json")["observation"], atol=1e-6)


@pytest.mark.parametrize("run", RUNS)
def test_weights_act_the_same(run):
    stored = read("actions.json")
    action, _ = agents.make(f"./{run}/latest.safetensors").predict(np.float32(stored["observation"]))
    np.testing.assert_allclose(action, stored[run], atol=1e-4)


@pytest.mark.parametrize("run", RUNS)
def test_training_resumes(run):
    before = Path(run, "progress.csv").read_text()
    assert train.main(["--config", "config.toml", "--out", run, "--steps", "128", "--resume"]) == 0
    after = Path(run, "progress.csv").read_text()
    assert after.startswith(before)
    assert after.splitlines()[-1].startswith("128,")


def test_a_broken_evaluation_resumes_to_the_stored_result():
    expected, episodes = throughput("evaluation/results.json"), Path("evaluation/episodes.jsonl")
    Path("evaluation/results.json").unlink()
    episodes.write_text(episodes.read_text().splitlines(keepends=True)[0])
    flags = "--agent greedy --scenario cell.toml --episodes 2 --out evaluation --record again.npz --resume"
    assert evaluate.main(flags.split()) == 0
    assert throughput("evaluation/results.json") == pytest.approx(expected, rel=1e-9)


def test_a_recording_replays_and_teaches():
    flags = "--agent greedy --scenario cell.toml --channels recording.npz --json replay.json"
    assert evaluate.main(flags.split()) == 0
    assert throughput("replay.json") == pytest.approx(throughput("evaluation/results.json"), rel=1e-9)
    flags = "--config config.toml --algo imitation --demonstrations recording.npz --out taught"
    assert train.main(flags.split()) == 0
