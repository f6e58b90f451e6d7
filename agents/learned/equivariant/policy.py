"""The equivariant networks as a Stable-Baselines3 policy."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from agents.learned.equivariant.actors import NETWORKS
from agents.learned.equivariant.distribution import OptionDistribution
from fd_env import InputError
from fd_env.errors import unknown
from fd_env.rates import mbps_per_nat
from fd_env.spaces import Layout

MBPS_PER_NAT = mbps_per_nat(180e3)  # the critic starts out right for this bandwidth
_HONOURED = ("optimizer_class", "optimizer_kwargs", "log_std_init")
_UNUSED = {  # the other keywords of a stock policy, and their defaults
    name: parameter.default
    for name, parameter in inspect.signature(ActorCriticPolicy).parameters.items()
    if parameter.default is not parameter.empty and name not in _HONOURED
}


class EquivariantPolicy(ActorCriticPolicy):
    """For PPO or A2C on the flat spaces: a categorical over pair and mode, and a Gaussian over each log power.

    Its critic is built for the next reward alone, so train with `gamma=0`. Pass the keywords as `policy_kwargs`.

    Args:
        observation_space: The flat one. Stable-Baselines3 passes it.
        action_space: The flat one. Stable-Baselines3 passes it.
        lr_schedule: The learning rate, by the share of training that remains. Stable-Baselines3 passes it.
        width: The network's features.
        depth: Its layers.
        predictive: Work on the expected gains, under imperfect channel knowledge.
        network: "turns" or "parallel". A stored model loads as the one that it was trained with.
        log_std_init: The logarithm of the first standard deviation of a log power.
        **kwargs: `optimizer_class` and `optimizer_kwargs`, as for a stock policy. Any other stock keyword has no
            effect, and a warning names it.
    """

    any_size = True

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        *,
        width: int = 16,
        depth: int = 2,
        predictive: bool = False,
        network: str = "turns",
        log_std_init: float = -0.7,
        **kwargs: Any,
    ) -> None:
        if network not in NETWORKS:
            raise unknown("network", network, NETWORKS)
        if min(width, depth) < 1:
            raise InputError(f"width and depth must be 1 or more, not {width} and {depth}.")
        _warn_of_unused(kwargs)
        self._kind, self._shape = network, dict[str, Any](width=width, depth=depth, predictive=predictive)
        super().__init__(observation_space, action_space, lr_schedule, log_std_init=log_std_init, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = NETWORKS[self._kind](**self._shape)
        self.log_std = nn.Parameter(torch.full((2,), float(self.log_std_init)))
        self.critic = nn.Sequential(nn.Linear(self.network.width, 32), nn.ReLU(), nn.Linear(32, 1))
        optimiser: Any = self.optimizer_class
        self.optimizer = optimiser(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def load_state_dict(self, state_dict: Mapping[str, Any], strict: bool = True, assign: bool = False) -> Any:
        """As in torch, but it first switches to the `network` that the shapes in `state_dict` belong to."""
        if (first := state_dict.get("network.layers.0.option.weight")) is not None:
            kinds = {network.feedback: name for name, network in NETWORKS.items()}
            if (kind := kinds.get(first.shape[1] - first.shape[0], self._kind)) != self._kind:
                self._kind, device, rate = kind, self.device, self.optimizer.param_groups[0]["lr"]
                self._build(lambda _: rate)
                self.to(device)
        return super().load_state_dict(state_dict, strict, assign)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        stock = {name: value for name, value in super()._get_constructor_parameters().items() if name not in _UNUSED}
        return stock | self._shape | {"network": self._kind}

    def get_distribution(self, obs: Any) -> OptionDistribution:  # type: ignore[override]
        layout = Layout.of_observation(obs[0].cpu().numpy())
        return OptionDistribution(self.network(obs.float(), layout), layout.size, self.log_std)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution = self.get_distribution(obs)
        action = distribution.get_actions(deterministic)
        return action, self._value(distribution), distribution.log_prob(action)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        distribution = self.get_distribution(obs)
        return self._value(distribution), distribution.log_prob(actions), distribution.entropy()

    def predict_values(self, obs: Any) -> Tensor:
        return self._value(self.get_distribution(obs))

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        """As a stock policy's, but for a cell of any size."""
        observation = np.asarray(observation)
        rows = observation.reshape(-1, Layout.of_observation(observation).length)
        self.set_training_mode(False)
        with torch.no_grad():
            actions = self._predict(torch.tensor(rows, device=self.device), deterministic)
        return actions.clamp(-1, 1).cpu().numpy().reshape(*observation.shape[:-1], -1), state

    def _value(self, distribution: OptionDistribution) -> Tensor:
        """The proposal's own estimate of its throughput, plus a learned correction. No gradient reaches the actor."""
        proposal = distribution.proposal
        estimate = proposal.expected_nats() * MBPS_PER_NAT
        return estimate[:, None] + self.critic(proposal.summary.detach()) * distribution.size.subcarriers / 16


def _warn_of_unused(given: dict[str, Any]) -> None:
    """They are not refused, because stored models may hold them and must still load."""
    if unused := [name for name, default in _UNUSED.items() if given.get(name, default) != default]:
        warnings.warn(
            f"EquivariantPolicy has no use for {' and '.join(unused)}. Its keywords are network, width, depth, "
            f"predictive, {', '.join(_HONOURED)}.",
            stacklevel=3,
        )
