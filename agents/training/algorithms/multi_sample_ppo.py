"""PPO for the turn network: it tries many actions on each slot, and compares their rewards.

Near the optimum, actions differ by a thousandth of the reward, which is less than a critic's error. The mean over a
slot's tries is an exact baseline, and a try costs little beside a pass through the network. Rows are the cells,
`TRIES` times over. A rollout is one slot and gives one gradient step, since a step can change one turn's choice, and
with it every later power.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from torch import Tensor

from agents.learned.equivariant.distribution import OptionDistribution
from agents.learned.equivariant.policy import EquivariantPolicy
from agents.training.algorithms.slot_reward import require_weighted_rates
from fd_env import Scenario
from fd_env.rates import mbps_per_nat, user_rates
from fd_env.simulation.batch import Batch
from fd_env.spaces import Layout, decode

TRIES = 32


class Tries(VecEnvWrapper):
    """Pays each try the slot's weighted rate in nats. The episode goes on from the first try."""

    def __init__(self, envs: VecEnv, cells: Batch) -> None:
        self.check(cells.scenario)
        super().__init__(envs)
        self.num_envs, self._cells = TRIES * envs.num_envs, cells

    @staticmethod
    def check(scenario: Scenario) -> None:
        require_weighted_rates(scenario, "ppo with many tries of a slot")

    def reset(self) -> np.ndarray:
        return _tiled(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        cells, model = self._cells, self._cells.rate_model
        mbps = user_rates(_tiled(cells.true_snr), decode(actions.astype(float), cells.size), cells.size, model)
        self._nats = (_tiled(cells.weights) * mbps).sum(1) / mbps_per_nat(model.bandwidth_hz)
        self.venv.step_async(actions[: cells.count])

    def step_wait(self) -> VecEnvStepReturn:
        observation, _, done, _ = self.venv.step_wait()
        return _tiled(observation), self._nats, _tiled(done), [{} for _ in range(self.num_envs)]


class TriesPolicy(EquivariantPolicy):
    """Runs the network once on each slot, and keeps its graph for the gradient step that follows."""

    _drawn: tuple[Tensor, OptionDistribution] | None = None

    def get_distribution(self, obs: Any) -> OptionDistribution:  # type: ignore[override]
        drawn, self._drawn, slots = self._drawn, None, obs[: len(obs) // TRIES]
        if drawn and torch.equal(drawn[0], slots):
            return drawn[1]
        layout = Layout.of_observation(slots[0].cpu().numpy())
        with torch.enable_grad():
            distribution = OptionDistribution(self.network(slots, layout), layout.size, self.log_std, TRIES)
        self._drawn = slots.clone(), distribution
        return distribution

    def predict_values(self, obs: Any) -> Tensor:
        """PPO asks this only of the slot after a rollout, which `TriesBuffer` has no use for."""
        return obs.new_zeros((len(obs), 1))

    def _value(self, distribution: OptionDistribution) -> Tensor:
        return distribution.proposal.expected_nats().repeat(TRIES)[:, None]


class TriesBuffer(RolloutBuffer):
    def compute_returns_and_advantage(self, last_values: Tensor, dones: np.ndarray) -> None:
        """A try's lead over its slot's mean, as a share of the slot's value, so that weak cells count as much."""
        rewards = self.rewards.reshape(TRIES, -1)
        lead = (rewards - rewards.mean(0)).reshape(self.values.shape)
        self.advantages = np.divide(lead, self.values, out=np.zeros_like(lead), where=self.values > 0)
        self.returns = self.values.copy()

    def _get_samples(self, batch_inds: np.ndarray, env: Any = None) -> RolloutBufferSamples:
        """In the order in which they were played."""
        return super()._get_samples(np.sort(batch_inds), env)


def _tiled(rows: Any) -> np.ndarray:
    return np.concatenate([rows] * TRIES)
