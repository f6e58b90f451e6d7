"""Evolution strategies on the priority network."""

import numpy as np

from agents import interrupts
from agents.learned.priority.policy import population_priorities
from agents.schedulers.rollout.episodes import Rollout
from agents.training.algorithms.population import Evolution, Group
from agents.training.algorithms.priority.trainer import PriorityTrainer, draw, offered_mbps


class PriorityEvolution(Evolution, PriorityTrainer):
    def play(self, group: Group, population: np.ndarray) -> tuple[np.ndarray, int, float]:
        episodes = draw(group)
        run, totals = Rollout(episodes, policies=len(population)), np.zeros(len(population))
        unit = offered_mbps(group.source, run.state.weights)
        for _ in range(episodes.slots):
            interrupts.check()
            totals += run.step(population_priorities(population, run.state)).sum(axis=1)
        return totals / (unit * episodes.slots), len(population) * group.episodes * episodes.slots, float(totals.sum())
