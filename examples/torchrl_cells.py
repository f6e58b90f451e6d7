"""TorchRL's multi-agent PPO on the PettingZoo environment, with a critic that sees all cells. Needs torchrl."""

import torch
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl.envs import ExplorationType, PettingZooWrapper, set_exploration_type
from torchrl.modules import MLP, IndependentNormal, MultiAgentMLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

import agents
import fd_env
from agents.wrappers import PriceAction

# Two small cells without a backhaul. They gain by keeping out of each other's way.
NETWORK = {"scenario": "hall", "num_cells": 2, "backhaul_delay_slots": None}
NETWORK |= {"num_uplink_users": 2, "num_downlink_users": 2, "num_subcarriers": 2, "episode_steps": 50}

torch.manual_seed(0)
env = PettingZooWrapper(PriceAction(fd_env.NetworkEnv(**NETWORK)), seed=0)  # it groups the cells under "cell"
cells, rows, features = env.observation_spec["cell", "observation"].shape
seen = [("cell", "observation")]

# One network serves every cell, and every row of its observation: a sender on a subcarrier.
network = torch.nn.Sequential(MLP(features, 1, num_cells=[32]), torch.nn.Flatten(-2))
noisy = torch.nn.Sequential(network, AddStateIndependentNormalScale(rows, init_value=1.0))
actor = ProbabilisticActor(
    TensorDictModule(noisy, seen, [("cell", "loc"), ("cell", "scale")]),
    in_keys=[("cell", "loc"), ("cell", "scale")],
    out_keys=[env.action_key],
    distribution_class=IndependentNormal,
    return_log_prob=True,
)
central = MultiAgentMLP(rows * features, 1, cells, centralized=True, share_params=True, num_cells=[32])
critic = TensorDictModule(torch.nn.Sequential(torch.nn.Flatten(-2), central), seen, [("cell", "state_value")])

objective = ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=False)
ends = {name: ("cell", name) for name in ("done", "terminated")}
objective.set_keys(reward=env.reward_key, action=env.action_key, value=("cell", "state_value"), **ends)
objective.make_value_estimator(ValueEstimators.GAE, gamma=0.5, lmbda=0.5, average_gae=True)
optimiser = torch.optim.Adam(objective.parameters(), lr=1e-2)

for _ in range(8):
    with torch.no_grad(), set_exploration_type(ExplorationType.RANDOM):
        batch = objective.value_estimator(env.rollout(200, actor, break_when_any_done=False))
    for _ in range(6):
        losses = objective(batch)
        optimiser.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"]).backward()
        optimiser.step()

policy = agents.Policy(network, wrap=PriceAction)  # an evaluation gives each cell a copy
results = agents.evaluate({"ppo": policy, "pricing": "pricing", "reuse": "reuse"}, episodes=5, bound=False, **NETWORK)
print(results)
