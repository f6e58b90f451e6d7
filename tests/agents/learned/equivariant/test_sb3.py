"""The policy and the adapter in a user's own Stable-Baselines3 script."""

import gymnasium as gym
import torch
from stable_baselines3 import PPO

from agents.learned import EquivariantPolicy, VecEnvAdapter

ID = "fd_env:FullDuplexOFDMA-v0"
SMALL = {"num_uplink_users": 2, "num_downlink_users": 2, "num_subcarriers": 3, "episode_steps": 3}


def test_a_stored_action_keeps_its_log_probability():
    envs = VecEnvAdapter(gym.make_vec(ID, num_envs=32, **SMALL))
    policy = PPO(EquivariantPolicy, envs, seed=0).policy
    observations = torch.tensor(envs.reset())
    actions, values, log_probs = policy(observations)
    again = policy.evaluate_actions(observations, actions)
    torch.testing.assert_close(again[:2], (values, log_probs))
    assert not torch.equal(actions, policy(observations)[0])
