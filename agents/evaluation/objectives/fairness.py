"""Proportional fairness: scores from the users' mean rates, and a bound that is the same for every agent."""

from collections.abc import Iterator

import numpy as np

from agents.evaluation.episode import Player, user_mbps
from agents.evaluation.objectives.base import Bound, Meter, Objective, slot_bound
from agents.evaluation.objectives.metrics import (
    DOWNLINK,
    FULL_DUPLEX,
    GAP,
    TIME,
    UPLINK,
    USER_RATES,
    WEIGHTED,
    Metric,
    Percentile,
)
from agents.loading import make
from agents.registry import ORACLE
from fd_env import throughput
from fd_env.fields import Tag, tagged

GEOMETRIC_MEAN = Metric("geometric_mean_mbps", "Geo. mean", "Mbit/s", "Geometric mean of user rates")
JAIN = Metric("jain_index", "Jain", "index", decimals=3)
FIFTH_PERCENTILE = Metric(
    "fifth_percentile_mbps", "5th pct.", "Mbit/s", percentile=Percentile(5, USER_RATES), needs_arrays=True
)

_POWERS = (1.0, 0.75, 0.5, 0.25, 0.0)
_TIGHT = 1.01  # a bound this close to the oracle is not worth another pass
_TIGHT_AMONG_CELLS = 1.1  # where it is loose in any case
_PASS = 1 / (1 + len(_POWERS))  # the share of the bound's work in one pass through the episode


class FairnessMeter(Meter):
    def read(self) -> dict[str, float]:
        rates = self._rates.ravel() / self._slots
        return super().read() | {
            GEOMETRIC_MEAN.key: geometric_mean(rates, self._weights.ravel()),
            JAIN.key: jain_index(rates),
            FIFTH_PERCENTILE.key: float(np.percentile(rates, 5)),
        }


class Fairness(Objective):
    """Each agent's weights follow its own past rates, so single slots cannot be compared between agents."""

    score = GEOMETRIC_MEAN
    metrics = (GEOMETRIC_MEAN, GAP, JAIN, FIFTH_PERCENTILE, WEIGHTED, UPLINK, DOWNLINK, FULL_DUPLEX, TIME)
    brief = (FIFTH_PERCENTILE, JAIN, FULL_DUPLEX, TIME)
    brief_note = "5th pct.: of all users' rates. FD: subcarriers in full duplex."
    bound_subject = " on the geometric mean"
    replay_fields = tagged(Tag.FAIRNESS)
    meter = FairnessMeter

    def bound(self, player: Player) -> Bound:
        return Bound(geometric_mean_bound(player))

    def notes(self) -> Iterator[str]:
        yield (
            "Geo. mean and Jain are of the users' mean rates in an episode, averaged over episodes. 5th pct. is of "
            "all episodes' users together, with an interval that resamples episodes. Weighted uses the fixed weights."
        )

    def bound_notes(self) -> Iterator[str]:
        yield "Gap: below a bound on the geometric mean, the same for every agent."
        yield from self._knowledge_notes()


def geometric_mean(rates_mbps: np.ndarray, weights: np.ndarray) -> float:
    """prod R_i^a_i with a = w / sum(w). It is zero if a user with any weight gets nothing."""
    counted = weights > 0
    if not counted.any() or not rates_mbps[counted].all():
        return 0.0
    return float(np.exp(np.average(np.log(rates_mbps[counted]), weights=weights[counted])))


def jain_index(rates_mbps: np.ndarray) -> float:
    """1 for equal rates, 1 / users if one user gets all, and 0 if nobody gets anything."""
    if not rates_mbps.any():
        return 0.0
    relative = rates_mbps / rates_mbps.max()
    return float(relative.mean() ** 2 / np.mean(relative**2))


def geometric_mean_bound(player: Player) -> float:
    """A geometric mean of the users' mean rates R after the warm-up that no scheduler exceeds.

    It holds whatever a scheduler does in the warm-up, and even if it sees the future.
    For any positive c, the inequality of the means gives prod R_i^a_i <= sum(a_i c_i R_i) / prod c_i^a_i, and the
    sum is at most the mean of the slots' upper bounds under the weights a_i c_i. It is tight at c = 1 / R of the
    best scheduler, so c comes from the proportional-fair oracle's rates. In a short episode those are too
    uneven, and a power of c below 1 does better.
    """
    scenario = player.episode.scenario
    rates, weights = _fair_oracles_alone(player) if scenario.num_cells > 1 else _fair_oracle(player)
    tight = _TIGHT_AMONG_CELLS if scenario.num_cells > 1 else _TIGHT
    if not weights.any():
        return 0.0
    lowest = rates[rates > 0].min() if rates.any() else 1.0  # stands in for users who were never served
    share, values, bound = weights / weights.sum(), lowest / np.maximum(rates, lowest), np.inf
    for power in _POWERS:
        last, bound = bound, min(bound, _bound_at(values**power, share, player))
        if bound == last or bound <= tight * geometric_mean(rates, weights):
            break
    return bound


def _bound_at(values: np.ndarray, share: np.ndarray, player: Player) -> float:
    episode, weights = player.episode, share * values
    total = sum(
        len(cells) * slot_bound([problem.with_weights(row) for problem, row in zip(cells, weights, strict=True)])
        for cells in player.true_problems(episode.scenario.warm_up_slots, _PASS)
    )
    return total / episode.scored_slots / geometric_mean(values, share)


def _fair_oracle(player: Player) -> tuple[np.ndarray, np.ndarray]:
    """The users' mean rates under the oracle on the true channel, and their mean fixed weights, each (1, M + N)."""
    episode, oracle = player.episode, make(ORACLE)
    rates, weights = np.zeros((2, 1, episode.scenario.size.users))
    for slot in player.slots(_PASS):
        fixed, info = player.fixed_weights, player.play([oracle.allocate(player.truths[0])])
        if slot >= episode.scenario.warm_up_slots:
            weights += fixed
            rates += user_mbps(info)
    return rates / episode.scored_slots, weights / episode.scored_slots


def _fair_oracles_alone(player: Player) -> tuple[np.ndarray, np.ndarray]:
    """The same for each cell without its neighbours. The simulation's weights would follow the rates among them."""
    episode, scenario, oracle = player.episode, player.episode.scenario, make(ORACLE)
    rates, weights = np.zeros((2, scenario.num_cells, scenario.size.users))
    start_mbps = scenario.subcarrier_bandwidth_hz / 1e6  # keeps the weights of users who have had nothing finite
    for cells in player.true_problems(scenario.warm_up_slots, _PASS):
        fixed = player.fixed_weights
        weights += fixed
        for cell, alone in enumerate(cells):
            problem = alone.with_weights(fixed[cell] / (start_mbps + rates[cell]))
            sent = throughput(problem, oracle.allocate(problem))
            rates[cell] += np.concatenate([sent.uplink_user_mbps, sent.downlink_user_mbps])
    return rates / episode.scored_slots, weights / episode.scored_slots
