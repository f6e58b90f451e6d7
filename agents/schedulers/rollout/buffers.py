"""The environment's rates and queues, compiled, for policies that play the same packets.

An episode's packets are sorted by user and then by arrival, so a queue is a run of them that starts at its head.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.jit.compiled import compiled, entry_point
from agents.schedulers.radio import DOWN, UP, Radio
from agents.schedulers.state import (
    BACKLOG_BITS,
    HEAD_BITS,
    HEAD_BITS_LEFT,
    HEAD_SLOTS_LEFT,
    HEAD_SLOTS_WAITED,
    MEAN_RATE_MBPS,
)
from fd_env.rates import WHOLE_WITHIN

FLOOR_MBPS = 1e-6  # of the mean rate, as in the environment


class PacketTable(NamedTuple):
    """Those of all episodes. After each user's last one comes a marker that never arrives."""

    first: np.ndarray  # slot
    last: np.ndarray
    bits: np.ndarray


@entry_point
def link_bits(snr: np.ndarray, radio: Radio, user: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The (policies, cells, M + N) bits that the schedules could carry, by equations (1) and (2)."""
    policies, cells, _, subcarriers = user.shape
    bits, m = np.zeros((policies, cells, radio.users)), radio.uplink_users
    for cell in range(cells):
        for policy in range(policies):
            for k in range(subcarriers):
                up, down = user[policy, cell, UP, k], user[policy, cell, DOWN, k]
                p, q = share[policy, cell, UP, k], share[policy, cell, DOWN, k]
                inter_node = snr[cell, radio.users + 1 + up * (radio.users - m) + down, k]
                bits[policy, cell, up] += _bits(radio, UP, p * snr[cell, up, k] / (1 + q * snr[cell, radio.users, k]))
                bits[policy, cell, m + down] += _bits(radio, DOWN, q * snr[cell, m + down, k] / (1 + p * inter_node))
    return bits


@compiled
def _bits(radio: Radio, direction: int, sinr: float) -> float:
    return radio.bits_per_nat[direction] * math.log1p(min(sinr, radio.max_sinr[direction])) if sinr > 0 else 0.0


@entry_point
def advance(
    packets: PacketTable,
    slot: int,
    room_bits: np.ndarray,
    bits_per_mbps: float,
    window_slots: float,
    heads: np.ndarray,
    queues: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Serve a slot and move `heads` on. Returns each user's delivered bits, and the next slot's `State.queues`."""
    delivered, after = np.zeros(room_bits.shape), np.zeros(queues.shape)
    for policy, cell, user in np.ndindex(heads.shape):
        queue, room, head = (
            queues[policy, cell, :, user],
            float(room_bits[policy, cell, user]),
            int(heads[policy, cell, user]),
        )
        head, left, delivered[policy, cell, user] = _serve(packets, slot, head, queue, room)
        heads[policy, cell, user] = head
        _describe(packets, slot + 1, head, left, after[policy, cell, :, user])
        change = min(room, queue[BACKLOG_BITS]) / bits_per_mbps - queue[MEAN_RATE_MBPS]
        after[policy, cell, MEAN_RATE_MBPS, user] = max(queue[MEAN_RATE_MBPS] + change / window_slots, FLOOR_MBPS)
    return delivered, after


@compiled
def _serve(packets: PacketTable, slot: int, head: int, queue: np.ndarray, room: float) -> tuple[int, float, float]:
    """Returns the new head, its bits left, and the bits of the packets that were finished."""
    left, delivered = queue[HEAD_BITS_LEFT] if packets.first[head] <= slot else packets.bits[head], 0.0
    while packets.first[head] <= slot:
        sent = min(room, left)
        room, left = room - sent, left - sent
        if left <= WHOLE_WITHIN * packets.bits[head]:
            delivered += packets.bits[head]
        elif packets.last[head] > slot:
            break
        head += 1
        left = packets.bits[head]
    return head, left, delivered


@compiled
def _describe(packets: PacketTable, slot: int, head: int, left: float, queue: np.ndarray) -> None:
    """Only packets that have arrived count."""
    if packets.first[head] <= slot:
        queue[BACKLOG_BITS], queue[HEAD_BITS], queue[HEAD_BITS_LEFT] = left, packets.bits[head], left
        queue[HEAD_SLOTS_LEFT], queue[HEAD_SLOTS_WAITED] = packets.last[head] - slot + 1, slot - packets.first[head]
        while packets.first[head := head + 1] <= slot:
            queue[BACKLOG_BITS] += packets.bits[head]
