"""Everything that decides or compares: the oracle, its certificate, baselines and learned policies.

The names in `__all__`, and those in `agents.learned.__all__`, are the public interface. Other modules are internal.
"""

from collections.abc import Sequence

from agents.base import Agent
from agents.registry import make
from fd_env import Problem

__all__ = ["Agent", "make", "upper_bound", "upper_bounds"]


def upper_bound(problem: Problem) -> float:
    """A weighted throughput in Mbit/s that no feasible allocation exceeds."""
    from agents.dual.agent import certify  # Numba loads on first use

    return certify(problem)


def upper_bounds(problems: Sequence[Problem], *, threads: int | None = None) -> list[float]:
    """`upper_bound` for many problems, on all cores unless `threads` says otherwise."""
    from agents.dual.agent import certify, in_threads

    return in_threads(certify, problems, threads)
