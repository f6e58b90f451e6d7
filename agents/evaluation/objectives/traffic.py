"""Packets with deadlines: goodput, on-time shares and delays, against the clairvoyant bound."""

from collections.abc import Iterator, Mapping

import numpy as np

from agents.evaluation.episode import Player
from agents.evaluation.objectives.base import Bound, Meter, Objective
from agents.evaluation.objectives.metrics import DOWNLINK, FULL_DUPLEX, GAP, TIME, UPLINK, WEIGHTED, Metric, Percentile
from agents.goodput_bound import goodput_bound
from agents.registry import ORACLE
from fd_env import Problem, Scenario
from fd_env.fields import Tag, tagged

_DELIVERED, _SETTLED = "delivered_packets", "settled_packets"
_LINKS = (("uplink", "UL"), ("downlink", "DL"))
BY_DELAY = "packets_by_delay"  # this and the next are among an episode's arrays
USER_SETTLED = "user_settled_packets"
HALVES = "halves"  # settled packets, delivered packets and summed delays, in each half of the scored slots
SATISFYING_PERCENT = 99  # a user is satisfied when more of its packets are on time (3GPP TR 38.838)

GOODPUT = Metric("goodput_mbps", "Goodput", "Mbit/s", "Weighted goodput")
OFFERED = Metric("offered_mbps", "Offered", "Mbit/s")
ON_TIME = Metric("on_time_share", "On time", "%", "Packets on time", decimals=1, per=_SETTLED, paired=True)
DIRECTIONS_ON_TIME = tuple(
    Metric(f"{link}_on_time_share", f"{short} on time", "%", decimals=1, per=f"{link}_{_SETTLED}", paired=True)
    for link, short in _LINKS
)
DIRECTIONS_GOODPUT = tuple(
    Metric(f"{link}_goodput_mbps", f"{short} goodput", "Mbit/s", paired=True) for link, short in _LINKS
)
SATISFIED = Metric(
    "satisfied_share", "Satisfied", "%", "Satisfied users", 1, per="settled_users", paired=True, needs_arrays=True
)
DIRECTIONS_SATISFIED = tuple(
    SATISFIED._replace(
        key=f"{link}_satisfied_share",
        heading=f"{short} satisfied",
        name=f"Satisfied {link} users",
        per=f"{link}_settled_users",
        short=short,
    )
    for link, short in _LINKS
)
DELAY = Metric("delay_ms", "Delay", "ms", decimals=2, per=_DELIVERED, paired=True)
DELAY_PERCENTILES = {
    percent: DELAY._replace(
        key=f"delay_p{percent}_ms",
        heading=heading,
        percentile=Percentile(percent, BY_DELAY, by_delay=True),
        needs_arrays=True,
    )
    for percent, heading in ((50, "Median"), (95, "95th pct."), (99, ""))
}

STRETCH_BYTES = 2**28  # of slots and packets; a longer episode is certified a stretch at a time
_PROBLEM_BYTES = 4_096  # beside its gains
_BUDGETS_PER_EPISODE = 5  # in a shorter episode, much of what is offered is still queued at the end
_DRAWING = 0.05  # the share of the bound's work that goes into drawing the slots


