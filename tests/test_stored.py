"""Files as a release wrote them still open, and mean the same. Each folder of `stored` is named for its release."""

import inspect
import json
import pickle
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import agents
import fd_env
from agents.cli import evaluate, train

RUNS = ["ppo", "direct", "ppo_mlp", "sac_mlp"]


FIRST, SECOND = "7465d36", "7693e70"
STORED = Path(__file__).parent / "stored"
PINNED = [
    (release, name)
    for release in (FIRST, SECOND)
    for name in json.loads((STORED / release / "scenarios.json").read_text())
]
second = pytest.mark.parametrize("release", [SECOND])


@pytest.fixture
def release():
    return FIRST


@pytest.fixture(autouse=True)
def in_a_copy(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED / release, tmp_path / "copy"))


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


@pytest.mark.parametrize(("release", "name"), PINNED)
def test_a_seed_of_a_shipped_scenario_gives_the_same_observations_and_rewards(name):
    env, rng, pinned = fd_env.FullDuplexEnv(name), np.random.default_rng(1), iter(read("scenarios.json")[name])
    for seed in (0, None):
        env.reset(seed=seed)
        total = 0
        for step in range(env.scenario.episode_steps):
            observation, reward, *_ = env.step(rng.uniform(-1, 1, env.action_space.shape).astype(np.float32))
            total += reward
            if step in (0, 4, env.scenario.episode_steps - 1):
                pin = next(pinned)
                assert len(observation) == pin["length"]
                assert reward == pytest.approx(pin["reward"], rel=1e-9)
                assert total == pytest.approx(pin.get("total", total), rel=1e-9)
                assert observation.sum(dtype=float) == pytest.approx(pin["sum"], rel=1e-7)
                some = [*observation[:: len(observation) // 7], *observation[-8:]]
                np.testing.assert_allclose(some, pin["some"], rtol=1e-6)
    assert next(pinned, None) is None


def test_pickles_open_and_work():
    stored = pickle.loads(Path("objects.pickle").read_bytes())
    env = fd_env.FullDuplexEnv(stored["scenario"], channel_model=stored["model"])
    env.reset(seed=0)
    assert stored["scenario"] == env.scenario
    assert stored["scenario"].to_dict() == env.scenario.to_dict()
    np.testing.assert_allclose(env.problem.expected.inter_node, stored["problem"].expected.inter_node, rtol=1e-9)
    again = fd_env.throughput(stored["problem"], stored["allocation"])
    assert again.weighted_mbps == pytest.approx(stored["throughput"].weighted_mbps, rel=1e-12)
    assert isinstance(stored["drop"], fd_env.Drop)
    replay = fd_env.FullDuplexEnv(channels=stored["trace"])
    replay.reset(seed=0)
    np.testing.assert_array_equal(replay.problem.uplink, np.load("recording.npz")["uplink"][0])


def test_a_zip_of_the_equivariant_policy_acts_the_same_and_trains_on():
    from stable_baselines3 import PPO

    observation = np.float32(read("actions.json")["observation"])
    model = PPO.load("equivariant.zip", fd_env.FullDuplexEnv("cell.toml"))
    for policy in (model, agents.make("equivariant.zip", allow_code=True)):
        np.testing.assert_allclose(
            policy.predict(observation, deterministic=True)[0], read("equivariant.json"), atol=1e-4
        )
    assert model.learn(4, reset_num_timesteps=False).num_timesteps == 68


@pytest.mark.parametrize("release", [FIRST, SECOND])
def test_public_names_arguments_and_flags_remain(capsys):
    surface = read("surface.json")
    for name, parameters in surface["names"].items():
        found = pkgutil.resolve_name(name)
        if parameters:
            assert [each for each in inspect.signature(found).parameters if each in parameters] == parameters, name
    for name, command in (("evaluate", evaluate), ("train", train)):
        with pytest.raises(SystemExit):
            command.main(["--help"])
        assert set(surface[name]) <= set(re.findall(r"--?[a-z][a-z-]*", capsys.readouterr().out))
    assert all(isinstance(agents.make(name), agents.Agent) for name in surface["agents"] if not Path(name).exists())
    for name, fields in surface.get("scenarios", {}).items():
        assert name in fd_env.SCENARIOS
        assert fields.items() <= fd_env.load_scenario(name).to_dict().items()


@pytest.fixture
def objects():
    return pickle.loads(Path("objects.pickle").read_bytes())


@second
@pytest.mark.parametrize("run", ["ppo", "es"])
def test_training_on_traffic_resumes(run):
    before = Path(run, "progress.csv").read_text()
    assert train.main(["--config", "config.toml", "--algo", run, "--out", run, "--steps", "960", "--resume"]) == 0
    after = Path(run, "progress.csv").read_text()
    assert after.startswith(before)
    assert after.splitlines()[-1].startswith("960,")


@second
@pytest.mark.parametrize(
    ("folder", "flags", "keys"),
    [
        (
            "evaluation",
            "--agent edf --scenario cell.toml --record again.npz",
            ["goodput_mbps", "on_time_share", "delay_ms"],
        ),
        (
            "fair_evaluation",
            "--agent greedy dual_cccp --scenario street --set episode_steps=20",
            ["geometric_mean_mbps"],
        ),
    ],
)
def test_a_broken_evaluation_of_another_objective_resumes(folder, flags, keys):
    expected, episodes = read(f"{folder}/results.json")["agents"], Path(folder, "episodes.jsonl")
    Path(folder, "results.json").unlink()
    episodes.write_text(episodes.read_text().splitlines(keepends=True)[0])
    assert evaluate.main([*flags.split(), "--episodes", "3", "--out", folder, "--resume"]) == 0
    for label, row in read(f"{folder}/results.json")["agents"].items():
        assert [row[key]["mean"] for key in keys] == pytest.approx(
            [expected[label][key]["mean"] for key in keys], rel=1e-4
        )


@second
def test_a_recording_on_traffic_replays():
    again = agents.evaluate(["edf"], "cell.toml", channels="recording.npz").to_dict()["agents"]["edf"]
    stored = read("evaluation/results.json")["agents"]["edf"]
    assert again["goodput_mbps"]["mean"] == pytest.approx(stored["goodput_mbps"]["mean"], rel=1e-4)


@second
def test_pickled_agents_decide_the_same(objects):
    problem = objects["problem"]
    np.testing.assert_array_equal(objects["queues"].backlog_bits, problem.queues.backlog_bits)
    assert objects["rate_model"] == problem.rate_model == objects["scenario"].rate_model
    assert objects["traffic"].describe() == fd_env.read_traffic("packets.csv").describe()
    for name, mbps in read("objects.json")["agents"].items():
        allocation = objects["agents"][name].allocate(problem)
        assert fd_env.throughput(problem, allocation).weighted_mbps == pytest.approx(mbps, rel=1e-3), name


@second
def test_pickled_policies_and_results_give_the_same_scores(objects):
    for results in (objects["results"], agents.evaluate(objects["policies"], "cell.toml", episodes=2)):
        assert "wrapped" in repr(results)
        scores = {label: row["goodput_mbps"]["mean"] for label, row in results.to_dict()["agents"].items()}
        assert scores == pytest.approx(read("objects.json")["policies"], rel=1e-4)


@second
def test_pickled_environments_play_on(objects):
    for name, env in objects["environments"].items():
        total = 0
        for step in range(80):
            if step == 4:
                env.reset()
            total += np.sum(env.step(np.full(env.action_space.shape, 0.5, np.float32))[1])
        assert total == pytest.approx(read("objects.json")["environments"][name], rel=1e-4), name


@second
@pytest.mark.slow
def test_a_pickle_opens_where_nothing_of_ours_is_imported_yet():
    code = "import pickle; assert pickle.loads(b'cagents.schedulers.index\\nTunedIndex\\n.').__name__ == 'TunedIndex'"
    assert subprocess.run([sys.executable, "-c", code], cwd=STORED.parents[1]).returncode == 0
