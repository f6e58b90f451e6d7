"""A fixed set of episodes on which a run measures its gap to the central search, or on traffic to the offered load."""

from functools import partial

import numpy as np

from agents.base import Agent
from agents.learned.prices import LearnedPrices, population_prices
from agents.loading import make
from agents.network.base import NetworkAgent
from agents.network.reuse import Reuse, best_shares, reuse_rule
from agents.network.rollout import known_prices, roll_out, roll_out_central
from agents.training.algorithms.population import Group, on_threads, validation_groups
from agents.training.settings import Settings
from agents.training.task import TrainingTask


class NetworkValidation:
    """The central search is the best known and no bound, so a gap to it may be negative."""

    baselines = ("pricing", "reuse")

    def __init__(self, settings: Settings, task: TrainingTask) -> None:
        self.bound_name = "offered load" if task.on_traffic else "central search"
        self._settings, self._groups = settings, validation_groups(settings, task)
        self._references = np.concatenate(on_threads(settings, _references, self._groups))

    def gap_percent(self, agent: Agent) -> float:
        """The mean over the episodes, for one of the baselines or a price policy."""
        scores = np.concatenate(on_threads(self._settings, partial(_scores, agent), self._groups))
        shares = np.divide(scores, self._references, out=np.ones(len(scores)), where=self._references > 0)
        return float(100 - 100 * shares.mean())


def _scores(agent: Agent, group: Group) -> np.ndarray:
    if isinstance(agent, LearnedPrices):
        return roll_out(group.source, group.seeds, partial(population_prices, agent.matrix[None])).scores[0]
    rule = reuse_rule(best_shares(group.source.scenario)) if isinstance(agent, Reuse) else known_prices
    return roll_out(group.source, group.seeds, rule).scores[0]


def _references(group: Group) -> np.ndarray:
    if group.source.scenario.objective == "traffic":
        weights = roll_out(group.source, group.seeds, known_prices).weights
        return (
            weights.reshape(group.episodes, -1, group.source.scenario.size.users).mean(axis=1) @ group.source.load_mbps
        )
    agent = make("coordinated")
    assert isinstance(agent, NetworkAgent)
    return np.array([roll_out_central(group.source, seed, agent) for seed in group.seeds])
