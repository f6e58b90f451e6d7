"""Look-ahead: the critic chooses among priorities near those that the network proposes.

The network cannot tell exactly which bits the allocator will send. So each candidate goes through the allocator, and
the network then plays a few more slots, as if the channel stayed and packets came as forecast.
"""

from typing import NamedTuple

import numpy as np

from agents.learned.priority.forecast import Forecast
from agents.learned.priority.policy import from_logs, read_out, stakes
from agents.schedulers.allocator import allocate
from agents.schedulers.radio import Radio
from agents.schedulers.rollout.buffers import link_bits
from agents.schedulers.state import BACKLOG_BITS, HEAD_BITS, HEAD_BITS_LEFT, HEAD_SLOTS_LEFT, State
from fd_env.rates import WHOLE_WITHIN

_STEPS = (1.2, 0.6, 0.3)  # in each round, a candidate moves one user's log priority up or down by so much
_MOVED_USERS = 6  # those with the highest priorities
_SLOTS = 4  # that are played ahead, the present one included


class Outlook(NamedTuple):
    """What the slots ahead are taken to hold."""

    snr: np.ndarray
    radio: Radio
    forecast: Forecast


def improved(matrix: np.ndarray, discount: float, state: State, outlook: Outlook) -> np.ndarray:
    """The (1, 1, M + N) log priorities, for one cell under one policy. Ties go to the network's proposal."""
    logs, _ = read_out(matrix, state)
    for step in _STEPS if np.isfinite(logs).sum() > 1 else ():
        candidates = _neighbours(logs, step)
        logs = candidates[[_worth(candidates, matrix, discount, state, outlook).argmax()]]
    return logs


def _worth(logs: np.ndarray, matrix: np.ndarray, discount: float, state: State, outlook: Outlook) -> np.ndarray:
    """Of each candidate: the packets finished plus the critic's value of the rest.

    It is the mean of that estimate after each slot played, which evens out the critic's errors.
    """
    state = state._replace(queues=state.queues.repeat(len(logs), axis=0))
    (snr, radio, forecast), earned, estimates = outlook, np.zeros(logs.shape), []
    for slot in range(_SLOTS):
        user, share = allocate(snr, radio, from_logs(logs, state), state.queues[:, :, BACKLOG_BITS].copy())
        finished_bits, queues = served(state.queues, link_bits(snr, radio, user, share))
        state = state._replace(queues=with_arrivals(queues, forecast, slot + 1))
        logs, shares = read_out(matrix, state)
        earned = earned + discount**slot * state.weights * finished_bits
        estimates.append((earned + discount ** (slot + 1) * stakes(state) * shares).sum(axis=-1))
    return np.mean(estimates, axis=0)


def _neighbours(logs: np.ndarray, step: float) -> np.ndarray:
    """The log priorities themselves, and then each move."""
    users = np.argsort(-logs[0, 0])[: min(_MOVED_USERS, np.isfinite(logs).sum())]
    moves = step * (users[:, None] == np.arange(logs.shape[-1]))
    return logs + np.concatenate([0 * moves[:1], moves, -moves])[:, None]


def served(queues: np.ndarray, room_bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bits of the packets that are finished, and the next slot's `State.queues` if nothing arrives.

    The BS knows only the oldest packet. All behind it are taken as one, which has waited half as long.
    """
    backlog, size, left, slots_left, mean_mbps, waited = np.moveaxis(queues, 2, 0)
    behind, slots_left, waited = backlog - left, np.rint(slots_left), np.rint(waited)  # an observation rounds them
    head_left, behind_left = left - room_bits, behind - np.maximum(room_bits - left, 0)
    head_done, all_done = head_left <= WHOLE_WITHIN * size, behind_left <= WHOLE_WITHIN * behind
    all_done &= head_done
    next_waited = waited // 2 + 1
    next_slots_left = np.maximum(slots_left + waited - next_waited, 1)
    stays = np.stack([backlog - room_bits, size, head_left, slots_left - 1, mean_mbps, waited + 1], axis=2)
    follows = np.stack([behind_left, behind, behind_left, next_slots_left, mean_mbps, next_waited], axis=2)
    empty = np.stack([*[0 * size] * 4, mean_mbps, 0 * size], axis=2)
    follows = np.where((behind_left > WHOLE_WITHIN * behind)[:, :, None], follows, empty)
    after = np.where((head_done | (slots_left <= 1))[:, :, None], follows, stays)
    return size * head_done + behind * all_done, np.ascontiguousarray(after)


def with_arrivals(queues: np.ndarray, forecast: Forecast, slots_ahead: int) -> np.ndarray:
    """The `State.queues` with the packets that are forecast for that slot."""
    due = forecast.slots_ahead == slots_ahead
    after, is_head = queues.copy(), due & (queues[:, :, BACKLOG_BITS] == 0)
    after[:, :, BACKLOG_BITS] += due * forecast.bits
    after[:, :, HEAD_BITS] += is_head * forecast.bits
    after[:, :, HEAD_BITS_LEFT] += is_head * forecast.bits
    after[:, :, HEAD_SLOTS_LEFT] += is_head * forecast.budget_slots
    return after
