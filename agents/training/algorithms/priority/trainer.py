"""What evolution strategies and PPO share on traffic: the priority network and its episodes."""

import numpy as np

from agents.base import Agent
from agents.learned.equivariant.actors import MatrixActor
from agents.learned.priority.agent import LearnedPriority
from agents.learned.priority.network import initial_weights, layer_rows
from agents.network.rollout import slots_in_episode
from agents.schedulers.features import FEATURES
from agents.schedulers.rollout.episodes import DrawnEpisodes, draw_episodes
from agents.training.algorithms.population import Group, PopulationTrainer
from fd_env.inputs import Inputs


class PriorityTrainer(PopulationTrainer):
    def untrained(self, rng: np.random.Generator) -> tuple[MatrixActor, list[int]]:
        shape = len(FEATURES), self.settings.width, self.settings.depth
        return MatrixActor("priority", initial_weights(*shape, rng), FEATURES), layer_rows(*shape)

    def agent(self) -> Agent:
        return LearnedPriority(self.matrix.copy())


def draw(group: Group) -> DrawnEpisodes:
    return draw_episodes(group.source, group.seeds, slots_in_episode(group.source))


def offered_mbps(source: Inputs, weights: np.ndarray) -> float:
    """The unit of the rewards, so that every scenario of a mix counts alike. `weights` are (episodes, M + N)."""
    return float((weights * source.load_mbps).sum(axis=1).mean()) or 1.0
