"""The oracle, deciding on an altered view of the problem."""

from collections.abc import Sequence
from dataclasses import replace

from agents.base import Agent
from agents.baselines.without_si import SIBlindBaseline
from agents.dual.agent import DualCCCP
from fd_env import Allocation, Problem


class DualNoSI(SIBlindBaseline):
    """Assumes that self-interference is cancelled perfectly."""

    def plan(self, view: Problem) -> Allocation:
        return DualCCCP().allocate(view)


class DualUncapped(Agent):
    """Assumes that rates have no ceiling. It knows the efficiencies and the backlogs."""

    def allocate(self, problem: Problem) -> Allocation:
        return DualCCCP().allocate(replace(problem, uplink_max_sinr_db=None, downlink_max_sinr_db=None))


class DualPredicted(Agent):
    """Takes the gains that the BS can expect from its reports, where `dual_cccp` takes the newest report."""

    def allocate(self, problem: Problem) -> Allocation:
        return DualCCCP().allocate(replace(problem, **problem.expected._asdict()) if problem.expected else problem)


class DualFixedWeights(Agent):
    """Keeps the weights of the first slot after `reset`, when proportional fairness has not yet moved them."""

    def __init__(self) -> None:
        self._first: Sequence[Problem] = ()

    def reset(self, seed: int) -> None:
        self._first = ()

    def allocate(self, problem: Problem) -> Allocation:
        return self.allocate_batch([problem])[0]

    def allocate_batch(self, problems: Sequence[Problem]) -> list[Allocation]:
        """The problems are cells in the same slot."""
        if [first.size for first in self._first] != [problem.size for problem in problems]:
            self._first = list(problems)
        views = [problem.with_weights(first.weights) for problem, first in zip(problems, self._first, strict=True)]
        return DualCCCP().allocate_batch(views)