class TrafficMeter(Meter):
    """A packet counts if it is finished or dropped after the warm-up, whenever it arrived."""

    def __init__(self, scenario: Scenario, slots: int) -> None:
        super().__init__(scenario, slots)
        self._goodput = self._offered = 0.0
        self._bits, self._delivered, self._dropped, self._delay_ms = np.zeros((4, *self._rates.shape))
        self._by_delay = np.zeros((scenario.num_cells, scenario.delay_budget_slots.max()))
        self._played = 0
        self._first_half = np.zeros(3)

    def add(self, info: dict[str, np.ndarray], weights: np.ndarray, full_duplex: float, seconds: float) -> None:
        super().add(info, weights, full_duplex, seconds)
        self._goodput += float(np.vdot(weights, info["delivered_bits"]))
        self._offered += float(np.vdot(weights, info["offered_bits"]))
        self._bits += info["delivered_bits"]
        self._delivered += info["delivered_packets"]
        self._dropped += info["dropped_packets"]
        self._delay_ms += info["delivered_delay_ms"]
        self._by_delay += info["delivered_by_delay"]
        self._played += 1
        if self._played == self._slots // 2:
            self._first_half = self._totals()

    def read(self) -> dict[str, float]:
        scenario, settled = self._scenario, self._delivered + self._dropped
        bits_per_mbps = scenario.bits_per_mbps * self._slots * scenario.num_cells
        directions = (np.s_[:, : scenario.num_uplink_users], np.s_[:, scenario.num_uplink_users :])
        values = {GOODPUT.key: self._goodput / bits_per_mbps, OFFERED.key: self._offered / bits_per_mbps}
        for metric, users in zip(DIRECTIONS_GOODPUT, directions, strict=True):
            values[metric.key] = float(self._bits[users].sum() / bits_per_mbps)
        for metrics, passed, judged in (
            ((ON_TIME, *DIRECTIONS_ON_TIME), self._delivered, settled),
            ((SATISFIED, *DIRECTIONS_SATISFIED), 100 * self._delivered > SATISFYING_PERCENT * settled, settled > 0),
        ):
            for metric, users in zip(metrics, (np.s_[:, :], *directions), strict=True):
                count = float(judged[users].sum())
                values |= {metric.key: float(passed[users].sum()) / max(count, 1), str(metric.per): count}
        return values | self._delays() | super().read()

    def arrays(self) -> dict[str, list[float]]:
        arrays = {
            "user_goodput_mbps": self._bits / (self._scenario.bits_per_mbps * self._slots),
            "user_delivered_packets": self._delivered,
            "user_summed_delay_ms": self._delay_ms,
            USER_SETTLED: self._delivered + self._dropped,
            BY_DELAY: self._by_delay.sum(axis=0)[: self._scenario.episode_steps],
            HALVES: np.array([self._first_half, self._totals() - self._first_half]),
        }
        return super().arrays() | {key: array.ravel().tolist() for key, array in arrays.items()}

    def _totals(self) -> np.ndarray:
        return np.array([(self._delivered + self._dropped).sum(), self._delivered.sum(), self._delay_ms.sum()])

    def _delays(self) -> dict[str, float]:
        """A packet that is finished in its first slot took one slot. The percentiles are this episode's own."""
        within = self._by_delay.sum(axis=0).cumsum()
        delivered = float(within[-1])
        values = {DELAY.key: float(self._delay_ms.sum()) / max(delivered, 1), _DELIVERED: delivered}
        for percent, metric in DELAY_PERCENTILES.items():
            values[metric.key] = float(1 + np.searchsorted(100 * within, percent * delivered)) * self._scenario.slot_ms
        return values


