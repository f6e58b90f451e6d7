"""Which agents run in each case, and which one the others are compared with."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from agents.base import Agent
from agents.evaluation.entries import AgentSource, Entries, Rows, build
from agents.evaluation.episode import Episode, Player
from agents.evaluation.play.decisions import one_per_cell
from agents.evaluation.setup.cases import Case
from agents.evaluation.warning_log import WarningLog
from agents.network.base import NetworkAgent
from agents.plugins.objects import describe
from agents.plugins.policy import Policy
from agents.registry import CATALOGUE, skip_reason
from fd_env import InputError, Problem, Scenario
from fd_env.errors import unknown

BEST_KNOWN = "coordinated"  # what the scores in a network are measured against


class Lineup(NamedTuple):
    """The agents of one case."""

    rows: Rows
    skipped: dict[str, str]  # the reason for each built-in agent that "all" leaves out

    @property
    def agents(self) -> list[str]:
        return list(dict.fromkeys(name for names in self.rows.values() for name in names))

    @property
    def best_known(self) -> str | None:
        """The label of the central search, if it runs."""
        return next((label for label, names in self.rows.items() if names == (BEST_KNOWN,)), None)


def make_lineup(
    entries: Entries, case: Case, allow_code: bool, known: Collection[str], warning_log: WarningLog
) -> Lineup:
    """An agent that cannot run is an error if it was named, and is skipped if it came with "all".

    "All" takes only the `known` agents: a run that began on older code is joined by no new ones.
    """
    episode = case.episode(0)
    problem, lineup = Player(episode).first_problem(), Lineup({}, {})
    for name, source in entries.sources.items():
        with warning_log.catching(name):
            _check(name, source, allow_code, episode, problem)
    for name in CATALOGUE if entries.everyone else ():
        if name in entries.rows:
            continue
        if reason := skip_reason(name, case.scenario) or _refusal(name, case.scenario, problem, known, warning_log):
            lineup.skipped[name] = reason
        else:
            lineup.rows[name] = (name,)
    lineup.rows.update(entries.rows)
    return lineup


def choose_baseline(chosen: str | None, rows: Rows, cases: Sequence[Case]) -> str | None:
    """The label of the row that paired differences are taken from."""
    if chosen is None:
        usual = [BEST_KNOWN, *(name for case in cases for name in case.objective.baselines)]
        return next((label for name in usual for label, names in rows.items() if names == (name,)), None)
    if chosen in rows:
        return chosen
    if labels := [label for label, names in rows.items() if names == (chosen,)]:
        return labels[0]
    if chosen in CATALOGUE:
        raise InputError(f"The baseline {chosen} is not among the agents that run. Add it to --agent.")
    raise unknown("baseline", chosen, rows)


def _check(name: str, source: AgentSource, allow_code: bool, episode: Episode, problem: Problem) -> None:
    agent = build(source, allow_code)
    try:
        _check_agent(agent, episode.scenario, problem)
        if isinstance(agent, Policy):
            agent.check_environment(episode.env_arguments())
        if episode.scenario.num_cells > 1:
            one_per_cell(source, 2)
    except InputError as error:
        raise InputError(f"{name} cannot run on this cell. {error}") from None
    except Exception as error:
        raise InputError(f"Checking {name} against this cell raised {describe(error)}.") from error


def _check_agent(agent: Agent, scenario: Scenario, problem: Problem) -> None:
    if isinstance(agent, NetworkAgent) and not scenario.is_network:
        raise InputError("It decides for a whole network. Use the scenario hall or district, or set a layout.")
    agent.check(problem)


def _refusal(
    name: str, scenario: Scenario, problem: Problem, known: Collection[str], warning_log: WarningLog
) -> str | None:
    if name not in known:
        return "it was not in the run when that began"
    try:
        with warning_log.catching(name):
            _check_agent(build(name), scenario, problem)
    except (InputError, OSError) as error:
        return str(error)
    return None
