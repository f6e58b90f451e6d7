"""Dynamic TDD: each slot goes wholly to one direction."""

import numpy as np

from agents.schedulers.state import BACKLOG_BITS, State, state_of
from agents.schedulers.tuned_index import Coefficients, TunedIndex
from fd_env import Problem


class DynamicTDD(TunedIndex):
    """The tuned index, in the direction that can send the larger sum of priority x bits."""

    coefficients = Coefficients(
        progress=0.3,
        late_progress=2.13,
        pressure=1.35,
        last_slot=1.59,
        band=-0.23,
        pair_loss=-0.13,
        admitted=1.4,
        load=0.82,
        stream=2.33,
        stream_delay=0.86,
        log_behind=0.43,
        airtime=-0.26,
        airtime_one_way=0.42,
        airtime_pair_loss=0.2,
        airtime_power_limit=0.13,
        cross_airtime=1.44,
        log_sharpness=3.45,
    )

    def rule_with(self, population: np.ndarray, state: State) -> np.ndarray:
        taking_turns = state._replace(paired=np.full_like(state.paired, 0.5))
        return _one_direction(super().rule_with(population, taking_turns), state)

    def priorities(self, problem: Problem) -> np.ndarray:
        state = state_of(problem)
        return (_one_direction(state.weights[None], state) if problem.queues is None else self.rule(state))[0, 0]


def _one_direction(priorities: np.ndarray, state: State) -> np.ndarray:
    """The priorities, with those of the direction that has less to gain at zero."""
    uplink = np.arange(priorities.shape[-1]) < state.paired.shape[2]
    slots = np.minimum(state.queues[:, :, BACKLOG_BITS], state.band_bits) / np.maximum(state.band_bits, 1e-300)
    worth = priorities * state.band_bits
    up, down = (_slot_worth(worth[..., users], slots[..., users]) for users in (uplink, ~uplink))
    return priorities * (uplink == (up > down)[..., None])


def _slot_worth(worth: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """One slot, filled by the users in order of what a whole slot of theirs is worth."""
    order = np.argsort(-worth, axis=-1)
    worth, slots = (np.take_along_axis(values, order, axis=-1) for values in (worth, slots))
    return np.vecdot(worth, np.diff(np.minimum(slots.cumsum(axis=-1), 1.0), prepend=0.0))
