"""What the algorithms on traffic and on networks share: a matrix of weights, and groups of episodes on threads."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch

from agents.learned.equivariant.actors import MatrixActor
from agents.network.rollout import slots_in_episode
from agents.seeds import Stream, stream_seed
from agents.training.algorithms.optimiser import RotatedAdam
from agents.training.algorithms.trainer import Trainer
from agents.training.settings import Settings
from agents.training.task import TrainingTask, episodes_in_group
from fd_env.inputs import Inputs

OWN_STREAM = 2**16 - 1  # the member of `seed_at` that no group has, for draws other than episodes
_LAMBDA = 0.6  # of generalised advantage estimation
Item = TypeVar("Item")
Result = TypeVar("Result")


class Group(NamedTuple):
    """A few episodes of one scenario. Every member of the population meets the same channels and packets in them."""

    source: Inputs
    seed: int
    episodes: int

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.episodes)

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed + self.episodes)


class PopulationTrainer(Trainer):
    """Each update is a function of the weights, the optimiser's state and the steps done, whatever the threads."""

    def __init__(self, settings: Settings, task: TrainingTask) -> None:
        self.settings, self._sources = settings, task.training
        actor, block_rows = self.untrained(np.random.default_rng(self.seed_at(0, OWN_STREAM)))
        self.actor = self.model = actor
        self._parameter = actor.matrix
        self.optimisers = [RotatedAdam(actor.matrix, block_rows)]

    def untrained(self, rng: np.random.Generator) -> tuple[MatrixActor, list[int]]:
        """The first weights, and how many of their rows each layer takes."""
        raise NotImplementedError

    @property
    def matrix(self) -> np.ndarray:
        return self._parameter.detach().numpy()

    def restart(self, steps: int) -> None:
        """Every update has episodes of its own."""

    def groups(self, steps: int) -> list[Group]:
        """`batch` episodes, from scenarios that follow each other in the mix."""
        groups, left, turn = list[Group](), self.settings.batch, self.first_turn(steps)
        while left:
            source = self._sources[(turn + len(groups)) % len(self._sources)]
            count = min(left, episodes_in_group(source, self.settings.population))
            groups.append(Group(source, self.seed_at(steps, len(groups)), count))
            left -= count
        return groups

    def on_threads(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return on_threads(self.settings, work, items)

    def ascend(self, gradient: np.ndarray, steps: int) -> None:
        optimiser = self.optimisers[0]
        optimiser.param_groups[0]["lr"] = self.settings.rate_at(steps)
        self._parameter.grad = torch.from_numpy(-gradient.astype(np.float32))
        optimiser.step()


class Evolution(PopulationTrainer):
    """Evolution strategies: perturb the weights, play whole episodes, and move towards the better of each pair.

    Each perturbation is tried with both signs, on the same channels and packets.
    """

    def play(self, group: Group, population: np.ndarray) -> tuple[np.ndarray, int, float]:
        """Each member's return, on a scale that all scenarios share; the slots played; and their total reward."""
        raise NotImplementedError

    def update(self, steps: int) -> tuple[int, float]:
        gradients, slots, rewards = zip(*self.on_threads(self._try, self.groups(steps)), strict=True)
        self.ascend(np.sum(gradients, axis=0) / self.settings.batch, steps)
        return sum(slots), sum(rewards) / sum(slots)

    def _try(self, group: Group) -> tuple[np.ndarray, int, float]:
        """A group's estimate of the gradient, the slots that it played, and their total reward."""
        pairs, noise = self.settings.population // 2, self.settings.noise
        directions = group.rng().standard_normal((pairs, *self.matrix.shape), np.float32)
        returns, slots, reward = self.play(group, self.matrix + noise * np.concatenate([directions, -directions]))
        slopes = (returns[:pairs] - returns[pairs:]) / (2 * noise)
        return (slopes[:, None, None] * directions).mean(axis=0), slots, reward


def on_threads(settings: Settings, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    with ThreadPoolExecutor(settings.usable_threads) as pool:
        return list(pool.map(work, items))


def validation_groups(settings: Settings, task: TrainingTask) -> list[Group]:
    """A fixed set of episodes, from a stream of their own."""
    groups = []
    for member, source in enumerate(task.validation):
        count = math.ceil(settings.validation_slots / len(task.validation) / slots_in_episode(source))
        seed, most = stream_seed(Stream.VALIDATION, settings.seed, member), episodes_in_group(source, 4)
        groups += [Group(source, seed + first, min(most, count - first)) for first in range(0, count, most)]
    return groups


def estimate_advantages(rewards: np.ndarray, values: np.ndarray, discount: float) -> np.ndarray:
    """The slot is the first axis, and `values` has one more: an episode is cut short, and does not end."""
    advantages = rewards + discount * values[1:] - values[:-1]
    for slot in range(len(rewards) - 2, -1, -1):
        advantages[slot] += discount * _LAMBDA * advantages[slot + 1]
    return advantages


def centred(values: Any) -> Any:
    """(..., P, E) values less their mean over the P plays of the same episode."""
    return values - values.mean(axis=-2, keepdims=True)
