"""Hand-made priority rules. Each multiplies by the users' weights, and with full buffers those are all that is left."""

import numpy as np

from agents.schedulers.agent import PriorityAgent
from agents.schedulers.state import (
    BACKLOG_BITS,
    HEAD_BITS_LEFT,
    HEAD_SLOTS_LEFT,
    HEAD_SLOTS_WAITED,
    MEAN_RATE_MBPS,
    State,
    state_of,
)
from fd_env import Problem

HOPELESS = 1e-6  # scales the priority of a packet that cannot be finished in time
_LATE_SHARE = 0.01  # of a user's packets, that EXP/PF aims to stay below


class RuleAgent(PriorityAgent):
    """A rule on arrays, which serves one problem and a roll-out alike."""

    def rule(self, state: State) -> np.ndarray:
        """The (policies, cells, M + N) priorities in cells with traffic."""
        raise NotImplementedError

    def priorities(self, problem: Problem) -> np.ndarray:
        return problem.weights if problem.queues is None else self.rule(state_of(problem))[0, 0]


class MaxWeight(RuleAgent):
    """Weight x backlog."""

    def rule(self, state: State) -> np.ndarray:
        return state.weights * state.queues[:, :, BACKLOG_BITS]


class MLWDF(RuleAgent):
    """Modified largest weighted delay first: weight x the share of the delay budget used, over the mean rate."""

    def rule(self, state: State) -> np.ndarray:
        waited = state.queues[:, :, HEAD_SLOTS_WAITED]
        return state.weights * (waited + 1) / (waited + _slots_left(state)) / _mean_mbps(state)


class ProportionalFair(RuleAgent):
    """Weight over the mean rate. The allocator multiplies by the present rate."""

    def rule(self, state: State) -> np.ndarray:
        return state.weights / _mean_mbps(state)


class ExpPF(RuleAgent):
    """EXP/PF: proportional fairness, times an exponential in how far a user's weighted delay exceeds the mean one."""

    def rule(self, state: State) -> np.ndarray:
        waited, backlogged = state.queues[:, :, HEAD_SLOTS_WAITED], state.queues[:, :, BACKLOG_BITS] > 0
        delay = -np.log(_LATE_SHARE) * (waited + 1) / (waited + _slots_left(state)) * backlogged
        mean = delay.sum(axis=-1, keepdims=True) / np.maximum(backlogged.sum(axis=-1, keepdims=True), 1)
        return state.weights * np.exp((delay - mean) / (1 + np.sqrt(mean))) / _mean_mbps(state)


class EDF(RuleAgent):
    """Earliest deadline first: weight over the square of the slots left."""

    def rule(self, state: State) -> np.ndarray:
        return state.weights / _slots_left(state) ** 2


class EDFAdmission(EDF):
    """EDF that gives up a packet which the whole band, at its present rate, would not finish in time.

    Such a packet ranks far below all others, and gets only what they cannot use.
    """

    def rule(self, state: State) -> np.ndarray:
        slots_left = _slots_left(state)
        feasible = state.queues[:, :, HEAD_BITS_LEFT] <= state.band_bits * slots_left
        return super().rule(state) * np.where(feasible, 1.0, HOPELESS / slots_left.max(axis=-1, keepdims=True) ** 2)


def _mean_mbps(state: State) -> np.ndarray:
    return np.maximum(state.queues[:, :, MEAN_RATE_MBPS], 1e-6)


def _slots_left(state: State) -> np.ndarray:
    """Of each oldest packet, and 1 for an empty queue."""
    return np.maximum(state.queues[:, :, HEAD_SLOTS_LEFT], 1.0)
