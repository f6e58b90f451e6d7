"""PPO on the log factors of prices, with Gaussian noise for each sender and subcarrier, and a central critic.

The critic sees the features of all cells of a network, which no cell's policy does. As on traffic, each episode is
played `population` times with different noise, and rewards and values are measured from their mean over those plays.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from agents import interrupts
from agents.learned.prices import log_factors
from agents.network.features import PRICE_FEATURES, features, scaled_prices, state_of_batch
from agents.network.rollout import roll_out
from agents.training.algorithms.population import OWN_STREAM, Group, centred, estimate_advantages
from agents.training.algorithms.prices.evolution import PriceTrainer
from agents.training.settings import Settings
from agents.training.task import TrainingTask
from fd_env.simulation.network_batch import NetworkBatch

_CLIP = 0.2
_LAST_NOISE = 0.4  # the share of the noise that is left at the end
_MINIBATCHES = 4
_CRITIC_WIDTH, _CRITIC_RATE = 32, 3e-3


class Critic(nn.Module):
    """A network's value, from each cell's mean features of the uplink and of the BS."""

    def __init__(self) -> None:
        super().__init__()
        self.cell = nn.Sequential(nn.Linear(2 * len(PRICE_FEATURES), _CRITIC_WIDTH), nn.ReLU())
        self.network = nn.Sequential(nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH), nn.ReLU(), nn.Linear(_CRITIC_WIDTH, 1))

    def forward(self, summaries: Tensor) -> Tensor:
        """(...) from (..., C, 2 F)."""
        return self.network(self.cell(summaries).mean(dim=-2))[..., 0]


class Samples(NamedTuple):
    """All plays of a group. Each has the slot on its first axis."""

    rows: Tensor  # (slots, F, cells x (M + 1) x K) features
    summaries: Tensor  # (slots, P, E, C, 2 F)
    mean: Tensor  # (slots, P, E, C, (M + 1) x K)
    action: Tensor
    advantage: Tensor  # (slots, P, E)
    target: Tensor  # (slots, P, E), for the critic


class PricePPO(PriceTrainer):
    def __init__(self, settings: Settings, task: TrainingTask) -> None:
        super().__init__(settings, task)
        self._critic = Critic()
        self.model = nn.ModuleDict({"actor": self.actor, "critic": self._critic})
        self.optimisers.append(torch.optim.Adam(self._critic.parameters(), _CRITIC_RATE))

    def update(self, steps: int) -> tuple[int, float]:
        noise = self.settings.noise * _LAST_NOISE ** min(steps / self.settings.steps, 1.0)
        played = self.on_threads(partial(self._play, noise), self.groups(steps))
        rng, weights = np.random.default_rng(self.seed_at(steps, OWN_STREAM)), list(self._critic.parameters())
        orders = [np.array_split(rng.permutation(len(samples.rows)), _MINIBATCHES) for samples, _ in played]
        for minibatch in zip(*orders, strict=True):
            interrupts.check()
            shares = [(samples, slots) for (samples, _), slots in zip(played, minibatch, strict=True) if len(slots)]
            if shares:
                policy, *critic = map(sum, zip(*self.on_threads(partial(self._gradients, noise), shares), strict=True))
                self.ascend(np.asarray(policy), steps)
                for tensor, gradient in zip(weights, critic, strict=True):
                    tensor.grad = -torch.as_tensor(gradient)
                self.optimisers[1].step()
        slots = sum(samples.summaries[..., 0].numel() for samples, _ in played)
        return slots, sum(reward for _, reward in played) / slots

    def _play(self, noise: float, group: Group) -> tuple[Samples, float]:
        """With the total reward of all cells."""
        rng, cells, seen = group.rng(), group.source.scenario.num_cells, list[tuple[np.ndarray, ...]]()
        shape = self.settings.population, group.episodes, cells, -1

        def explore(batch: NetworkBatch) -> np.ndarray:
            state = state_of_batch(batch)
            table = features(state)
            rows = table.reshape(len(table), -1)
            mean = log_factors(self.matrix[None], rows[None]).reshape(shape)
            action = mean + noise * rng.standard_normal(mean.shape, np.float32)
            summary = np.concatenate([table[:, :, :-1].mean(axis=(2, 3)), table[:, :, -1].mean(axis=2)])
            seen.append((rows, summary.T.reshape(shape), mean, action))
            return scaled_prices(state, action.reshape(state.prices.shape))

        rewards = roll_out(group.source, group.seeds, explore, self.settings.population).rewards
        rows, summaries, mean, action = (torch.from_numpy(np.array(part)) for part in zip(*seen, strict=True))
        with torch.no_grad():
            values = self._critic(summaries).numpy()
        differences, values = centred(rewards), np.concatenate([values, values[-1:]])  # the last stands in for the next
        advantages = estimate_advantages(
            differences / (differences.std() or 1.0), centred(values), self.settings.discount
        )
        scores = (torch.from_numpy(part.astype(np.float32)) for part in (advantages, advantages + values[:-1]))
        return Samples(rows, summaries, mean, action, *scores), float(rewards.sum()) * cells

    def _gradients(self, noise: float, share: tuple[Samples, np.ndarray]) -> tuple[Tensor, ...]:
        """Of the clipped objective less the critic's squared error. Each cell has a probability ratio of its own."""
        rows, summaries, before, action, advantage, target = (part[share[1]] for part in share[0])
        mean = log_factors(self._parameter[None], rows).reshape(before.shape)
        log_ratio = ((action - before) ** 2 - (action - mean) ** 2).sum(dim=-1) / (2 * noise**2)
        ratio, advantage = log_ratio.clamp(max=1.0).exp(), advantage[..., None]
        clipped = torch.minimum(ratio * advantage, ratio.clamp(1 - _CLIP, 1 + _CLIP) * advantage)
        objective = clipped.mean() - centred(self._critic(summaries) - target).square().mean()
        return torch.autograd.grad(objective, [self._parameter, *self._critic.parameters()])
