import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import load_file
from threadpoolctl import threadpool_info, threadpool_limits

import agents
import fd_env
from agents.cli.evaluate import main as evaluate_main
from agents.cli.train import main
from agents.learned.priority.graph import Graph
from agents.schedulers.tuned_index import TunedIndex
from agents.training.algorithms.optimiser import RotatedAdam
from agents.training.algorithms.population import Group
from agents.training.algorithms.priority import ppo
from agents.training.run import loop
from agents.training.settings import TRAFFIC_DEFAULTS

CELL = "num_uplink_users = 2, num_downlink_users = 2, num_subcarriers = 4, episode_steps = 20, packet_interval_ms = 8"
each_algorithm = pytest.mark.parametrize("algo", TRAFFIC_DEFAULTS)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Four updates on a small, overloaded cell."""
    monkeypatch.chdir(tmp_path)
    configure(f'scenario = "bursty"\nset = {{ {CELL} }}')
    return ["--config", "short.toml"]


def configure(cells):
    keys = "steps = 640\nbatch = 2\npopulation = 4\nwidth = 16\ncheckpoints = 2\nvalidation_slots = 80\n"
    Path("short.toml").write_text(keys + cells)


def gaps(folder):
    with Path(folder, "progress.csv").open() as file:
        return [float(row["validation_gap_percent"]) for row in csv.DictReader(file)]


def same_state(first, second):
    one, other = (load_file(Path(folder, "latest.safetensors")) for folder in (first, second))
    return one.keys() == other.keys() and all(torch.equal(one[name], other[name]) for name in one)


def test_the_threads_that_play_episodes_start_none_of_blas(command):
    with threadpool_limits(2, "blas"):
        assert main([*command, "--out", "run"]) == 0
        assert {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"} == {1}


@pytest.mark.slow
@pytest.mark.parametrize(("algo", "steps"), [("ppo", "100000"), ("es", "300000")])
def test_a_short_run_beats_equal_priorities_and_edf(algo, steps, command, capsys):
    small = "batch = 2\nwidth = 16\ndepth = 1\nthreads = 1\ncheckpoints = 1\nvalidation_slots = 1600"
    Path("short.toml").write_text(f'scenario = "xr"\n{small}')
    assert main([*command, "--algo", algo, "--steps", steps, "--out", "run"]) == 0
    edf = float(capsys.readouterr().out.partition("edf ")[2].partition("%")[0])
    assert gaps("run")[-1] < min(0.8 * gaps("run")[0], edf)


@each_algorithm
def test_the_seed_alone_decides_the_weights_and_the_hand_made_rule_has_no_part(algo, command, monkeypatch):
    configure(f'mix = ["xr", "bursty"]\nset = {{ {CELL} }}')
    monkeypatch.setattr("agents.training.algorithms.population.episodes_in_group", lambda *_: 1)
    assert main([*command, "--algo", algo, "--threads", "1", "--out", "a"]) == 0
    monkeypatch.setattr(TunedIndex, "rule", lambda _, state: state.weights[None])
    assert main([*command, "--algo", algo, "--threads", "2", "--out", "b"]) == 0
    assert main([*command, "--algo", algo, "--seed", "1", "--out", "c"]) == 0
    assert same_state("a", "b")
    assert not same_state("a", "c")


@each_algorithm
def test_after_ctrl_c_a_resumed_run_equals_an_unbroken_one(algo, command, monkeypatch):
    def interrupt(self, steps):
        if steps >= 480:
            raise KeyboardInterrupt

    assert main([*command, "--algo", algo, "--out", "whole"]) == 0
    with monkeypatch.context() as patch:
        patch.setattr(loop.Run, "_refuse_divergence", interrupt)
        assert main([*command, "--algo", algo, "--out", "broken"]) == 130
    assert len(gaps("broken")) == 2
    assert main(["--out", "broken", "--resume"]) == 0
    assert same_state("whole", "broken")
    assert gaps("whole") == gaps("broken")


def test_training_meets_no_episode_twice_and_none_that_validates(command, monkeypatch):
    drawn, seeds = [], Group.seeds.fget
    monkeypatch.setattr(Group, "seeds", property(lambda self: (drawn.extend(seeds(self)), seeds(self))[1]))
    assert main([*command, "--out", "run"]) == 0
    training = [seed for seed in drawn if seed >> 160 == agents.seeds.Stream.TRAINING]
    assert len(set(training)) == len(training) == 8
    assert {seed >> 160 for seed in set(drawn) - set(training)} == {agents.seeds.Stream.VALIDATION}


@pytest.mark.parametrize(
    "settings",
    [
        ["duplex_pattern=DDDDU"],
        ["duplex_pattern=XXXXU", "uplink_weights=[1,3]"],
        ["csi_delay_slots=2", "csi_error_db=-15", "speed_kmh=30"],
        ["uplink_load_mbps=0", "downlink_load_mbps=0"],
    ],
    ids=" ".join,
)
def test_the_printed_command_scores_a_run_on_any_radio(settings, command, capsys):
    assert main([*command, "--out", "run", "--set", *settings]) == 0
    advice = shlex.split(capsys.readouterr().out.partition("Score it with: python evaluate.py")[2])
    assert evaluate_main([*advice, "--episodes", "1", "--json", "score.json"]) == 0
    assert (
        json.loads(Path("score.json").read_text())["scenario"]
        == json.loads(Path("run/run.json").read_text())["scenarios"][0]
    )
    assert np.isfinite(gaps("run")).all()


def test_a_traffic_file_and_a_channel_file_are_trained_on_and_must_stay_the_same(command, capsys):
    configure('scenario = "bursty"\nset = { episode_steps = 20 }')
    shapes = dict(zip(fd_env.Gains._fields, fd_env.Size(2, 2, 4).shapes, strict=True))
    gains = {name: 1e-10 * np.random.default_rng(0).random((300, *shape)) for name, shape in shapes.items()}
    np.savez("room.npz", **{name: np.swapaxes(array, 0, -1) for name, array in gains.items()})
    axes = ["--channel-axes", "uplink=KMS", "downlink=KNS", "self_interference=KS", "inter_node=KMNS"]
    Path("call.csv").write_text("time_ms,bytes\n0,9000\n4,2000\n11,7000\n")
    assert main([*command, "--traffic", "call.csv", "--channels", "room.npz", *axes, "--out", "run"]) == 0
    said = capsys.readouterr().out
    assert "first 270 snapshots" in said
    assert "--traffic A_FILE_NOT_TRAINED_ON --channels A_FILE_NOT_TRAINED_ON" in said
    assert 0 < gaps("run")[-1] < 100
    assert main(["--out", "run", "--resume", "--steps", "800"]) == 0
    Path("call.csv").write_text("time_ms,bytes\n0,9000\n5,1\n")
    assert main(["--out", "run", "--resume"]) == 2
    assert "traffic file was" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ('algo = "es"', "needs traffic"),
        ("discount = 0.9", "discount has no effect on ppo with full buffers"),
        ('scenario = "xr"\nalgo = "direct"', "cannot learn to meet deadlines. Here --algo may be ppo, es"),
        ('scenario = "xr"\nalgo = "es"\ndiscount = 0.9', "discount has no effect on es"),
        ('scenario = "xr"\ndevice = "cuda"', "device has no effect"),
        ('scenario = "xr"\nwidth = 20', "a multiple of 16"),
        ('scenario = "xr"\npopulation = 3', "population"),
        ('scenario = "xr"\nbatch = 60000', "Lower batch or population"),
        ('scenario = "xr"\npopulation = 1024\nwidth = 256', "Lower population, width or depth"),
        ('mix = ["xr", "pico"]', "keep one kind"),
        ('set = { traffic = "call.csv" }', "--traffic FILE"),
    ],
)
def test_a_mistake_gets_one_message_and_makes_no_folder(config, message, command, capsys):
    Path("short.toml").write_text(config)
    assert main([*command, "--out", "run"]) == 2
    assert message in capsys.readouterr().err
    assert not Path("run").exists()


def test_advantages_are_the_mean_of_the_n_step_returns(monkeypatch):
    rewards, values, discount = np.array([1.0, 2.0, 4.0]), np.array([3.0, 5.0, 7.0, 11.0]), 0.9
    monkeypatch.setattr("agents.training.algorithms.population._LAMBDA", 0.5)
    returns = [rewards[:n] @ discount ** np.arange(n) + discount**n * values[n] for n in (1, 2, 3)]
    expected = np.dot([0.5, 0.25, 0.25], returns) - values[0]
    assert ppo.estimate_advantages(rewards, values, discount)[0] == pytest.approx(expected)


def test_the_slopes_are_those_of_the_clipped_objective():
    rng, noise, shape = np.random.default_rng(0), 0.5, (8, 3)
    cell = np.sort(rng.integers(24, size=70))
    stake, mean = rng.random(70), rng.normal(size=70)
    decision = ppo.Decision(Graph(*[np.empty(0)] * 4), cell, stake, mean, rng.normal(mean, noise))
    sample = ppo.Sample(decision, rng.normal(size=shape), rng.normal(size=shape))
    outputs = torch.tensor(np.column_stack([rng.normal(mean, 0.06), rng.random(70)]), requires_grad=True)

    def by_cell(values):
        return torch.zeros(24).double().index_add(0, torch.tensor(cell), values).reshape(shape)

    now, before = (torch.distributions.Normal(each, noise) for each in (outputs[:, 0], torch.tensor(mean)))
    action, advantage = torch.tensor(decision.action), torch.tensor(sample.advantage)
    ratio = by_cell(now.log_prob(action) - before.log_prob(action)).exp()
    error = by_cell(outputs[:, 1] * torch.tensor(stake)) - torch.tensor(sample.target)
    clipped = torch.minimum(ratio * advantage, ratio.clamp(0.8, 1.2) * advantage)
    (clipped.sum() - ppo._CRITIC_WEIGHT / 2 * (error - error.mean(0)).square().sum()).backward()
    assert 0 < (clipped < ratio * advantage).sum() < 24
    np.testing.assert_allclose(ppo.output_slopes(outputs.detach().numpy(), sample, noise), outputs.grad, atol=1e-9)


def test_the_optimiser_solves_an_ill_conditioned_regression_that_adam_does_not():
    generator = torch.Generator().manual_seed(0)
    mixing = torch.linalg.qr(torch.randn(8, 8, generator=generator)).Q * torch.logspace(0, -2, 8)
    inputs, truth = torch.randn(64, 8, generator=generator) @ mixing.T, torch.randn(8, 4, generator=generator)

    def error(make):
        matrix = torch.zeros(8, 4, requires_grad=True)
        optimiser = make(matrix)
        for step in range(300):
            optimiser.param_groups[0]["lr"] = 0.1 * (1 - step / 300)
            optimiser.zero_grad()
            (inputs @ (matrix - truth)).square().mean().backward()
            optimiser.step()
        return (matrix - truth).norm().item()

    assert error(lambda matrix: RotatedAdam(matrix, [8])) < 0.2 * error(lambda matrix: torch.optim.Adam([matrix]))
