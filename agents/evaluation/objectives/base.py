"""The paper's objective, the weighted throughput with full buffers. The others build on it."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agents.bounds import upper_bound
from agents.evaluation.episode import CHECKED_SLOTS, Player, user_mbps
from agents.evaluation.objectives.metrics import DOWNLINK, FULL_DUPLEX, GAP, TIME, UPLINK, USER_RATES, WEIGHTED, Metric
from agents.registry import ORACLE
from fd_env import Problem, Scenario


class Bound(NamedTuple):
    mbps: float  # on the episode's score
    slots_mbps: np.ndarray = np.empty(0)  # on the weighted throughputs of its first scored slots, if agents share them


class Meter:
    """Adds up one agent's `slots` after the warm-up of one episode. Sums over users are given per cell."""

    def __init__(self, scenario: Scenario, slots: int) -> None:
        self._scenario, self._slots = scenario, slots
        self._rates, self._weights = np.zeros((2, scenario.num_cells, scenario.size.users))
        self._weighted = self._full_duplex = self._seconds = 0.0

    def add(self, info: dict[str, np.ndarray], weights: np.ndarray, full_duplex: float, seconds: float) -> None:
        """One slot. `full_duplex` is the share of subcarriers that carry both directions, summed over the cells."""
        rates = user_mbps(info)
        self._full_duplex += full_duplex
        self._rates += rates
        self._weights += weights
        self._weighted += float(np.vdot(weights, rates))
        self._seconds += seconds

    def read(self) -> dict[str, float]:
        """Every metric that needs no other row or bound, and the counts that they are `per`."""
        cell_slots = self._slots * self._scenario.num_cells
        uplink, downlink = np.split(self._rates / cell_slots, [self._scenario.num_uplink_users], axis=1)
        return {
            WEIGHTED.key: self._weighted / cell_slots,
            UPLINK.key: float(uplink.sum()),
            DOWNLINK.key: float(downlink.sum()),
            FULL_DUPLEX.key: self._full_duplex / cell_slots,
            TIME.key: 1e3 * self._seconds / self._slots,
        }

    def arrays(self) -> dict[str, list[float]]:
        """What percentiles and distributions are made of. Users are listed cell by cell."""
        return {USER_RATES: (self._rates / self._slots).ravel().tolist()}


class Objective:
    """How the episodes of one scenario are scored, bounded and described."""

    score = WEIGHTED  # it ranks the agents, and the bound, the gaps and the differences are of it
    metrics: tuple[Metric, ...] = (WEIGHTED, UPLINK, DOWNLINK, GAP, FULL_DUPLEX, TIME)
    brief: tuple[Metric, ...] = (UPLINK, DOWNLINK, FULL_DUPLEX, TIME)  # beside the score and gap, as far as they fit
    brief_note = "FD: subcarriers in full duplex."
    second = GAP  # what a sweep's figure shows beside the score
    bound_subject = ""  # completes "Certified bound"
    bound_version = 0  # stored with each episode; it rises when the bound is tightened
    baselines: tuple[str, ...] = (ORACLE,)  # differences are taken from the first of these that runs
    file_episode_slots = 1  # of a channel file that does not say how long its episodes are
    replay_fields: tuple[str, ...] = ()  # they change the scores, and a recording's arrays do not fix them
    seed_decides = ""  # what changes with the seed when a file gives the channels
    meter = Meter

    def __init__(self, scenario: Scenario, bounded: bool = True) -> None:
        self.scenario, self.bounded = scenario, bounded

    @property
    def clairvoyant(self) -> bool:
        """Whether the bound knows more than any agent can."""
        return not self.scenario.perfect_csi

    @property
    def loose(self) -> bool:
        """Whether the bound leaves out the interference between cells, which can only lower rates."""
        return self.scenario.num_cells > 1

    def bound(self, player: Player) -> Bound:
        bounds = map(slot_bound, player.true_problems(self.scenario.warm_up_slots))
        kept = np.fromiter(itertools.islice(bounds, CHECKED_SLOTS), float)
        return Bound(float(kept.sum() + sum(bounds)) / player.episode.scored_slots, kept)

    def warm_up(self, problem: Problem) -> None:
        """Compile what the bound needs."""
        if self.bounded:
            upper_bound(problem)

    def per_user(self, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Each user's results, from a meter's arrays with any axes in front. They are NaN where there is no sample."""
        return {"rate_mbps": arrays[USER_RATES]}

    def notices(self, slots: int) -> Iterator[str]:
        """What a user should know before episodes with so many scored slots are played."""
        yield from ()

    def notes(self) -> Iterator[str]:
        """What a reader needs in order to quote the table correctly."""
        yield from ()

    def bound_notes(self) -> Iterator[str]:
        """The same, of the bound and the gap."""
        yield "Gap: weighted throughput below the bound."
        yield from self._knowledge_notes()

    def _knowledge_notes(self) -> Iterator[str]:
        if not self.scenario.perfect_csi:
            yield "The bound is clairvoyant: it knows the true channel and agents do not, so none can close the gap."


def slot_bound(cells: Sequence[Problem]) -> float:
    """On one slot's weighted throughput per cell."""
    return sum(map(upper_bound, cells)) / len(cells)
