import csv
import json
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import load_file
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import agents
import fd_env
from agents.cli.evaluate import main as evaluate_main
from agents.cli.train import main
from agents.evaluation.run import evaluate
from agents.registry import PRETRAINED
from agents.training.algorithms.validation import Validation
from agents.training.run import loop
from agents.training.run.folder import RunFolder
from agents.training.settings import DEFAULTS, Settings
from agents.training.task import open_task

ROOT = Path(__file__).parents[3]
SMALL = {"num_uplink_users": 2, "num_downlink_users": 2, "num_subcarriers": 4}


@pytest.fixture
def flags(tmp_path, monkeypatch):
    """A short run on a small cell, from a config file as Notepad saves it."""
    monkeypatch.chdir(tmp_path)
    lines = ["steps = 256", "batch = 8", "checkpoints = 4", "validation_slots = 32", "[set]"]
    Path("short.toml").write_text("\r\n".join(lines + [f"{k} = {v}" for k, v in SMALL.items()]), encoding="utf-16")
    return ["--config", "short.toml"]


def log(folder):
    with Path(folder, "progress.csv").open() as file:
        return list(csv.DictReader(file))


def gaps(folder):
    return [float(row["validation_gap_percent"]) for row in log(folder)]


def same_state(first, second):
    one, other = (load_file(Path(folder, "latest.safetensors")) for folder in (first, second))
    return one.keys() == other.keys() and all(torch.equal(one[name], other[name]) for name in one)


@pytest.mark.parametrize("algo", DEFAULTS)
def test_a_run_fills_its_folder_and_reloads_to_the_same_gap(algo, flags):
    assert main([*flags, "--algo", algo, "--scenario", "priority", "--out", "run"]) == 0
    run = json.loads(Path("run/run.json").read_text())
    assert (run["format_version"], run["settings"]["algo"], run["scenarios"][0]["num_subcarriers"]) == (1, algo, 4)
    assert run["versions"]["torch"].startswith(torch.__version__.split("+")[0])
    assert Path("run/curve.png").read_bytes().startswith(b"\x89PNG")
    board = EventAccumulator("run/tensorboard").Reload().Scalars("validation/gap_percent")
    assert [event.value for event in board] == pytest.approx(gaps("run"))
    settings = Settings.of(run["settings"])
    validation = Validation(settings, open_task(settings, ["priority"], None, None))
    assert validation.gap_percent(agents.make("run")) == min(gaps("run"))
    assert validation.gap_percent(agents.make("run/latest.safetensors")) == gaps("run")[-1]
    assert len(set(gaps("run"))) > 1
    other_size = {"episodes": 1, "overrides": {"num_uplink_users": 3, "episode_steps": 1}}
    if algo.endswith("mlp"):
        with pytest.raises(fd_env.InputError, match=r"trained on 2 \+ 2 users on 4 subcarriers"):
            evaluate(["run"], **other_size)
    else:
        assert evaluate(["run"], **other_size).points[0].summary["run"]["gap_percent"].mean < 20


@pytest.mark.slow
@pytest.mark.parametrize(("algo", "steps"), [("ppo", 6000), ("direct", 2000), ("imitation", 2000), ("ppo_mlp", 8000)])
def test_a_short_run_really_learns(algo, steps, flags):
    Path("short.toml").write_text("checkpoints = 1\nvalidation_slots = 128\n" + "batch = 32\n" * (algo == "ppo_mlp"))
    cell = ["--scenario", "priority", "--set", *(f"{name}={value}" for name, value in SMALL.items())]
    assert main([*flags, "--algo", algo, "--steps", str(steps), "--out", "run", *cell]) == 0
    assert gaps("run")[-1] < (0.8 if algo == "ppo_mlp" else 0.5) * gaps("run")[0]


@pytest.mark.parametrize("algo", DEFAULTS)
def test_the_seed_decides_the_weights(algo, flags):
    for folder, seed in (("a", "1"), ("b", "1"), ("c", "2")):
        assert main([*flags, "--algo", algo, "--steps", "64", "--seed", seed, "--out", folder]) == 0
    assert same_state("a", "b")
    assert not same_state("a", "c")


@pytest.mark.parametrize("algo", DEFAULTS)
def test_after_ctrl_c_a_resumed_run_equals_an_unbroken_one(algo, flags, monkeypatch, capsys):
    def interrupt(self, steps):
        if steps >= 128:
            raise KeyboardInterrupt

    assert main([*flags, "--algo", algo, "--out", "whole"]) == 0
    with monkeypatch.context() as patch:
        patch.setattr(loop.Run, "_refuse_divergence", interrupt)
        assert main([*flags, "--algo", algo, "--out", "broken"]) == 130
    assert "--resume" in capsys.readouterr().err
    assert log("broken")[-1]["steps"] == "128"
    assert main(["--out", "broken", "--resume"]) == 0
    assert [row["steps"] for row in log("broken")] == [row["steps"] for row in log("whole")]
    assert same_state("whole", "broken") == (algo != "sac_mlp")  # SAC's replay buffer starts empty again
    states = [load_file(f"{folder}/latest.safetensors") for folder in ("whole", "broken")]
    assert states[0]["optimiser/0/0/step"] == states[1]["optimiser/0/0/step"] > 0


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_resumes(flags):
    command = [*flags, "--algo", "direct", "--steps", "2400"]
    with subprocess.Popen([sys.executable, ROOT / "train.py", *command, "--out", "killed"]) as process:
        while process.poll() is None and not (Path("killed/progress.csv").exists() and len(log("killed")) > 1):
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    assert process.returncode == -signal.SIGKILL
    assert main([*command, "--out", "killed", "--resume"]) == main([*command, "--out", "whole"]) == 0
    assert same_state("killed", "whole")


