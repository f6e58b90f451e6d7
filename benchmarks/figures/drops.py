"""Each user's totals on the drops that `evaluate.py` plays, without the bounds, which cost more than the agents."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import agents
from agents.seeds import Stream, stream_seed
from fd_env import FullDuplexEnv

_RESAMPLES = 2000


def per_slot(agent_name: str, keys: Sequence[str], drops: int, scenario: str, **fields: Any) -> np.ndarray:
    """(drops, keys, users): the mean over an episode's slots of some entries of `info`."""
    env, agent = FullDuplexEnv(scenario, **fields), agents.make(agent_name)
    means = []
    for drop in range(drops):
        env.reset(seed=stream_seed(Stream.EVALUATION, 0, drop))
        agent.reset(drop)
        infos = [env.play(agent.allocate(env.problem))[4] for _ in range(env.scenario.episode_steps)]
        means.append(np.mean([[info[key] for key in keys] for info in infos], axis=0))
    return np.array(means)


def with_interval(statistic: Callable[[np.ndarray], Any], by_drop: np.ndarray) -> np.ndarray:
    """A statistic of all drops together, and the ends of its 95% bootstrap interval. Users of a drop stay together."""
    picks = np.random.default_rng(0).integers(len(by_drop), size=(_RESAMPLES, len(by_drop)))
    low, high = np.percentile([statistic(by_drop[pick]) for pick in picks], [2.5, 97.5])
    return np.array([statistic(by_drop), low, high])
