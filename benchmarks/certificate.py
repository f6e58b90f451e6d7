"""The cost of certifying an episode's goodput, in calls of the oracle on the same slots."""

import time
from dataclasses import replace

import numpy as np

import agents
from agents.goodput_bound import goodput_bound
from fd_env import FullDuplexEnv, Problem

EPISODES, SLOTS = 5, 200


def rows() -> list[tuple[str, str]]:
    """What was measured, and the result."""
    _seconds("xr", 0, 10)  # compiles
    found = []
    for scenario in ("xr", "bursty"):
        bound, oracle = np.sum([_seconds(scenario, seed, SLOTS) for seed in range(EPISODES)], axis=0)
        cost = f"{bound / oracle:.1f} oracle calls per slot ({1e3 * bound / EPISODES / SLOTS:.1f} ms)"
        found.append((f"certifying an episode of `{scenario}`", cost))
    short, long = (_seconds("bursty", 0, slots)[0] for slots in (2 * SLOTS, 20 * SLOTS))
    return [*found, ("certifying 10 times the slots", f"{long / short:.1f} times the time")]


def _seconds(scenario: str, seed: int, slots: int) -> tuple[float, float]:
    """Of the certificate, and of the oracle on each slot with full buffers."""
    problems, packets = _episode(scenario, seed, slots)
    oracle, start = agents.make("dual_cccp"), time.process_time()
    goodput_bound(problems, packets)
    middle = time.process_time()
    for problem in problems:
        oracle.allocate(problem)
    return middle - start, time.process_time() - middle


def _episode(scenario: str, seed: int, slots: int) -> tuple[list[Problem], np.ndarray]:
    env, problems, packets = FullDuplexEnv(scenario, episode_steps=slots), [], []
    env.reset(seed=seed)
    for _ in range(slots):
        problems.append(replace(env.true_problem, queues=None))
        packets.append(env.arrivals)
        env.step(env.action_space.sample())
    return problems, np.concatenate(packets)
