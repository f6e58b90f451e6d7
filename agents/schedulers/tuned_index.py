"""The tuned index: admission control by weighted bits over airtime, then a priority for each oldest packet.

Each head-of-line packet has T slots left and has waited W. A user's band is the bits that it would send alone on all
subcarriers in this slot. The pressure u is the packet's bits left over T x band. The pair loss L is 2 less the two
shares of their bands that a pair keeps, averaged over the packets of the other direction. Other names are those of
`Coefficients`, which `benchmarks/tune_index.py` finds, and the feature `log_single`.

1. Give up a packet with u > 1. Its priority is `HOPELESS`, so it gets only what nobody else can use.
2. Estimate its airtime in slots, T u^g exp(airtime + airtime_pair_loss L). In a slot with only one direction,
   airtime_one_way joins the sum. g = 1 + airtime_power_limit x log_single allows for users short of power.
3. Admit packets in order of weight x size over airtime, while all deadlines of their direction can still be met. A
   packet's load is the largest ratio of admitted airtime due to slots left, at its deadline or any later one. Its
   admission A falls from 1 to 0 as its load passes 1, along a logistic curve of slope exp(log_sharpness). It also
   takes cross_airtime x L times its airtime from the other direction.
4. Score it. P is the logarithm of its size over its bits left, and B its band over the cell's largest.

       packet   = (progress + late_progress / T) P + pressure u + last_slot [T = 1]
                  + band log B + pair_loss L + A (admitted + load x its load)
       bits     = stream + stream_delay (W + 1) / (W + T)
       share    = 1 / (1 + exp(log_behind) x the later packets' bits / its size)
       priority = exp(share x packet + (1 - share) x bits)

   The term `bits` matters where packets are small, so that the first says little about its queue.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.jit.compiled import compiled, entry_point, record
from agents.schedulers.radio import DOWN, UP
from agents.schedulers.rules import HOPELESS, RuleAgent
from agents.schedulers.state import (
    BACKLOG_BITS,
    HEAD_BITS,
    HEAD_BITS_LEFT,
    HEAD_SLOTS_LEFT,
    HEAD_SLOTS_WAITED,
    State,
)

_MAX_EXPONENT = 50.0


class Coefficients(NamedTuple):
    """The last six shape the admission, and the others the priority."""

    progress: float
    late_progress: float
    pressure: float
    last_slot: float
    band: float
    pair_loss: float
    admitted: float
    load: float
    stream: float
    stream_delay: float
    log_behind: float
    airtime: float
    airtime_one_way: float
    airtime_pair_loss: float
    airtime_power_limit: float
    cross_airtime: float
    log_sharpness: float


_COEFFICIENTS = record(floats=Coefficients._fields)
_HEAD = record(  # a user's oldest packet
    integers=("user", "direction"),
    floats=(
        "slots_left",
        "pressure",  # the share of those slots that it needs, alone on the whole band
        "pair_loss",  # the shares of their bands that it and a partner lose, added; the mean over partners
        "airtime",  # in slots
        "density",  # weighted bits for each slot of airtime, and -1 once its admission is decided
        "admitted",  # from 0 to 1
        "uplink_due",  # the admitted airtime that is due by its deadline
        "downlink_due",
    ),
)


class TunedIndex(RuleAgent):
    """Serves the most valuable packets that fit before their deadlines, and of those the urgent and nearly sent."""

    coefficients = Coefficients(
        progress=0.21,
        late_progress=1.42,
        pressure=1.55,
        last_slot=1.87,
        band=-0.48,
        pair_loss=0.45,
        admitted=1.69,
        load=0.91,
        stream=3.68,
        stream_delay=0.34,
        log_behind=-0.38,
        airtime=-0.24,
        airtime_one_way=0.48,
        airtime_pair_loss=0.21,
        airtime_power_limit=0.18,
        cross_airtime=0.94,
        log_sharpness=3.18,
    )

    def rule(self, state: State) -> np.ndarray:
        return self.rule_with(np.tile(self.coefficients, (len(state.queues), 1)), state)

    def rule_with(self, population: np.ndarray, state: State) -> np.ndarray:
        """The rule with a row of coefficients for each of the state's policies."""
        records = np.ascontiguousarray(population, float).view(_COEFFICIENTS)[:, 0]
        return _index(records, state.queues, state.weights, state.band_bits, state.single_bits, state.paired)