@pytest.mark.parametrize("algo", ["ppo", "direct"])
def test_no_drop_is_met_twice_in_training_validation_or_evaluation(algo, flags, monkeypatch):
    monkeypatch.setattr("agents.cli.training.trained_ranges", lambda *_: {})  # its fixed sample teaches nothing
    keys, start = [], fd_env.objectives.Objective.reset
    monkeypatch.setattr(fd_env.objectives.Objective, "reset", lambda *args: (keys.extend(args[1]), start(*args))[1])
    assert (
        main([*flags, "--algo", algo, "--out", "a"]) == main([*flags, "--algo", algo, "--seed", "1", "--out", "b"]) == 0
    )
    assert len(set(keys)) == len(keys) > 64
    met, keys[:] = set(keys), []
    for seed in (0, 1):
        evaluate(["greedy"], episodes=10, seed=seed, overrides=SMALL | {"episode_steps": 1})
    assert keys
    assert met.isdisjoint(keys)


def test_an_existing_run_is_kept_unless_asked(flags, capsys):
    command = [*flags, "--algo", "direct", "--out", "run"]
    assert main(command) == 0
    Path("run/notes.txt").write_text("mine")
    before = Path("run/latest.safetensors").read_bytes()
    for extra, message in (
        ([], "already holds a run"),
        (["--resume", "--seed", "3"], "seed was 0 and is now 3"),
        (["--resume", "--scenario", "pico"], "ue_power_dbm was 24.0 and is now 23.0"),
        (["--overwrite", "--device", "abacus"], "device 'abacus' cannot be used"),
    ):
        assert main(command + extra) == 2
        assert message in capsys.readouterr().err
    with RunFolder("run").locked():
        assert main([*command, "--overwrite"]) == 2
    assert Path("run/latest.safetensors").read_bytes() == before
    assert main([*command, "--overwrite", "--steps", "8"]) == 0
    assert (log("run")[-1]["steps"], Path("run/notes.txt").read_text()) == ("8", "mine")


def test_a_run_that_is_named_like_a_built_in_agent_is_not_mistaken_for_it(flags, capsys):
    assert main([*flags, "--steps", "32", "--out", "ppo"]) == 0
    assert "evaluate.py --agent ./ppo --set num_uplink_users=2" in capsys.readouterr().out
    with pytest.warns(UserWarning, match="ppo is the built-in agent. For your run in that folder, write ./ppo"):
        assert agents.make("ppo") is not agents.make("./ppo")


def test_a_time_limit_stops_a_run_that_can_then_go_on(flags, capsys):
    assert main([*flags, "--algo", "direct", "--steps", "1e9", "--time-limit", "0.5", "--out", "run"]) == 0
    assert "time limit has passed" in capsys.readouterr().out
    goal = int(log("run")[-1]["steps"]) + 16
    assert main(["--out", "run", "--resume", "--steps", str(goal)]) == 0
    assert int(log("run")[-1]["steps"]) == goal


@pytest.mark.parametrize("algo", DEFAULTS)
def test_a_mix_with_ageing_and_fairness_trains(algo, flags):
    mix = '["aged_csi", {base = "fair", csi_error_db = -10, episode_steps = 12}]'
    Path("short.toml").write_text(f"mix = {mix}\nbatch = 4\nsteps = 128\ncheckpoints = 1\nvalidation_slots = 8")
    assert main([*flags, "--algo", algo, "--out", "run", "--set", "num_subcarriers=2"]) == 0
    assert 0 < gaps("run")[-1] != gaps("run")[0]


def test_imitation_copies_a_recording(flags):
    evaluate(["greedy"], scenario="pico", overrides=SMALL, episodes=20, record="greedy.npz")
    assert (
        main([*flags, "--algo", "imitation", "--demonstrations", "greedy.npz", "--steps", "1600", "--out", "run"]) == 0
    )
    point = evaluate(["run/latest.safetensors", "greedy"], scenario="pico", overrides=SMALL, episodes=3).points[0]
    assert abs(point.difference("run/latest.safetensors", "greedy").percent_of_bound.mean) < 2


