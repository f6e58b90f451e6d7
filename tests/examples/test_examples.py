"""The scripts in examples/, and the environments inside other libraries. `make libraries` runs the heavy ones."""

import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
import fd_env

ROOT = Path(__file__).parents[2]
ID = "fd_env:FullDuplexOFDMA-v0"
HEAVY = ("minari_oracle.py", "rllib_ppo.py")
SCRIPTS = sorted(file.name for file in (ROOT / "examples").glob("*.py"))

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "MINARI_DATASETS_PATH"):  # RLlib and Minari write there
        monkeypatch.setenv(name, str(tmp_path))


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.heavy] * (name in HEAVY)) for name in SCRIPTS])
def test_an_example_learns_something(name):
    assert f"(../examples/{name})" in (ROOT / "docs" / "libraries.md").read_text(encoding="utf-8")
    rows = runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")["results"].to_dict()["agents"]
    if name.endswith("_cells.py"):  # the untrained policy plays as `pricing` does
        assert rows["ppo"]["geometric_mean_mbps"]["mean"] > 1.1 * rows["pricing"]["geometric_mean_mbps"]["mean"]
        return
    means = {label: row["weighted_mbps"]["mean"] for label, row in rows.items()}
    random, oracle = means.pop("random"), means.pop("oracle")
    (learned,) = means.values()
    assert random < learned < oracle


def test_torchrl_makes_the_environment_by_its_id():
    from torchrl.envs import GymEnv, check_env_specs

    env = GymEnv(ID, scenario="bursty", episode_steps=4)
    check_env_specs(env)
    assert env.rollout(10).batch_size == (4,)
    with pytest.raises(fd_env.InputError, match="Did you mean 'num_subcarriers'"):
        GymEnv(ID, num_subcarrier=2)


@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])
def test_torchrl_sees_the_batch_as_it_sees_gymnasiums_own(mode):
    import torch
    from torchrl.envs import GymWrapper

    def rollout(**options):
        envs = GymWrapper(gym.make_vec(ID, 3, episode_steps=4, **options))
        envs.set_seed(4)
        torch.manual_seed(0)
        return envs.rollout(9, break_when_any_done=False)

    ours = rollout(autoreset_mode=mode)
    theirs = rollout(vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode})
    for key in ("observation", ("next", "observation"), ("next", "reward"), ("next", "truncated")):
        torch.testing.assert_close(ours[key], theirs[key])


def test_a_recurrent_torchrl_actor_plays_as_in_torchrls_own_rollout():
    import torch
    from tensordict.nn import NormalParamExtractor, TensorDictModule, TensorDictSequential
    from torchrl.envs import ExplorationType, GymEnv, InitTracker, set_exploration_type
    from torchrl.modules import LSTMModule, ProbabilisticActor, TanhNormal

    torch.manual_seed(0)
    env = GymEnv(ID, scenario="pico").append_transform(InitTracker())
    (inputs,), (outputs,) = env.observation_spec["observation"].shape, env.action_spec.shape
    memory = LSTMModule(input_size=inputs, hidden_size=8, in_key="observation", out_key="features")
    head = torch.nn.Sequential(torch.nn.Linear(8, 2 * outputs), NormalParamExtractor())
    network = TensorDictSequential(memory, TensorDictModule(head, ["features"], ["loc", "scale"]))
    actor = ProbabilisticActor(network, in_keys=["loc", "scale"], distribution_class=TanhNormal)
    with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
        rollout = env.append_transform(memory.make_tensordict_primer()).rollout(4, actor)
    policy, state = agents.Policy(actor), None
    for step in rollout:
        action, state = policy.predict(step["observation"].numpy(), state)
        np.testing.assert_allclose(action, step["action"], atol=1e-6)
    with pytest.raises(fd_env.InputError, match='must write "action"'):
        agents.Policy(network).predict(rollout[0]["observation"].numpy())


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::UserWarning")  # that the data set has no author, and so on
@pytest.mark.parametrize("scenario", ["pico", "fair", "bursty"])
def test_minari_keeps_the_infos_and_rebuilds_the_environment(scenario):
    import minari

    env = minari.DataCollector(
        gym.make(ID, scenario=fd_env.load_scenario(scenario), episode_steps=4), record_infos=True
    )
    env.reset(seed=5)
    for _ in range(4):
        env.step(env.action_space.sample())
    dataset = env.create_dataset("fd-ofdma/test-v0")
    episode, again = dataset[0], dataset.recover_environment()
    np.testing.assert_array_equal(again.reset(seed=5)[0], episode.observations[0])
    for step, action in enumerate(episode.actions, 1):
        for name, value in again.step(action)[4].items():
            np.testing.assert_allclose(episode.infos[name][step], value)


def test_torchrl_takes_the_network_with_its_infos_and_state():
    from torchrl.envs import PettingZooWrapper, check_env_specs

    env = PettingZooWrapper(
        fd_env.NetworkEnv(traffic="poisson", proportional_fair=False, episode_steps=4), return_state=True
    )
    check_env_specs(env)
    assert env.rollout(10)["next", "cell", "info", "cell_reward"].shape[:2] == (4, 4)


@pytest.mark.heavy
def test_rllibs_wrapper_plays_the_network_as_it_is_played_bare():
    """Ray itself is never started."""
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
    from ray.rllib.utils.pre_checks.env import check_multiagent_environments

    config = {"scenario": "hall", "num_cells": 2, "episode_steps": 3}
    env, bare = ParallelPettingZooEnv(fd_env.NetworkEnv(config)), fd_env.NetworkEnv(**config)
    check_multiagent_environments(env)
    for seed in range(2):
        np.testing.assert_equal(env.reset(seed=seed), bare.reset(seed=seed))
        for slot in range(3):
            actions = env.action_space.sample()
            seen, rewards, _, truncated, _ = env.step(actions)
            np.testing.assert_equal((seen, rewards), bare.step(actions)[:2])
            assert truncated["__all__"] == (slot == 2)
