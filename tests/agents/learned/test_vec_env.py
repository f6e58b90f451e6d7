"""The adapter keeps the contract of Stable-Baselines3's own `make_vec_env`, which is the reference here."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, VectorWrapper
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

import agents
import fd_env
from agents.learned import VecEnvAdapter
from agents.wrappers import PriorityAction

ID = "fd_env:FullDuplexOFDMA-v0"


def both(fields, mode="NextStep", single=None, batched=lambda envs: envs):
    reference = make_vec_env(lambda: gym.make(ID, **fields), 3, wrapper_class=single)
    adapter = VecEnvAdapter(batched(gym.make_vec(ID, 3, autoreset_mode=mode, **fields)))
    for envs in (adapter, reference):
        envs.seed(10)
    return adapter, reference


def assert_alike(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        assert_alike(*([each[name] for name in theirs if name != "t"] for each in (ours, theirs)))
    elif isinstance(theirs, list | tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_alike(*pair)
    else:
        np.testing.assert_allclose(ours, theirs, rtol=1e-5)


def assert_same_episodes(adapter, reference):
    assert (adapter.observation_space, adapter.action_space) == (reference.observation_space, reference.action_space)
    assert_alike(adapter.reset(), reference.reset())
    adapter.action_space.seed(0)
    for _ in range(7):
        actions = np.array([adapter.action_space.sample() for _ in range(3)])
        assert_alike(adapter.step(actions), reference.step(actions))
        assert_alike(adapter.reset_infos, reference.reset_infos)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("scenario", ["pico", "bursty"])
def test_steps_infos_and_returns_are_those_of_single_environments(mode, scenario, small):
    assert_same_episodes(*both(small | {"scenario": scenario}, mode))


@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_takes_the_batched_priority_action(mode, small):
    adapter, reference = both(small | {"scenario": "bursty"}, mode, PriorityAction, PriorityAction)
    assert_same_episodes(adapter, reference)
    assert adapter.get_attr("action_space") == reference.get_attr("action_space")


def test_it_takes_gymnasiums_vector_wrappers(small):
    single = lambda env: gym.wrappers.TransformReward(gym.wrappers.TransformObservation(env, np.sqrt, None), np.sqrt)  # noqa: E731
    vector = gym.wrappers.vector
    batched = lambda envs: vector.TransformReward(vector.TransformObservation(envs, np.sqrt), np.sqrt)  # noqa: E731
    adapter, reference = both(small, single=single, batched=batched)
    assert_same_episodes(adapter, reference)
    assert adapter.env_is_wrapped(vector.TransformReward) == [True] * 3
    assert adapter.env_is_wrapped(gym.wrappers.TimeLimit, 0) == [False]


class Twice(VectorWrapper):
    """Repeats each action, and pays a hundredth of the second slot's reward, in the same array."""

    def step(self, actions):
        self.env.step(actions)
        outcome = self.env.step(actions)
        outcome[1][:] /= 100
        return outcome


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("cell", [{"scenario": "pico"}, {"scenario": "hall", "num_cells": 2}])
def test_returns_and_lengths_are_those_beneath_the_wrappers(cell, mode, small):
    fields = small | cell | {"episode_steps": 4}
    bare = gym.make_vec(ID, 4, **fields)
    adapter = VecEnvAdapter(Twice(gym.make_vec(ID, 4, autoreset_mode=mode, **fields)))
    adapter.seed(3)
    adapter.reset()
    bare.reset(seed=[3, 4, 5, 6])
    bare.action_space.seed(0)
    for _ in range(2):
        actions = bare.action_space.sample()
        returns = sum(bare.step(actions)[1] for _ in range(4))
        infos = [adapter.step(actions)[3] for _ in range(2)][-1]
        assert [info["episode"]["r"] for info in infos] == pytest.approx(returns, abs=1e-6)
        assert [info["episode"]["l"] for info in infos] == [4] * 4
        bare.reset()


