"""The flat action: for each subcarrier, M + N user scores, then an uplink and a downlink power level."""

from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from fd_env.errors import InputError
from fd_env.gains import Size
from fd_env.problem import Allocation, Problem, check_problem
from fd_env.rates import Schedule, to_allocation, to_schedule

# A level a asks for ((a + 1) / 2) ** 6 of the budget: 0 dB at 1, -18 dB at 0, -60 dB at -0.8 and nothing at -1.
# Unlike a true logarithm it reaches zero, and float32 still resolves the faintest useful powers.
LEVEL_EXPONENT = 6

# A single step is mostly the cost of NumPy's calls, which is least for 0-d arrays and for operands of one shape.
_HALF, _ONE, _EXPONENT = (np.array(value, np.float64) for value in (0.5, 1, LEVEL_EXPONENT))


def action_space(size: Size) -> Box:
    return Box(-1.0, 1.0, (size.subcarriers * (size.users + 2),), np.float32)


def shaped(action: Any, shape: tuple[int, ...], name: str = "The action") -> np.ndarray:
    """An action as float64, refused if it has another shape."""
    try:
        array = np.asarray(action, dtype=np.float64)
    except (TypeError, ValueError):
        hint = "For an Allocation, pass env.unwrapped.encode(allocation)."
        raise InputError(f"{name} must be an array of numbers, not {type(action).__name__}. {hint}") from None
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, and this environment takes shape {shape}.")
    return array


def checked(action: Any, shape: tuple[int, ...], name: str = "The action") -> np.ndarray:
    """`shaped`, and refused if it holds NaN."""
    array = shaped(action, shape, name)
    if np.isnan(array).any():
        raise InputError(f"{name} holds NaN. Check the policy's output; training may have diverged.")
    return array


def decode(actions: np.ndarray, size: Size) -> Schedule:
    """The highest score in each direction wins a subcarrier, and a transmitter that overspends is scaled down."""
    if not -1 <= actions.item(actions.argmin()) <= actions.item(actions.argmax()) <= 1:  # NaN fails this too
        actions = checked(actions, actions.shape).clip(-1.0, 1.0)
    scores, levels = _places(size)
    rows = actions.reshape(-1, size.subcarriers * (size.users + 2))
    share = (_HALF * rows.take(levels, 1) + _HALF) ** _EXPONENT
    return within_budgets(rows.take(scores, 1).argmax(-1), share, size)


def within_budgets(user: np.ndarray, share: np.ndarray, size: Size) -> Schedule:
    """Scale down each transmitter whose (cells, 2, K) shares add up to more than its budget."""
    is_uplink, first_payer = _payers(len(user), size)
    payer = user * is_uplink + first_payer
    spent = np.bincount(payer.ravel(), share.ravel())
    return Schedule(user, share / np.maximum(spent, _ONE).take(payer))


@lru_cache(maxsize=16)
def _places(size: Size) -> tuple[np.ndarray, np.ndarray]:
    """Where the (2, K, users) scores and (2, K) levels lie in an action. The shorter side repeats its last user."""
    m, n, k = size
    row, user = np.arange(k) * (m + n + 2), np.arange(max(m, n))
    columns = np.array([np.minimum(user, m - 1), m + np.minimum(user, n - 1)])
    return row[:, None] + columns[:, None], row + np.array([[m + n], [m + n + 1]])


@lru_cache(maxsize=16)
def _payers(cells: int, size: Size) -> tuple[np.ndarray, np.ndarray]:
    """Two (cells, 2, K) arrays that number a batch's transmitters: in each cell the M uplink users, then the BS."""
    cell, link, _ = np.indices((cells, 2, size.subcarriers))
    return 1 - link, cell * (size.uplink_users + 1) + link * size.uplink_users


def encode(schedule: Schedule, size: Size) -> np.ndarray:
    """The (cells, length) actions that decode to a schedule."""
    user, share = (array.transpose(0, 2, 1) for array in schedule)
    rows = np.full((len(user), size.subcarriers, size.users + 2), -1.0, np.float32)
    np.put_along_axis(rows, user + np.array([0, size.uplink_users]), np.where(share > 0, 1.0, -1.0), axis=-1)
    rows[..., -2:] = 2 * np.minimum(share, 1.0) ** (1 / LEVEL_EXPONENT) - 1
    return rows.reshape(len(user), -1)


def allocation_of(problem: Problem, action: Any) -> Allocation:
    """The allocation that a flat `action`, (K (M + N + 2),), plays in `problem`. Every action gives a feasible one."""
    check_problem(problem, "decode")
    size = problem.size
    user, share = decode(shaped(action, (size.subcarriers * (size.users + 2),)), size)
    return to_allocation(user[0], share[0], problem.ue_power_w, problem.bs_power_w)


def action_of(problem: Problem, allocation: Allocation) -> np.ndarray:
    """The flat action, (K (M + N + 2),), that plays `allocation` in `problem`.

    An infeasible allocation raises `InfeasibleError`.
    """
    check_problem(problem, "encode")
    return encode(to_schedule(allocation, problem.size, problem.ue_power_w, problem.bs_power_w), problem.size)[0]
