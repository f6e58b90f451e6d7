"""The unit of work: one episode, bounded once and played by each agent. It is the same on every kind of worker."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from agents import interrupts
from agents.evaluation.entries import AgentSource
from agents.evaluation.episode import Episode, Player, user_mbps
from agents.evaluation.objectives import objective_of
from agents.evaluation.objectives.base import Bound, Meter, Objective, slot_bound
from agents.evaluation.play.decisions import AgentFault, as_row, decide, transmit, trial
from agents.evaluation.warning_log import CaughtWarning, WarningLog
from agents.plugins.pickling import Pickled
from fd_env import Scenario

Report = Callable[[float], object]  # takes the slots' worth of work that has been done on unfinished episodes

_BOUND_SLACK = 1e-8  # relative; a feasible allocation may overspend by a tenth of this
_REPORT_S = 0.2
_warm: set[tuple[AgentSource, Scenario]] = set()


class Task(NamedTuple):
    point: int  # of a sweep
    episode: Episode
    agents: Mapping[str, AgentSource]  # by name
    record: bool  # whether to send back the one agent's decisions


class Outcome(NamedTuple):
    point: int
    episode: int
    bound_mbps: float | None
    scores: dict[str, dict[str, float]]  # for each agent that finished, its metrics in the episode
    failures: dict[str, str]
    decisions: np.ndarray | None  # (slots, 4 C K + 1): the four arrays of each cell's allocation, then the slot's bound
    warnings: Sequence[CaughtWarning] = ()
    arrays: Mapping[str, Mapping[str, Sequence[float]]] = {}  # of each agent's meter; older journals have none
    privileged: Mapping[str, Sequence[str]] = {}  # what a policy read that its BS does not know
    bound_version: int = 0


class _Work:
    """Counts an episode's work, in which the bound and each agent have an equal part, and reports it now and then."""

    def __init__(self, task: Task, report: Report) -> None:
        self._report, self._parts, self._slots = report, task.episode.bounded + len(task.agents), task.episode.slots
        self._done, self._reported = 0.0, time.monotonic()

    def advance(self, slots: float) -> None:
        interrupts.check()
        self._done += slots
        if time.monotonic() - self._reported > _REPORT_S:
            self._report(self._done / self._parts)
            self._reported = time.monotonic()

    def begin(self, part: int) -> None:
        self._done = part * self._slots


def score(task: Task, report: Report) -> Outcome:
    """Agents play one after another, each from the same state, so none can change the numbers of another."""
    episode, work, warning_log = task.episode, _Work(task, report), WarningLog()
    with warning_log.catching():
        player, objective = Player(episode, work.advance), objective_of(episode.scenario)
        bound = objective.bound(player) if episode.bounded else None
    decisions = np.zeros((episode.slots, decision_values(episode.scenario))) if task.record else None
    scores, arrays, failures, privileged = {}, {}, {}, {}
    for part, (name, source) in enumerate(task.agents.items(), start=episode.bounded):
        work.begin(part)
        with warning_log.catching(name):
            warm_up(source, episode)
            try:
                meter, read = _play(name, source, player, objective, bound, decisions)
            except AgentFault as fault:
                failures[name] = str(fault)
                continue
        scores[name], arrays[name] = meter.read(), meter.arrays()
        if read:
            privileged[name] = sorted(read)
        if bound:
            _check_bound(name, scores[name][objective.score.key], bound.mbps, f"episode {episode.index}")
    return Outcome(
        task.point,
        episode.index,
        bound.mbps if bound else None,
        scores,
        failures,
        None if failures else decisions,
        warning_log.take(),
        arrays,
        privileged,
        objective.bound_version,
    )


def decision_values(scenario: Scenario) -> int:
    """How many numbers an outcome holds for each recorded slot."""
    return 4 * scenario.num_cells * scenario.num_subcarriers + 1


def warm_up(source: AgentSource, episode: Episode) -> None:
    """Keep imports and compilation out of the timings, once per process. An object of this one has had its trial."""
    if isinstance(source, str | Pickled) and (source, episode.scenario) not in _warm:
        trial(source, episode)
        _warm.add((source, episode.scenario))


def forget_warm_ups() -> None:
    """For when the code behind agents' names has been replaced."""
    _warm.clear()


def _play(
    name: str, source: AgentSource, player: Player, objective: Objective, bound: Bound | None, record: np.ndarray | None
) -> tuple[Meter, set[str]]:
    """The meter at the episode's end, and whatever the agent read that its BS does not know."""
    episode, start = player.episode, player.episode.scenario.warm_up_slots
    meter = objective.meter(episode.scenario, episode.scored_slots)
    privileged: set[str] = set()
    with closing(decide(source, player, privileged)) as decisions:
        for slot, allocations, seconds in decisions:
            weights, both_ways = player.fixed_weights, player.cells.duplex_letter == "F"
            most = bound.slots_mbps[slot - start] if bound and 0 <= slot - start < len(bound.slots_mbps) else None
            if record is not None and bound:
                record[slot, -1] = slot_bound(player.truths) if most is None else most
            info = transmit(player, slot, allocations)
            if most is not None:
                weighted_mbps = np.vdot(weights, user_mbps(info)) / len(weights)
                _check_bound(name, weighted_mbps, most, f"episode {episode.index}, slot {slot}")
            if record is not None:
                record[slot, :-1] = as_row(allocations)
            if slot >= start:
                meter.add(info, weights, both_ways * sum(each.full_duplex_share for each in allocations), seconds)
    return meter, privileged


def _check_bound(name: str, score_mbps: float, bound_mbps: float, place: str) -> None:
    if not score_mbps <= bound_mbps * (1 + _BOUND_SLACK) < np.inf:
        raise RuntimeError(
            f"{name} reached {score_mbps:.12g} Mbit/s in {place}, above the certified bound of {bound_mbps:.12g}. "
            "This is a fault in fd-ofdma, not in the agent, and no result is given. Please report it with the command."
        )
