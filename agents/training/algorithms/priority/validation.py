"""A fixed set of episodes, from a stream of their own, on which a run measures the share of the load that it loses."""

from functools import partial
from typing import Any

import numpy as np

from agents.schedulers.rollout.episodes import goodput
from agents.training.algorithms.population import Group, on_threads, validation_groups
from agents.training.algorithms.priority.trainer import draw
from agents.training.settings import Settings
from agents.training.task import TrainingTask


class TrafficValidation:
    """The offered load takes the place of the clairvoyant bound, which would cost more than a short run does."""

    bound_name, baselines = "offered load", ("tuned_index", "edf")

    def __init__(self, settings: Settings, task: TrainingTask) -> None:
        self._settings, self._groups = settings, validation_groups(settings, task)

    def gap_percent(self, agent: Any) -> float:
        """The mean over the episodes, for an agent that has a batched `rule`."""
        shares = on_threads(self._settings, partial(_shares, agent), self._groups)
        return float(100 - 100 * np.concatenate(shares).mean())


def _shares(agent: Any, group: Group) -> np.ndarray:
    """The episodes are drawn again each time, as keeping them would take a megabyte each."""
    episodes = draw(group)
    offered = episodes.offered_mbps
    return np.divide(goodput(episodes, agent.rule)[0], offered, out=np.ones(group.episodes), where=offered > 0)
