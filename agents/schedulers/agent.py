"""The base of agents that only say who matters now."""

from numpy.typing import ArrayLike

from agents.base import Agent
from fd_env import Allocation, Problem


class PriorityAgent(Agent):
    """A subclass writes `priorities`, and the shared allocator chooses pairs and powers.

    It seeks the largest sum of priority x bits sent, where nobody sends more than its backlog. It decides on
    `problem.expected` where the BS has such an estimate.
    """

    def priorities(self, problem: Problem) -> ArrayLike:
        """What a bit of each user is worth in `problem`: (M + N,) numbers of zero or more, uplink users first.

        Only their ratios count, and a user at zero is not served. Multiply by `problem.weights` to respect those.
        """
        raise NotImplementedError(f"{type(self).__name__} must define priorities(problem).")

    def allocate(self, problem: Problem) -> Allocation:
        import agents.schedulers.decision as decision  # Numba loads on first use

        return decision.decide(problem, self.priorities(problem))
