"""Stable-Baselines3's PPO, as one policy that all cells of a network share. Needs the train extra."""

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import agents
from agents.learned import VecEnvAdapter
from agents.wrappers import PriceAction

# Two small cells without a backhaul. They gain by keeping out of each other's way.
NETWORK = {"scenario": "hall", "num_cells": 2, "backhaul_delay_slots": None}
NETWORK |= {"num_uplink_users": 2, "num_downlink_users": 2, "num_subcarriers": 2, "episode_steps": 50}

# Each member of the batch is a cell, so these are 32 networks, and each cell is paid its network's reward.
cells = PriceAction(gym.make_vec("fd_env:FullDuplexOFDMA-v0", 64, **NETWORK))
envs = VecNormalize(VecEnvAdapter(cells), norm_obs=False, gamma=0.9)
options = {"n_steps": 25, "batch_size": 400, "n_epochs": 4, "learning_rate": 3e-3}
model = PPO("MlpPolicy", envs, gamma=0.9, policy_kwargs={"log_std_init": 1.0}, seed=0, **options)
model.learn(56_000)

policy = agents.Policy(model, wrap=PriceAction)  # an evaluation gives each cell a copy
results = agents.evaluate({"ppo": policy, "pricing": "pricing", "reuse": "reuse"}, episodes=5, bound=False, **NETWORK)
print(results)
