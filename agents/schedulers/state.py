"""What a priority rule may look at, as arrays for one slot or for many."""

import math
from typing import NamedTuple

import numpy as np

from agents.schedulers.channel_summary import summarise
from agents.schedulers.radio import Radio
from agents.schedulers.units import to_snr
from fd_env import Problem
from fd_env.simulation.batch import Batch
from fd_env.spaces import NATS_PER_UNIT, Layout

BACKLOG_BITS, HEAD_BITS, HEAD_BITS_LEFT, HEAD_SLOTS_LEFT, MEAN_RATE_MBPS, HEAD_SLOTS_WAITED = range(6)


class State(NamedTuple):
    """One slot of several cells under several policies. Users come uplink first."""

    queues: np.ndarray  # (policies, cells, fields of `Queues`, M + N); a full buffer is an infinite backlog
    weights: np.ndarray  # (cells, M + N)
    band_bits: np.ndarray  # (cells, M + N), what a user alone would send on the whole band
    single_bits: np.ndarray  # (cells, M + N), the same if each subcarrier carried as much as its best one does alone
    paired: np.ndarray  # (cells, 2, M, N), the share of `band_bits` that each of a pair keeps on the whole band
    bits_per_mbps: float  # that 1 Mbit/s carries in one slot


def state_of(problem: Problem) -> State:
    """One cell under one policy, from the best knowledge that the BS has."""
    radio = radio_of(problem)
    queues = np.array([[[*vars(problem.queues).values()]]]) if problem.queues else _full_buffers(1, radio.users)
    return State(queues, problem.weights[None], *summarise(expected_snr(problem), radio), radio.bits_per_mbps)


def state_of_observations(observations: np.ndarray, layout: Layout, radio: Radio) -> State:
    """A batch of cells under one policy, from their flat observations."""
    tables, weight_levels = layout.split(observations)
    snr = np.expm1(np.multiply(tables[:, -1 if layout.expected else 0], NATS_PER_UNIT, dtype=np.float64))
    weights = np.expm1(np.multiply(weight_levels, math.log(2), dtype=np.float64))
    if layout.queued:
        values = np.expm1(np.multiply(observations[:, layout.queues], NATS_PER_UNIT, dtype=np.float64))
        queues = values.reshape(1, len(observations), -1, radio.users)
        queues[:, :, MEAN_RATE_MBPS] /= 1e3  # an observation has kbit/s
    else:
        queues = _full_buffers(len(observations), radio.users)
    return State(queues, weights, *summarise(snr, radio), radio.bits_per_mbps)


def queues_of_cells(cells: Batch) -> np.ndarray:
    queues = cells.queues
    return _full_buffers(cells.count, cells.size.users) if queues is None else queues[None].copy()


def radio_of(problem: Problem) -> Radio:
    return Radio.of(problem, problem.expected is None)


def radio_of_cells(cells: Batch) -> Radio:
    return Radio.of(cells.scenario, cells.scenario.perfect_csi)


def expected_snr(problem: Problem) -> np.ndarray:
    """The (1, links, K) SNRs at full power: those expected from the reports, or the true ones if they are known."""
    return to_snr(*(problem.expected or problem.gains), problem.ue_power_w, problem.bs_power_w, problem.noise_w)


def _full_buffers(cells: int, users: int) -> np.ndarray:
    queues = np.zeros((1, cells, HEAD_SLOTS_WAITED + 1, users))
    queues[:, :, BACKLOG_BITS] = np.inf
    return queues