@pytest.mark.parametrize(("seed", "advised"), [(0, 1), (2**64 - 1, 0)])
def test_a_pupil_is_sent_to_its_own_cell_and_warned_off_its_teachers_seed(seed, advised, flags, capsys):
    cell = {"scenario": "aged_csi", "overrides": SMALL | {"ue_power_dbm": [20, 23], "csi_error_db": -10}}
    evaluate(["greedy"], **cell, episodes=2, seed=seed, record="greedy.npz")
    assert main([*flags, "--algo", "imitation", "--demonstrations", "greedy.npz", "--out", "run"]) == 0
    said = capsys.readouterr().out
    assert "clairvoyant bound" in said
    assert "dual_predicted" in said
    advice = shlex.split(said.partition("Score it with: python evaluate.py")[2])
    assert evaluate_main([*advice, "--episodes", "1", "--json", "score.json"]) == 0
    score = json.loads(Path("score.json").read_text())
    assert score["scenario"] == fd_env.load_scenario("aged_csi", **cell["overrides"]).to_dict()
    assert score["seed"] == advised
    assert "may have seen" not in capsys.readouterr().err
    evaluate(["run"], **cell, episodes=1, seed=seed)
    assert "may have seen these very channels" in capsys.readouterr().err


def test_pooling_two_algorithms_as_seeds_is_remarked_on(capsys):
    evaluate([f"both={PRETRAINED / 'ppo.safetensors'},{PRETRAINED / 'direct.safetensors'}"], episodes=1)
    assert "both pools direct and ppo" in capsys.readouterr().err


def test_a_channel_file_is_split_and_must_stay_the_same(flags, capsys):
    def save(seed):
        shapes = dict(zip(fd_env.Gains._fields, fd_env.load_scenario(**SMALL).size.shapes, strict=True))
        np.savez("own.npz", **{n: 1e-10 * np.random.default_rng(seed).random((30, *s)) for n, s in shapes.items()})

    save(0)
    assert main([*flags, "--channels", "own.npz", "--out", "run"]) == 0
    assert "first 27 snapshots of own.npz, and validating on the last 3" in capsys.readouterr().out
    save(1)
    assert main(["--out", "run", "--resume"]) == 2
    assert "channels file was" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("config", "extra", "message"),
    [
        ("", ["--algo", "diret"], "Did you mean 'direct'"),
        ("", ["--steps", "0"], "steps cannot be 0"),
        ("", ["--set", "num_subcarrier=3"], "Did you mean 'num_subcarriers'"),
        ("", ["--resume"], "no run to resume"),
        ("", ["--demonstrations", "x.npz"], "for --algo imitation"),
        ("learning_rat = 0.1", [], "Did you mean 'learning_rate'"),
        ("set = 3", [], "set must be a table"),
        ("", ["--traffic-device", "a"], "Add --traffic"),
        ('channel_model = "os:abort"', [], "Unknown training setting 'channel_model'"),
        ('algo = "ppo_mlp"\nmix = ["paper", "large"]', [], "one size of cell"),
    ],
)
def test_a_mistake_gets_one_message_and_makes_no_folder(config, extra, message, flags, capsys):
    Path("short.toml").write_text(f"seed = 0\n{config}")
    assert main([*flags, "--out", "run", *extra]) == 2
    assert message in capsys.readouterr().err
    assert not Path("run").exists()


def test_a_capture_is_read_as_the_config_says_in_training_resuming_and_scoring(flags, capsys):
    rows = "".join(f"{step // 4 * 100},a,b,125\n{step // 4 * 100},b,a,1250\n" for step in range(40))
    Path("capture.csv").write_text(f"t,Source,Destination,size\n{rows}")
    Path("short.toml").write_text(
        'scenario = "xr"\ntraffic = "capture.csv"\ntraffic_columns = { time_ms = "t", bytes = 4 }\n'
        'traffic_device = "a"\nsteps = 40\nbatch = 2\npopulation = 2\ncheckpoints = 1\nvalidation_slots = 10\n'
        "set = { num_uplink_users = 2, num_downlink_users = 2, num_subcarriers = 4, episode_steps = 10 }"
    )
    assert main([*flags, "--traffic-direction", "downlink", "--out", "run"]) == 0
    assert main(["--out", "run", "--resume", "--traffic-device", "b"]) == 2
    assert "traffic_device was 'a' and is now 'b'" in capsys.readouterr().err
    assert main(["--out", "run", "--resume", "--steps", "80", "--traffic-columns", "bytes=4", "time_ms=t"]) == 0
    trained = "".join(capsys.readouterr())
    advice = shlex.split(trained.partition("Score it with: python evaluate.py")[2])
    advice[advice.index("A_FILE_NOT_TRAINED_ON")] = "capture.csv"
    assert evaluate_main([*advice, "--episodes", "2"]) == 0
    for said in (trained, "".join(capsys.readouterr())):
        said = " ".join(said.split())
        assert said.count("0 Mbit/s for each uplink user, and 0.4 Mbit/s for each downlink user") == 1
        assert said.count("coarse beside a slot of 1 ms") == 1
