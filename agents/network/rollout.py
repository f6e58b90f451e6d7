"""Whole episodes of a few networks under several price rules at once, all on the same channels and packets."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents import interrupts
from agents.network.base import NetworkAgent
from agents.schedulers.decision import decide_batch
from fd_env import Trace
from fd_env.inputs import Inputs
from fd_env.rates import Schedule
from fd_env.simulation.network_batch import NetworkBatch

PriceRule = Callable[[NetworkBatch], np.ndarray]  # gives the (cells, M + 1, K) prices of the present slot
_EPISODE_SLOTS, _BUDGETS_PER_EPISODE = (100, 1000), 5
_LEAST_MBPS = 1e-6  # keeps the geometric mean of a starved user above zero


class Outcome(NamedTuple):
    """Of (rules, networks) episodes."""

    rewards: np.ndarray  # (slots, rules, networks), as the environment pays them
    scores: np.ndarray  # in Mbit/s: the geometric mean of all users' rates under fairness, or else the reward per cell
    weights: np.ndarray  # (networks, C x (M + N)), the fixed ones


def slots_in_episode(source: Inputs) -> int:
    """Short episodes meet more user drops, but the cells must settle, and packets must live out their budgets."""
    scenario = source.scenario
    least = _BUDGETS_PER_EPISODE * int(scenario.delay_budget_slots.max()) if scenario.objective == "traffic" else 0
    return min(scenario.episode_steps, max(_EPISODE_SLOTS[0], min(least, _EPISODE_SLOTS[1])))


def roll_out(source: Inputs, seeds: range, rule: PriceRule, rules: int = 1) -> Outcome:
    """One network for each seed. `rule` sees all cells `rules` times over, and may treat each copy differently."""
    return _play(source, seeds, rules, lambda batch: decide_batch(batch, batch.weights, rule(batch)))


def roll_out_central(source: Inputs, seed: int, agent: NetworkAgent) -> float:
    """A central agent's score on the network that `roll_out` draws for this seed."""
    agent.reset(seed)
    outcome = _play(
        source, range(seed, seed + 1), 1, lambda batch: batch.schedule(agent.allocate_network(batch.network()))
    )
    return outcome.scores.item()


def known_prices(batch: NetworkBatch) -> np.ndarray:
    """The rule of `pricing`."""
    return batch.prices


def _play(source: Inputs, seeds: range, copies: int, decide: Callable[[NetworkBatch], Schedule]) -> Outcome:
    scenario, shape, slots = source.scenario, (copies, len(seeds), -1), slots_in_episode(source)
    batch = NetworkBatch(source, len(seeds), isinstance(source.origin, Trace), copies)
    batch.reset([np.random.default_rng(seed) for seed in seeds], [True] * len(seeds), None)
    rewards, mbps = np.empty((slots, copies, len(seeds))), np.zeros((batch.count, scenario.size.users))
    for slot in range(slots):
        interrupts.check()
        paid, info = batch.play(decide(batch))
        rewards[slot] = paid.reshape(shape)[..., 0]
        mbps += np.hstack([info["uplink_user_mbps"], info["downlink_user_mbps"]]) / slots
    weights = batch.fixed_weights.reshape(shape)
    if scenario.objective != "fairness":
        return Outcome(rewards, rewards.mean(axis=0) / scenario.num_cells, weights[0])
    shares = weights / np.maximum(weights.sum(axis=-1, keepdims=True), np.finfo(float).tiny)
    logarithms = np.log(np.maximum(mbps, _LEAST_MBPS)).reshape(shape)
    return Outcome(rewards, np.exp((shares * logarithms).sum(axis=-1)), weights[0])
