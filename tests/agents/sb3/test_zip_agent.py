"""A Stable-Baselines3 `.zip` is scored as it was trained, or refused with the `Policy` to write."""

import json
import pickle
import sys
import textwrap
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import ARS, TQC, RecurrentPPO
from stable_baselines3 import A2C, PPO, SAC
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import agents
import fd_env
from agents.cli import evaluate
from agents.learned import EquivariantPolicy
from agents.loading import statistics_file
from agents.wrappers import PriorityAction
from fd_env.wrappers import DictObservation, DiscreteAction

CELL = {"num_uplink_users": 2, "num_downlink_users": 3, "num_subcarriers": 4, "episode_steps": 3}
FLAGS = ["--allow-code", "--episodes", "2", "--set", *(f"{name}={value}" for name, value in CELL.items())]
ON_POLICY, OFF_POLICY = {"n_steps": 8, "batch_size": 8, "n_epochs": 1}, {"buffer_size": 20}
OPTIONS = {PPO: ON_POLICY, RecurrentPPO: ON_POLICY, A2C: {}, SAC: OFF_POLICY, TQC: OFF_POLICY, ARS: {"n_delta": 2}}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    sys.modules.pop("my_policy", None)


def vec(env):
    return DummyVecEnv([lambda: env])


def normalised(env):
    return VecNormalize(vec(env))


def train(wrap=vec, algorithm=PPO, policy=None, name="model.zip", seed=0, callback=None, **options):
    """A saved model whose actions depend on what it sees."""
    policy = policy or ("MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy")
    model = algorithm(policy, wrap(fd_env.FullDuplexEnv(**CELL)), seed=seed, **OPTIONS[algorithm], **options)
    model.learn(8, callback=callback)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.1)
    model.save(name)
    return model


def as_trained(model):
    """The rewards of one episode in the model's own environment."""
    envs, state, rewards = model.get_env(), None, []
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = normaliser.norm_reward = False
    envs.seed(3)
    observations = envs.reset()
    for slot in range(3):
        actions, state = model.predict(observations, state, np.array([slot == 0]), deterministic=True)
        observations, reward, *_ = envs.step(actions)
        rewards.append(reward[0])
    return pytest.approx(rewards, rel=1e-5)


def as_scored(name):
    agent, env = agents.make(name, allow_code=True), fd_env.FullDuplexEnv(**CELL)
    env.reset(seed=3)
    agent.check(env.problem)
    if isinstance(agent, agents.Policy):
        return [env.play(allocation)[1] for allocation, _ in agent.run(CELL, 3)]
    return [env.play(agent.allocate(env.problem))[1] for _ in range(3)]


@pytest.mark.parametrize("wrap", [vec, normalised])
@pytest.mark.parametrize("algorithm", OPTIONS)
def test_every_algorithm_is_scored_as_trained(algorithm, wrap):
    model = train(wrap, algorithm)
    if wrap is normalised:
        with pytest.raises(fd_env.InputError, match=r"behind VecNormalize.*model\.zip\+vecnormalize\.pkl"):
            as_scored("model.zip")
        model.get_env().save("vec_normalize.pkl")
    assert as_scored("model.zip") == as_trained(model)


@pytest.mark.parametrize(("algorithm", "options"), [(PPO, {"use_sde": True}), (SAC, {"use_sde": True})])
def test_state_dependent_exploration_loads(algorithm, options):
    model = train(vec, algorithm, **options)
    assert as_scored("model.zip") == as_trained(model)


def test_nothing_is_unpickled_without_consent(monkeypatch):
    train(normalised).get_env().save("model.pkl")
    monkeypatch.setattr(pickle, "loads", None)
    for name in ("model.zip", "model.zip+model.pkl"):
        with pytest.raises(fd_env.InputError, match="--allow-code"):
            agents.make(name)


def test_only_the_equivariant_policy_runs_on_other_cells():
    model = train(policy=EquivariantPolicy, name="any.zip")
    assert as_scored("any.zip") == as_trained(model)
    larger, _ = fd_env.FullDuplexEnv().reset(seed=0)
    mirrored, _ = fd_env.FullDuplexEnv(**CELL | {"num_uplink_users": 3, "num_downlink_users": 2}).reset(seed=0)
    assert agents.make("any.zip", allow_code=True).predict(larger)[0].shape == (224,)
    train()
    for observation in (larger, mirrored):
        with pytest.raises(fd_env.InputError, match="Use the cell that it was trained on"):
            agents.make("model.zip", allow_code=True).predict(observation)


