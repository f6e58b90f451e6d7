"""A fixed set of slots, from a stream of its own, on which a run measures its gap to the bound."""

import math
from collections.abc import Iterator

import numpy as np

from agents.base import Agent
from agents.bounds import upper_bounds
from agents.loading import make
from agents.seeds import Stream, stream_seed
from agents.training.settings import Settings
from agents.training.task import TrainingTask, make_envs
from fd_env import Problem, Scenario, throughput
from fd_env.inputs import Inputs

_SLOTS_PER_DROP = 4
_FAIR_SLOTS = 100  # the weights of proportional fairness settle within so many
_MAX_GAINS = 2_000_000  # a scenario of large cells gets fewer slots


class Validation:
    """Under proportional fairness the weights are those that the oracle meets, so all gaps share them."""

    def __init__(self, settings: Settings, task: TrainingTask) -> None:
        self.bound_name = "clairvoyant bound" if task.predictive else "bound"
        self.baselines = ("dual_cccp", "half_duplex", *["dual_predicted"] * task.predictive)
        self._known: list[Problem] = []
        self._true: list[Problem] = []
        for member, source in enumerate(task.validation):
            gains = source.scenario.size.links * source.scenario.num_subcarriers
            slots = min(settings.validation_slots / len(task.validation), _MAX_GAINS / gains)
            for known, true in _slots(source, slots, stream_seed(Stream.VALIDATION, settings.seed, member)):
                self._known += known
                self._true += true
        self._bounds = np.array(upper_bounds(self._true, threads=settings.usable_threads))

    def gap_percent(self, agent: Agent) -> float:
        """The mean over the slots."""
        allocations = agent.allocate_batch(self._known)
        mbps = [throughput(*slot).weighted_mbps for slot in zip(self._true, allocations, strict=True)]
        return float(100 - 100 * np.divide(mbps, self._bounds, out=np.ones(len(mbps)), where=self._bounds > 0).mean())


def _slots(source: Inputs, count: float, seed: int) -> Iterator[tuple[list[Problem], list[Problem]]]:
    """What the BS knows and the truth, in a few evenly spaced slots of enough drops."""
    fair, chosen = source.scenario.objective == "fairness", _chosen_slots(source.scenario)
    envs, oracle = make_envs(source, math.ceil(count / len(chosen))), make("dual_cccp")
    envs.reset(seed=seed)
    for slot in range(max(chosen) + 1):
        if slot in chosen:
            yield envs.problems, envs.true_problems
        envs.step(
            envs.encode(oracle.allocate_batch(envs.problems)) if fair else np.zeros(envs.action_space.shape or ())
        )


def _chosen_slots(scenario: Scenario) -> range:
    """Evenly spaced, with a spacing that meets each place in a duplex pattern equally often."""
    period = len(scenario.duplex_pattern)
    count = math.ceil(_SLOTS_PER_DROP / period) * period
    length = min(scenario.episode_steps, max(count, _FAIR_SLOTS if scenario.objective == "fairness" else 0))
    spacing = math.ceil(length / count)
    while math.gcd(spacing, period) > 1:
        spacing -= 1
    return range(length - 1, -1, -spacing)[:count]
