"""The algorithms that learn from rewards alone, through Stable-Baselines3.

All use a discount of zero. An action does not move the channel, and under proportional fairness the weights in the
observation already price its effect on later slots.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import Space
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from torch import Tensor, nn

from agents.learned import EquivariantPolicy, VecEnvAdapter
from agents.learned.equivariant.actors import EquivariantActor, MlpActor, Standardise
from agents.learned.equivariant.policy import MBPS_PER_NAT
from agents.training.algorithms.multi_sample_ppo import Tries, TriesBuffer, TriesPolicy
from agents.training.algorithms.trainer import Trainer
from agents.training.settings import Settings
from agents.training.task import TrainingTask, cells_in_batch, make_envs
from fd_env.inputs import Inputs
from fd_env.rates import mbps_per_nat
from fd_env.simulation.batch import reward_scale
from fd_env.spaces import Layout

_SAMPLE = 128  # observations that fix the standardisation
_FIRST_LOG_STD = -1.5  # of the turn network's log powers, which start near the best ones
_SAC_CELLS, _SAC_BUFFER_BYTES = 16, 2**28


class _Scaled(VecEnvAdapter):
    """Rewards as weighted nats times `gain`, whatever the scenario. It keeps the real rewards for the log."""

    def __init__(self, source: Inputs, count: int, gain: float) -> None:
        super().__init__(envs := make_envs(source, count))
        self.cells, scenario = envs.cells, source.scenario
        self.rewards: list[float] = []
        self._offset, to_mbps = reward_scale(source)
        self._gain = gain * to_mbps / mbps_per_nat(scenario.subcarrier_bandwidth_hz)

    def step_wait(self) -> VecEnvStepReturn:
        observation, reward, done, infos = super().step_wait()
        self.rewards.append(float(reward.mean()))
        for info in infos:
            info.pop("TimeLimit.truncated", None)  # without a discount, bootstrapping would only cost time
        return observation, (reward + self._offset) * self._gain, done, infos


class _Inputs(BaseFeaturesExtractor):
    """Standardises an MLP's inputs, as a frozen `VecNormalize` would, but travels with the weights."""

    def __init__(self, observation_space: Space[Any], sample: Tensor) -> None:
        super().__init__(observation_space, sample.shape[1])
        self.standardise = Standardise(sample.mean(0), sample.std(0, correction=0).clamp(min=0.1))

    def forward(self, observation: Tensor) -> Tensor:
        return self.standardise(observation)


class Reinforcement(Trainer):
    """One Stable-Baselines3 model for each scenario of the mix. They share a policy and take turns."""

    def __init__(self, settings: Settings, task: TrainingTask) -> None:
        self.settings, self._rate, self._turn = settings, settings.learning_rate, 0
        shape = self._policy_shape(task)
        self._models = [self._build(source, shape) for source in task.training]
        policy = self.model = self._models[0].policy
        for model in self._models:
            model.policy = policy
            model.set_logger(Logger(None, []))
        layout = Layout.of_scenario(task.scenarios[0])
        if settings.algo == "ppo":
            self.actor, self.optimisers = EquivariantActor(policy.network), [policy.optimizer]
        elif settings.algo == "ppo_mlp":
            self.actor = MlpActor(
                [policy.features_extractor.standardise, *policy.mlp_extractor.policy_net, policy.action_net], layout
            )
            self.optimisers = [policy.optimizer]
        else:
            actor = policy.actor
            self.actor = MlpActor([actor.features_extractor.standardise, *actor.latent_pi, actor.mu, nn.Tanh()], layout)
            self.optimisers = [policy.actor.optimizer, policy.critic.optimizer]
            for model in self._models:
                model._create_aliases()

    def _policy_shape(self, task: TrainingTask) -> dict[str, Any]:
        settings = self.settings
        if settings.algo == "ppo":
            return settings.model_dump(include={"network", "width", "depth"}) | {"predictive": task.predictive}
        seeds = (self.seed_at(0, len(task.training) + member) for member in range(len(task.training)))
        sample = [
            make_envs(source, _SAMPLE).reset(seed=seed)[0] for source, seed in zip(task.training, seeds, strict=True)
        ]
        return {
            "net_arch": [settings.width] * settings.depth,
            "activation_fn": nn.ReLU,
            "features_extractor_class": _Inputs,
            "features_extractor_kwargs": {"sample": torch.from_numpy(np.concatenate(sample))},
        }

    def _build(self, source: Inputs, shape: dict[str, Any]) -> Any:
        settings, scenario = self.settings, source.scenario
        common: dict[str, Any] = {"learning_rate": lambda _: self._rate, "gamma": 0.0, "policy_kwargs": shape}
        common |= {"device": settings.device, "batch_size": cells_in_batch(settings, scenario)}
        if settings.algo == "ppo":
            if settings.network != "parallel":
                Tries.check(scenario)  # before the batch is made, whose size may not suit a network
            envs = _Scaled(source, common["batch_size"], MBPS_PER_NAT)
            if settings.network == "parallel":
                return PPO(EquivariantPolicy, envs, n_steps=4, n_epochs=1, vf_coef=0.05, **common)
            tries = Tries(envs, envs.cells)
            common |= {"batch_size": tries.num_envs, "policy_kwargs": shape | {"log_std_init": _FIRST_LOG_STD}}
            return PPO(TriesPolicy, tries, n_steps=1, n_epochs=1, rollout_buffer_class=TriesBuffer, **common)
        gain = 0.1 / scenario.num_subcarriers  # rewards near 1
        if settings.algo == "ppo_mlp":
            return PPO("MlpPolicy", _Scaled(source, common["batch_size"], gain), n_steps=8, n_epochs=2, **common)
        envs = _Scaled(source, _SAC_CELLS, gain)
        slots = min(50_000, _SAC_BUFFER_BYTES // (8 * Layout.of_scenario(scenario).length))
        return SAC("MlpPolicy", envs, buffer_size=slots, learning_starts=0, ent_coef=settings.entropy, **common)

    def restart(self, steps: int) -> None:
        self._turn = self.first_turn(steps)
        for member, model in enumerate(self._models):
            model.env.seed(self.seed_at(steps, member))
            model._last_obs = None  # makes `learn` reset the environment

    def update(self, steps: int) -> tuple[int, float]:
        model = self._models[self._turn % len(self._models)]
        self._turn, self._rate = self._turn + 1, self.settings.rate_at(steps)
        if isinstance(model, PPO):
            model.ent_coef = self.settings.entropy_at(steps)
        envs = model.env.unwrapped
        envs.rewards.clear()
        model.learn(1, reset_num_timesteps=False, log_interval=None)
        return envs.num_envs * len(envs.rewards), float(np.mean(envs.rewards))