@pytest.mark.parametrize(
    ("wrap", "algorithm", "policy"),
    [
        (lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(0.1)), SAC, None),
        (lambda env: wrappers.RescaleObservation(env, np.float32(-1), np.float32(1)), A2C, None),
        (lambda env: wrappers.FrameStackObservation(DiscreteAction(env, 5), 4), PPO, None),
        (lambda env: DictObservation(env, flatten=True), PPO, "MultiInputPolicy"),
        (lambda env: VecFrameStack(vec(env), 3), TQC, None),
        (lambda env: VecFrameStack(normalised(env), 3), PPO, None),
        (lambda env: VecNormalize(VecFrameStack(vec(env), 3)), SAC, None),
        (lambda env: normalised(DiscreteAction(env)), RecurrentPPO, None),
        (lambda env: normalised(PriorityAction(env)), SAC, None),
        (lambda env: VecFrameStack(vec(wrappers.FlattenObservation(PriorityAction(env))), 2), SAC, None),
    ],
)
def test_the_policy_in_the_refusal_scores_the_model_as_trained(wrap, algorithm, policy, capsys):
    model = train(wrap, algorithm, policy)
    if normaliser := model.get_vec_normalize_env():
        normaliser.save("statistics_norm.pkl")
    assert evaluate.main(["--agent", "model.zip", *FLAGS]) == 2
    advice, _, code = capsys.readouterr().err.partition("\n\n")
    assert advice.endswith("--agent my_policy:policy")
    Path("my_policy.py").write_text(textwrap.dedent(code))
    assert as_scored("my_policy:policy") == as_trained(model)


@pytest.mark.parametrize(
    "wrap", [wrappers.NormalizeObservation, lambda env: wrappers.TransformObservation(env, np.sqrt, None)]
)
def test_a_wrapper_that_cannot_be_guessed_is_refused_until_it_is_filled_in(wrap):
    train(wrap)
    with pytest.raises(fd_env.InputError, match="YourWrapper") as refusal:
        as_scored("model.zip")
    Path("my_policy.py").write_text(textwrap.dedent(str(refusal.value).partition("\n\n")[2]))
    with pytest.raises(fd_env.InputError, match="The model was trained"):
        as_scored("my_policy:policy")


def test_normalised_rewards_alone_need_no_file():
    model = train(lambda env: VecNormalize(vec(env), norm_obs=False))
    assert as_scored("model.zip") == as_trained(model)


@pytest.mark.parametrize(
    ("wrap", "policy"),
    [
        (lambda env: VecNormalize(VecFrameStack(vec(env), 2), norm_obs=False), None),
        (lambda env: VecFrameStack(VecNormalize(vec(env), norm_obs=False), 2), None),
        (lambda env: VecNormalize(vec(DictObservation(env, flatten=True)), norm_obs=False), "MultiInputPolicy"),
    ],
)
def test_normalised_rewards_need_no_file_behind_other_wrappers_either(wrap, policy):
    model = train(wrap, policy=policy)
    with pytest.raises(fd_env.InputError) as refusal:
        as_scored("model.zip")
    Path("my_policy.py").write_text(textwrap.dedent(str(refusal.value).partition("\n\n")[2]))
    assert as_scored("my_policy:policy") == as_trained(model)


def test_each_model_gets_its_own_statistics():
    first = train(normalised, name="first.zip", callback=CheckpointCallback(4, ".", save_vecnormalize=True))
    second = train(normalised, name="second.zip", seed=1)
    second.get_env().save("vecnormalize.pkl")
    assert statistics_file("second.zip") == Path("vecnormalize.pkl")
    assert statistics_file("rl_model_4_steps.zip") == Path("rl_model_vecnormalize_4_steps.pkl")
    Path("rl_model_vecnormalize_8_steps.pkl").rename("kept.bin")
    with pytest.raises(fd_env.InputError, match="may belong to another model"):
        as_scored("first.zip")
    assert as_scored("first.zip+kept.bin") == as_trained(first)


def test_a_wrong_statistics_file_is_refused():
    train(normalised)
    train(name="plain.zip")
    normalised(fd_env.FullDuplexEnv(**CELL)).save("fresh.pkl")
    VecNormalize(vec(fd_env.FullDuplexEnv(**CELL)), norm_obs=False).save("rewards.pkl")
    train(lambda _: normalised(gym.make("fd_env:FullDuplexOFDMA-v0")), name="larger.zip").get_env().save("other.pkl")
    Path("list.pkl").write_bytes(pickle.dumps([]))
    for name, message in {
        "model.zip+absent.pkl": "Cannot load absent.pkl",
        "absent.zip+other.pkl": "weights file absent.zip.",
        "model.zip+list.pkl": "holds list",
        "model.zip+fresh.pkl": "fresh statistics",
        "model.zip+rewards.pkl": "only rewards",
        "model.zip+other.pkl": "other observations",
        "plain.zip+other.pkl": "trained on plain observations",
    }.items():
        with pytest.raises(fd_env.InputError, match=message):
            as_scored(name)


@pytest.mark.slow
def test_statistics_are_announced_reach_workers_and_identify_a_run(capsys):
    envs = train(normalised).get_env()
    envs.save("kept.pkl")
    command = ["--agent", "mine=model.zip+kept.pkl", *FLAGS, "--out", "run"]
    assert evaluate.main([*command, "--jobs", "2"]) == 0
    assert "kept.pkl" in capsys.readouterr().err
    policy = agents.Policy(PPO.load("model.zip"), lambda env: VecNormalize.load("kept.pkl", vec(env)))
    expected = agents.evaluate({"mine": policy}, episodes=2, **CELL).to_dict()["agents"]["mine"]["weighted_mbps"]
    scored = json.loads(Path("run/results.json").read_text())["agents"]["mine"]["weighted_mbps"]
    assert scored["mean"] == pytest.approx(expected["mean"], rel=1e-6)
    envs.reset()
    envs.save("kept.pkl")
    assert evaluate.main([*command, "--resume"]) == 2
    assert "Cannot resume" in capsys.readouterr().err
