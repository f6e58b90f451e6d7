"""The price policy's trainer, and evolution strategies on it."""

from functools import partial

import numpy as np

from agents.base import Agent
from agents.learned.equivariant.actors import MatrixActor
from agents.learned.prices import LearnedPrices, initial_weights, population_prices
from agents.network.features import PRICE_FEATURES
from agents.network.rollout import roll_out
from agents.training.algorithms.population import Evolution, Group, PopulationTrainer


class PriceTrainer(PopulationTrainer):
    def untrained(self, rng: np.random.Generator) -> tuple[MatrixActor, list[int]]:
        matrix = initial_weights(self.settings.width, rng)
        return MatrixActor("prices", matrix, PRICE_FEATURES), [len(PRICE_FEATURES), 1]

    def agent(self) -> Agent:
        return LearnedPrices(self.matrix.copy())


class PriceEvolution(Evolution, PriceTrainer):
    def play(self, group: Group, population: np.ndarray) -> tuple[np.ndarray, int, float]:
        """Returns count in their own spread, since rewards differ in size between objectives and numbers of cells."""
        rewards = roll_out(group.source, group.seeds, partial(population_prices, population), len(population)).rewards
        totals, cells = rewards.sum(axis=(0, 2)), group.source.scenario.num_cells
        return group.episodes * totals / (totals.std() or 1.0), rewards.size * cells, float(totals.sum()) * cells