@entry_point
def _index(
    population: np.ndarray,
    queues: np.ndarray,
    weights: np.ndarray,
    band: np.ndarray,
    single: np.ndarray,
    paired: np.ndarray,
) -> np.ndarray:
    (policies, cells, _, users), m = queues.shape, paired.shape[2]
    priorities, records = np.zeros((policies, cells, users)), np.zeros(users, _HEAD)
    for policy, cell in np.ndindex(policies, cells):
        c, queue, factors = population[policy], queues[policy, cell], priorities[policy, cell]
        heads = records[: _feasible_heads(queue, band[cell], m, records)]
        one_way = _largest(band[cell, :m]) == 0 or _largest(band[cell, m:]) == 0
        for head in heads:
            user = head.user
            head.pair_loss = _pair_loss(head, heads, paired[cell])
            head.airtime = _airtime(c, head, single[cell, user] / band[cell, user], one_way)
            head.density = weights[cell, user] * queue[HEAD_BITS, user] / head.airtime
        _admit(c, heads)
        widest = _largest(band[cell])
        factors[:] = HOPELESS
        for head in heads:
            factors[head.user] = _priority(c, head, heads, queue[:, head.user], band[cell, head.user] / widest)
        for user in range(users):
            factors[user] *= weights[cell, user]
    return priorities


@compiled
def _largest(values: np.ndarray) -> float:
    largest = 0.0
    for value in values:
        largest = max(largest, value)
    return largest


@compiled
def _feasible_heads(queue: np.ndarray, band: np.ndarray, uplink_users: int, heads: np.ndarray) -> int:
    """List the oldest packets that could be finished in time if they had the band to themselves, and count them."""
    count = 0
    for user in range(len(band)):
        left, slots_left = queue[HEAD_BITS_LEFT, user], max(np.rint(queue[HEAD_SLOTS_LEFT, user]), 1.0)
        if 0 < left <= band[user] * slots_left:
            head = heads[count]
            head.user, head.direction = user, UP if user < uplink_users else DOWN
            head.slots_left, head.pressure = slots_left, max(left / band[user] / slots_left, 1e-30)
            head.uplink_due = head.downlink_due = 0.0
            count += 1
    return count


@compiled
def _pair_loss(head: np.recarray, heads: np.ndarray, paired: np.ndarray) -> float:
    lost, partners = 0.0, 0
    for other in heads:
        if other.direction != head.direction:
            up, down = min(head.user, other.user), max(head.user, other.user) - paired.shape[1]
            lost, partners = lost + 2 - paired[UP, up, down] - paired[DOWN, up, down], partners + 1
    return lost / max(partners, 1)


@compiled
def _airtime(c: np.recarray, head: np.recarray, single_over_band: float, one_way: bool) -> float:
    """A user that is short of power needs less of the band when it spreads a packet over many slots.

    `one_way` marks a slot of a TDD pattern. Some of the slots left will then belong to the other direction.
    """
    exponent = 1 + c.airtime_power_limit * math.log(max(single_over_band, 1.0))
    overhead = c.airtime + c.airtime_one_way * one_way + c.airtime_pair_loss * head.pair_loss
    return head.slots_left * head.pressure**exponent * math.exp(overhead)


@compiled
def _admit(c: np.recarray, heads: np.ndarray) -> None:
    """In order of density, admit each packet to the degree that all deadlines of its direction can still be met."""
    for _ in heads:
        head = heads[0]
        for other in heads:
            if other.density > head.density:
                head = other
        excess = math.exp(c.log_sharpness) * (_load(head, heads, head.airtime) - 1)
        head.admitted, head.density = 1 / (1 + math.exp(min(excess, _MAX_EXPONENT))), -1.0
        own = head.admitted * head.airtime
        cross = own * c.cross_airtime * head.pair_loss
        for other in heads:
            if other.slots_left >= head.slots_left:
                other.uplink_due += own if head.direction == UP else cross
                other.downlink_due += cross if head.direction == UP else own


@compiled
def _load(head: np.recarray, heads: np.ndarray, more: float) -> float:
    """The largest share of its direction's time that is taken, up to its own deadline or any later one."""
    load = 0.0
    for other in heads:
        if other.slots_left >= head.slots_left:
            due = other.uplink_due if head.direction == UP else other.downlink_due
            load = max(load, (due + more) / other.slots_left)
    return load


@compiled
def _priority(c: np.recarray, head: np.recarray, heads: np.ndarray, queue: np.ndarray, relative_band: float) -> float:
    """The oldest packet's terms give way to those of a stream of bits, as it becomes a small part of the queue."""
    progress = math.log(max(queue[HEAD_BITS] / queue[HEAD_BITS_LEFT], 1.0))
    of_packet = (
        (c.progress + c.late_progress / head.slots_left) * progress
        + c.pressure * head.pressure
        + c.last_slot * (head.slots_left == 1)
        + c.band * math.log(relative_band)
        + c.pair_loss * head.pair_loss
        + head.admitted * (c.admitted + c.load * _load(head, heads, 0.0))
    )
    waited, behind = queue[HEAD_SLOTS_WAITED], max(queue[BACKLOG_BITS] - queue[HEAD_BITS_LEFT], 0.0)
    of_stream = c.stream + c.stream_delay * (waited + 1) / (waited + head.slots_left)
    share = 1 / (1 + math.exp(c.log_behind) * behind / max(queue[HEAD_BITS], queue[HEAD_BITS_LEFT]))
    return math.exp(min(share * of_packet + (1 - share) * of_stream, _MAX_EXPONENT))
