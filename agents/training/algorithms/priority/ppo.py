"""PPO on the log priorities, with Gaussian noise for each user and a real discount.

Most of a return's variance comes from the channels and packets, which no action changes. So each episode is played
`population` times with different noise, and rewards and values are measured from their mean over those plays in the
same slot. The critic then has only to learn what the differences between their queues are worth.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from agents import interrupts
from agents.learned.priority.graph import Graph, graph_of
from agents.learned.priority.network import backward, forward
from agents.learned.priority.policy import from_logs, stakes
from agents.schedulers.features import features
from agents.schedulers.rollout.episodes import Rollout
from agents.schedulers.state import State
from agents.training.algorithms.population import OWN_STREAM, Group, centred, estimate_advantages
from agents.training.algorithms.priority.trainer import PriorityTrainer, draw, offered_mbps

_CLIP = 0.2
_LAST_NOISE = 0.4  # the share of the noise that is left at the end
_CRITIC_WEIGHT = 2.0
_MINIBATCHES = 16
_SHARES = 8  # a minibatch is split into so many for the threads, however many there are


class Decision(NamedTuple):
    """One slot of all plays of a group. The arrays have a value for each node of the graph."""

    graph: Graph
    cell: np.ndarray
    stake: np.ndarray  # the worth of the user's live packets. The critic says what share of it to count on
    mean: np.ndarray
    action: np.ndarray


class Sample(NamedTuple):
    decision: Decision
    advantage: np.ndarray  # (P, E)
    target: np.ndarray  # (P, E), for the critic


class PriorityPPO(PriorityTrainer):
    def update(self, steps: int) -> tuple[int, float]:
        noise = self.settings.noise * _LAST_NOISE ** min(steps / self.settings.steps, 1.0)
        played = self.on_threads(partial(self._play, noise), self.groups(steps))
        samples = [sample for samples, _ in played for sample in samples]
        order = np.random.default_rng(self.seed_at(steps, OWN_STREAM)).permutation(len(samples))
        for minibatch in np.array_split(order, min(_MINIBATCHES, len(order))):
            shares = [[samples[i] for i in share] for share in np.array_split(minibatch, _SHARES)]
            self.ascend(np.sum(self.on_threads(partial(self._gradient, noise), shares), axis=0) / len(minibatch), steps)
        slots = sum(sample.advantage.size for sample in samples)
        return slots, sum(reward for _, reward in played) / slots

    def _play(self, noise: float, group: Group) -> tuple[list[Sample], float]:
        """A sample for each slot, and the total reward."""
        episodes, rng, shape = draw(group), group.rng(), (self.settings.population, group.episodes)
        run = Rollout(episodes, policies=self.settings.population)
        unit = offered_mbps(group.source, run.state.weights)
        decisions, rewards, values = [], np.zeros((episodes.slots, *shape)), np.zeros((episodes.slots + 1, *shape))
        for slot in range(episodes.slots):
            interrupts.check()
            decision, values[slot] = self._decide(run.state, unit, noise, rng)
            logs = np.full((*shape, group.source.scenario.size.users), -np.inf)
            logs.put(decision.graph.places, decision.action)
            rewards[slot] = run.step(from_logs(logs, run.state))
            decisions.append(decision)
        values[-1] = self._decide(run.state, unit, noise, rng)[1]
        advantages = estimate_advantages(centred(rewards) / unit, centred(values), self.settings.discount)
        return list(map(Sample, decisions, advantages, advantages + values[:-1])), float(rewards.sum())

    def _decide(self, state: State, unit: float, noise: float, rng: np.random.Generator) -> tuple[Decision, np.ndarray]:
        """With the (P, E) values of the state."""
        rows = features(state)
        graph = graph_of(rows.reshape(-1, *rows.shape[2:]), state.paired)
        mean, share = forward(self.matrix, graph).outputs.T
        stake = stakes(state).take(graph.places) / (state.bits_per_mbps * unit)
        action = mean + noise * rng.standard_normal(len(mean))
        decision = Decision(graph, graph.places // rows.shape[2], stake, mean, action)
        return decision, _by_cell(decision, stake * share, rows.shape[:2])

    def _gradient(self, noise: float, samples: list[Sample]) -> np.ndarray:
        """Of the clipped objective less the critic's squared error."""
        matrix = self.matrix
        gradient = np.zeros_like(matrix)
        for sample in samples:
            interrupts.check()
            activations = forward(matrix, sample.decision.graph)
            slopes = output_slopes(activations.outputs, sample, noise)
            gradient += backward(matrix, sample.decision.graph, activations, slopes)
        return gradient


def output_slopes(outputs: np.ndarray, sample: Sample, noise: float) -> np.ndarray:
    """The objective's gradient in the network's (nodes, 2) outputs."""
    (decision, advantage, target), (mean, share) = sample, outputs.T
    by_cell = partial(_by_cell, decision, shape=advantage.shape)
    before, now = (decision.action - decision.mean) / noise, (decision.action - mean) / noise
    ratio = np.exp(np.minimum(by_cell(before**2 - now**2) / 2, 1.0))  # the limit guards against rare huge steps
    unclipped = np.where(advantage > 0, ratio < 1 + _CLIP, ratio > 1 - _CLIP)
    error = centred(by_cell(decision.stake * share) - target)
    slopes = np.empty_like(outputs)
    slopes[:, 0] = (unclipped * ratio * advantage).take(decision.cell) * now / noise
    slopes[:, 1] = -_CRITIC_WEIGHT * error.take(decision.cell) * decision.stake
    return slopes


def _by_cell(decision: Decision, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.bincount(decision.cell, values, shape[0] * shape[1]).reshape(shape)