def test_ppo_learns_on_a_batch_of_networks(small):
    adapter = VecEnvAdapter(gym.make_vec(ID, 4, **small | {"scenario": "hall", "num_cells": 2}))
    model = PPO("MlpPolicy", adapter, n_steps=6, batch_size=24, n_epochs=1, seed=0).learn(24)
    returns = [episode["r"] for episode in model.ep_info_buffer]
    assert len(set(returns)) == 4
    assert returns[::2] == returns[1::2]  # the cells of a network share their reward
    assert [problem.neighbours.cell for problem in adapter.get_attr("problem")] == [0, 1, 0, 1]


@pytest.mark.parametrize(
    "options", [[{"snapshot": 5}, {}, {"snapshot": 2}], [{}, {}, {"snapshot": 1}], {"snapshot": 4}]
)
def test_each_cell_gets_its_options_once(options, channel_file):
    adapter, reference = both({"channels": channel_file, "episode_steps": 2})
    for envs in (adapter, reference):
        envs.set_options(options)
    assert_same_episodes(adapter, reference)
    assert_alike(adapter.reset(), reference.reset())


@pytest.mark.parametrize(("options", "message"), [([{}, {}], "2 cells of 3"), ([{}, {"snap": 1}, {}], "'snapshot'")])
def test_bad_options_are_refused(options, message, small):
    adapter, _ = both(small)
    adapter.set_options(options)
    with pytest.raises(fd_env.InputError, match=message):
        adapter.reset()


def test_attributes_and_methods_are_those_of_one_cell(small):
    adapter, reference = both(small)
    action = adapter.action_space.sample()

    def answers(envs):
        envs.reset()
        envs.set_attr("label", "second", 1)
        allocations = envs.env_method("decode", action, indices=[2, 0])
        numbers = (
            [problem.uplink for problem in envs.get_attr("problem", [2, 0])],
            [vars(allocation) for allocation in allocations],
            envs.env_method("encode", allocations[0]),
            envs.env_method("reset", seed=3),
        )
        names = ("observation_space", "action_space", "scenario", "render_mode")
        return numbers, (
            [envs.get_attr(name) for name in names],
            envs.env_method("get_wrapper_attr", "action_space", indices=-1),
            envs.get_attr("label", 1),
            [envs.has_attr(name) for name in ("label", "action_masks", "problem")],
        )

    ours, theirs = answers(adapter), answers(reference)
    assert_alike(ours[0], theirs[0])
    assert ours[1] == theirs[1]


def test_what_belongs_to_the_batch_changes_for_all_cells_or_none(small):
    class Curriculum(VectorWrapper):
        level = 0

        def advance(self, by):
            self.level += by

    adapter, _ = both(small, batched=Curriculum)
    adapter.set_attr("level", 2)
    adapter.env_method("advance", 1)
    assert adapter.get_attr("level") == [3] * 3
    for refused, message in (
        (lambda: adapter.set_attr("level", 0, 1), "Leave out indices"),
        (lambda: adapter.env_method("reset", indices=[0]), "Leave out indices"),
        (lambda: adapter.env_method("step", None), "step together"),
        (lambda: adapter.set_attr("scenario", None), "cannot be set"),
    ):
        with pytest.raises(fd_env.InputError, match=message):
            refused()


def test_true_returns_reach_the_log_and_evaluate_policy_through_vecnormalize(small):
    adapter, reference = both(small)
    scaled, greedy = VecNormalize(adapter, norm_obs=False), agents.make("greedy")
    assert evaluate_policy(greedy, scaled, 6) == pytest.approx(evaluate_policy(greedy, reference, 6), rel=1e-5)
    model = PPO("MlpPolicy", scaled, n_steps=6, batch_size=18, n_epochs=1).learn(18)
    assert [episode["l"] for episode in model.ep_info_buffer] == [3] * 6


def test_a_single_environment_is_refused():
    with pytest.raises(fd_env.InputError, match="make_vec"):
        VecEnvAdapter(gym.make(ID))
