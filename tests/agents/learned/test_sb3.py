"""The policy and the adapter in a user's own Stable-Baselines3 script."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode
from stable_baselines3 import PPO, SAC

import agents
import fd_env
from agents.learned import EquivariantPolicy, VecEnvAdapter

ID = "fd_env:FullDuplexOFDMA-v0"
SMALL = {"num_uplink_users": 2, "num_downlink_users": 2, "num_subcarriers": 3, "episode_steps": 3}


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_adapter_resets_in_the_same_step(mode):
    adapter, env = VecEnvAdapter(gym.make_vec(ID, num_envs=2, autoreset_mode=mode, **SMALL)), gym.make(ID, **SMALL)
    adapter.seed(10)
    np.testing.assert_array_equal(adapter.reset()[1], env.reset(seed=11)[0])
    for step in range(1, 8):
        action = np.full(env.action_space.shape, step / 10, np.float32)
        observations, rewards, dones, infos = adapter.step(np.array([action, action]))
        observation, reward, _, truncated, info = env.step(action)
        assert (rewards[1], dones[1]) == (pytest.approx(reward), truncated)
        assert infos[1]["uplink_user_mbps"] == pytest.approx(info["uplink_user_mbps"])
        assert infos[1].get("TimeLimit.truncated", False) == truncated
        if truncated:
            np.testing.assert_array_equal(infos[1]["terminal_observation"], observation)
            observation, _ = env.reset()
        np.testing.assert_array_equal(observations[1], observation)


def test_the_adapter_refuses_a_single_environment():
    with pytest.raises(fd_env.InputError, match="make_vec"):
        VecEnvAdapter(gym.make(ID))


def test_a_stored_action_keeps_its_log_probability():
    envs = VecEnvAdapter(gym.make_vec(ID, num_envs=32, **SMALL))
    policy = PPO(EquivariantPolicy, envs, seed=0).policy
    observations = torch.tensor(envs.reset())
    actions, values, log_probs = policy(observations)
    again = policy.evaluate_actions(observations, actions)
    torch.testing.assert_close(again[:2], (values, log_probs))
    assert not torch.equal(actions, policy(observations)[0])


@pytest.mark.parametrize(("algorithm", "policy"), [(PPO, EquivariantPolicy), (PPO, "MlpPolicy"), (SAC, "MlpPolicy")])
def test_a_users_zip_acts_the_same_but_only_with_consent(algorithm, policy, tmp_path):
    env, file = gym.make(ID, **SMALL), tmp_path / "model.zip"
    options = {"n_steps": 8, "batch_size": 8, "n_epochs": 1} if algorithm is PPO else {"buffer_size": 100}
    model = algorithm(policy, env, gamma=0, seed=0, **options).learn(8)
    model.save(file)
    with pytest.raises(fd_env.InputError, match="--allow-code"):
        agents.make(file)
    agent, (observation, _) = agents.make(file, allow_code=True), env.reset(seed=1)
    np.testing.assert_allclose(
        agent.predict(observation)[0], model.predict(observation, deterministic=True)[0], atol=1e-6
    )
    np.testing.assert_allclose(
        agent.predict(observation)[0], algorithm.load(file).predict(observation, deterministic=True)[0], atol=1e-6
    )
    larger, _ = gym.make(ID).reset(seed=0)
    if policy is EquivariantPolicy:
        assert agent.predict(larger)[0].shape == (224,)
    else:
        with pytest.raises(fd_env.InputError, match="Use the cell that it was trained on"):
            agent.predict(larger)
