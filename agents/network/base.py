"""The bases of agents for networks: those that decide all cells at once, and those that only set prices."""

from numpy.typing import ArrayLike

from agents.base import Agent
from fd_env import Allocation, InputError, Network, Problem


class NetworkAgent(Agent):
    """A central scheduler, which knows every gain of a network. A subclass writes `allocate_network`."""

    def allocate_network(self, network: Network) -> list[Allocation]:
        """Decide one slot.

        Args:
            network: The true gains, weights and queues of all C cells.

        Returns:
            One feasible `Allocation` per cell, in the cells' order.
        """
        raise NotImplementedError(f"{type(self).__name__} must define allocate_network(network).")

    def allocate(self, problem: Problem) -> Allocation:
        """Refused: one cell's `problem` does not hold the gains that a central scheduler needs."""
        raise InputError(f"{type(self).__name__} decides whole networks. Call allocate_network(env.network).")


class PriceAgent(Agent):
    """One cell's scheduler. A subclass writes `prices`, and the shared allocator chooses pairs and powers.

    It seeks the largest weighted throughput of its own cell less the sum of price x power, where nobody sends more
    than its backlog.
    """

    def prices(self, problem: Problem) -> ArrayLike:
        """What a watt costs each sender on each subcarrier.

        Args:
            problem: What the cell knows. `problem.neighbours` is None for a cell alone.

        Returns:
            (M + 1, K) numbers of zero or more, in weighted Mbit/s per watt, with the BS last. An infinite price keeps
            the sender off that subcarrier.
        """
        raise NotImplementedError(f"{type(self).__name__} must define prices(problem).")

    def allocate(self, problem: Problem) -> Allocation:
        """The allocator's answer to the `prices` of `problem`."""
        import agents.schedulers.decision as decision  # Numba loads on first use

        return decision.decide(problem, problem.weights, self.prices(problem))