class Traffic(Objective):
    score = GOODPUT
    metrics = (
        *(GOODPUT, GAP, OFFERED, ON_TIME, *DIRECTIONS_ON_TIME, SATISFIED, *DIRECTIONS_SATISFIED, *DIRECTIONS_GOODPUT),
        *(DELAY, *DELAY_PERCENTILES.values()),
        *(sent._replace(heading="") for sent in (WEIGHTED, UPLINK, DOWNLINK)),
        *(FULL_DUPLEX, TIME),
    )
    brief = (ON_TIME, SATISFIED, *DIRECTIONS_SATISFIED, DELAY)
    brief_note = f"Satisfied: users with over {SATISFYING_PERCENT}% of their packets on time, then by direction."
    second = ON_TIME
    bound_subject = " on the goodput"
    bound_version = 1
    baselines = (ORACLE, "tuned_index")
    file_episode_slots = 200
    replay_fields = tagged(Tag.TRAFFIC)
    seed_decides = "the packets"
    meter = TrafficMeter

    @property
    def clairvoyant(self) -> bool:
        return True

    def bound(self, player: Player) -> Bound:
        """Only a packet that is still alive after the warm-up can count, and the bound may serve it all its life.

        A packet that is alive across a cut counts as delivered at no cost, which keeps the sum a bound.
        """
        scenario, episode = self.scenario, player.episode
        start = max(scenario.warm_up_slots + 1 - int(scenario.delay_budget_slots.max()), 0)
        spanning_bits, largest_weights = np.zeros((2, scenario.num_cells, scenario.size.users))
        total_mbps, share = 0.0, (1 - _DRAWING) / scenario.num_cells
        for stretch in _stretches(player, start):
            stop = start + len(stretch[0][0])
            for cell, (problems, arrivals) in enumerate(stretch):
                packets = np.concatenate(arrivals)
                packets = packets[packets[:, 1] >= scenario.warm_up_slots]
                spans = (packets[:, 1] >= stop) & (stop < episode.slots)
                np.add.at(spanning_bits[cell], packets[spans, 2].astype(np.intp), packets[spans, 3])
                largest_weights[cell] = np.max([largest_weights[cell], *(each.weights for each in problems)], axis=0)
                within = packets[~spans] - [start, start, 0, 0]
                bound = goodput_bound(problems, within, lambda slots: player.advance(slots * share))
                total_mbps += len(problems) * bound
            start = stop
        total_mbps += float(np.vdot(largest_weights, spanning_bits)) / scenario.bits_per_mbps
        return Bound(total_mbps / episode.scored_slots / scenario.num_cells)

    def warm_up(self, problem: Problem) -> None:
        super().warm_up(problem)
        if self.bounded:
            goodput_bound([problem], np.array([[0, 0, problem.weights.argmax(), 1.0]]))

    def per_user(self, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        delivered = arrays["user_delivered_packets"]
        with np.errstate(invalid="ignore"):
            return super().per_user(arrays) | {
                GOODPUT.key: arrays["user_goodput_mbps"],
                ON_TIME.key: delivered / arrays[USER_SETTLED],
                DELAY.key: arrays["user_summed_delay_ms"] / delivered,
                _SETTLED: arrays[USER_SETTLED],
            }

    def notices(self, slots: int) -> Iterator[str]:
        budget, slot_ms = self.scenario.delay_budget_slots.max(), self.scenario.slot_ms
        if slots < _BUDGETS_PER_EPISODE * budget and self.scenario.warm_up_slots < budget:
            yield (
                f"An episode of {slots * slot_ms:,g} ms is short beside the delay budget of {budget * slot_ms:,g} ms. "
                "It starts with empty queues, and packets that are still queued at its end earn nothing. Use longer "
                "ones, by episode_steps."
            )

    def notes(self) -> Iterator[str]:
        yield (
            "Goodput: the weighted bits of packets finished in time. Offered is weighted too; UL and DL goodput are "
            f"not. On time: of the packets that were finished or dropped. Satisfied: users with over "
            f"{SATISFYING_PERCENT}% of theirs on time."
        )
        yield (
            "Delay: the mean over finished packets, in whole slots. Its median and 95th percentile are of all "
            "episodes' packets together, with intervals that resample episodes."
        )

    def bound_notes(self) -> Iterator[str]:
        yield (
            "Gap: goodput below the bound. The bound is clairvoyant: it knows all future packets and true channels, "
            "so a gap need not be within any agent's reach."
        )


def _stretches(player: Player, start: int) -> Iterator[list[tuple[list[Problem], list[np.ndarray]]]]:
    """Each cell's true problems from a slot on, and the packets that arrive for them, as many as the limit allows."""
    stretch: list[tuple[list[Problem], list[np.ndarray]]] = [([], []) for _ in range(player.cells.count)]
    size = 0
    for stop, cells in enumerate(player.true_problems(start, _DRAWING), start=start + 1):
        for cell, (problems, arrivals) in enumerate(stretch):
            problems.append(cells[cell])
            arrivals.append(player.cells.arrivals(cell))
            size += _PROBLEM_BYTES + sum(array.nbytes for array in (*cells[cell].gains, arrivals[-1]))
        if size >= STRETCH_BYTES or stop == player.episode.slots:
            yield stretch
            size = 0
            for problems, arrivals in stretch:
                problems.clear()
                arrivals.clear()
