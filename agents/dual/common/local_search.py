"""Local search with exact powers, for the few cells that recovery leaves far below G.

That happens with few subcarriers, where the duality gap is real and the prices say little about the best plan.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from agents.dual.paper.problem import NOBODY, Assignment, ScaledProblem, copy_plan, idle_plan
from agents.jit.compiled import allocating, compiled

_MOVES = 16  # options a subcarrier
_STARTS = ((1.0, 1.0), (1.0, 1e-3), (1e-3, 1.0))  # of a changed pair's powers, since (3) has several local maxima
_PROGRESS = 1e-5  # the relative gain after which single changes are tried again


def local_search(optimise_powers: Callable[[ScaledProblem, Assignment, Any, float], float]) -> Callable[..., float]:
    """The search, compiled around a function that fits the powers of a plan."""

    @allocating
    def improve(
        cell: ScaledProblem,
        workspace: Any,
        shortfalls: np.ndarray,
        dual: float,
        trials: int,
        best: Assignment,
        value: float,
    ) -> float:
        """Change one subcarrier of `best`, or two, while that helps and trials are left. Returns the new value.

        No plan is worth more than G less its options' shortfalls from their subcarriers' best, which rules out most.
        """
        subcarriers = len(cell.si)
        trial = idle_plan(subcarriers)
        users, shortfall = _moves(shortfalls)
        apart = 0  # 0 changes one subcarrier; otherwise also the one this far on
        while apart <= subcarriers // 2 and trials > 0:
            before = value
            for k in range(subcarriers):
                other = (k + apart) % subcarriers
                for i in range(_MOVES):
                    for j in range(_MOVES if apart else 1):
                        lost = shortfall[k, i] + (shortfall[other, j] if apart else 0.0)
                        if lost >= dual - value or trials <= 0:
                            break
                        for start in _STARTS:
                            copy_plan(best, trial)
                            paired = _place(trial, k, users[k, i, 0], users[k, i, 1], start)
                            if apart:
                                paired |= _place(trial, other, users[other, j, 0], users[other, j, 1], start)
                            found = optimise_powers(cell, trial, workspace, value)
                            trials -= 1
                            if found > value:
                                value = found
                                copy_plan(trial, best)
                            if not paired:
                                break
            apart = 0 if value > before * (1 + _PROGRESS) else apart + 1
        return value

    return improve


@compiled
def _place(plan: Assignment, k: int, m: int, n: int, start: tuple[float, float]) -> bool:
    """Give a subcarrier to two users, and say whether that makes it full duplex."""
    plan.user[0, k], plan.power[0, k] = m, start[0] if m != NOBODY else 0.0
    plan.user[1, k], plan.power[1, k] = n, start[1] if n != NOBODY else 0.0
    return m != NOBODY and n != NOBODY


@allocating
def _moves(shortfalls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each subcarrier's best options but silence, as users (K, _MOVES, 2) and rising shortfalls (K, _MOVES)."""
    subcarriers, rows, columns = shortfalls.shape
    users, shortfall = np.empty((subcarriers, _MOVES, 2), np.int64), np.empty((subcarriers, _MOVES))
    for k in range(subcarriers):
        shortfalls[k, NOBODY, NOBODY] = math.inf
        for place in range(_MOVES):
            least, best_m, best_n = math.inf, NOBODY, NOBODY
            for m in range(NOBODY, rows - 1):
                for n in range(NOBODY, columns - 1):
                    if shortfalls[k, m, n] < least:
                        least, best_m, best_n = shortfalls[k, m, n], m, n
            shortfall[k, place], users[k, place, 0], users[k, place, 1] = least, best_m, best_n
            shortfalls[k, best_m, best_n] = math.inf
    return users, shortfall
