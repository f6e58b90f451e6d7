"""The certified bound on one slot."""

from collections.abc import Sequence

from fd_env import InputError, Problem
from fd_env.problem import check_problem


def upper_bound(problem: Problem) -> float:
    """The certified bound: a weighted throughput in Mbit/s that no feasible allocation of `problem` exceeds."""
    check_problem(problem, "upper_bound")
    from agents.dual.agent import certify  # Numba loads on first use

    return certify(problem)


def upper_bounds(problems: Sequence[Problem], *, threads: int | None = None) -> list[float]:
    """`upper_bound` for many slots, in weighted Mbit/s.

    Args:
        problems: The slots.
        threads: How many to use. The default is one per core.

    Returns:
        A list of floats, one per problem, in their order.
    """
    if not hasattr(problems, "__len__"):
        raise InputError(f"upper_bounds takes a list of fd_env.Problem, not {type(problems).__name__}.")
    from agents.dual.agent import in_threads

    return in_threads(upper_bound, problems, threads)
