"""An evaluation, checked and ready to be played."""

from collections.abc import Iterator
from typing import NamedTuple

from agents.evaluation.entries import AgentSource, Rows, parse_entries
from agents.evaluation.limits import check_played_episodes
from agents.evaluation.setup.cases import Case, make_cases
from agents.evaluation.setup.lineup import Lineup, choose_baseline, make_lineup
from agents.evaluation.setup.preflight import case_notices
from agents.evaluation.setup.provenance import range_notices, training_notices
from agents.evaluation.setup.settings import EvaluationSettings
from agents.evaluation.setup.sweep import Axis, make_sweep
from agents.evaluation.store.identity import earlier_weights
from agents.evaluation.store.journal import Journal
from agents.evaluation.warning_log import WarningLog
from agents.registry import CATALOGUE


class Plan(NamedTuple):
    axes: tuple[Axis, ...]
    cases: list[Case]
    lineups: list[Lineup]  # one for each case
    rows: Rows  # of all cases
    sources: dict[str, AgentSource]
    baseline: str | None

    @property
    def episodes(self) -> int:
        return sum(case.episodes for case in self.cases)

    @property
    def slots(self) -> int:
        return sum(int(case.slots.sum()) for case in self.cases)


def make_plan(settings: EvaluationSettings, journal: Journal | None, warning_log: WarningLog) -> Plan:
    """A run that began on other code keeps the agents and the weights that it began with."""
    entries, sweep = parse_entries(settings.agents), make_sweep(settings.sweep, settings.overrides)
    cases = make_cases(settings, sweep)
    check_played_episodes(sum(case.episodes for case in cases))
    before = journal.settings if journal and journal.earlier_versions else None
    known = before["agents"] if before else CATALOGUE
    lineups = [make_lineup(entries, case, settings.allow_code, known, warning_log) for case in cases]
    check_played_episodes(sum(case.episodes * len(lineup.agents) for case, lineup in zip(cases, lineups, strict=True)))
    rows = {label: names for lineup in lineups for label, names in lineup.rows.items()}
    sources = {name: entries.sources.get(name, name) for lineup in lineups for name in lineup.agents}
    if before:
        sources |= earlier_weights(before, sources)
    return Plan(sweep.axes, cases, lineups, rows, sources, choose_baseline(settings.baseline, rows, cases))


def plan_notices(plan: Plan, settings: EvaluationSettings) -> Iterator[str]:
    """What a user should know before the run. The same notice may come more than once."""
    yield from case_notices(plan.cases, settings.overrides)
    for name, source in plan.sources.items():
        if isinstance(source, str) and source != name:
            yield f"{name} goes on with the weights that the run began with, which are now shipped as {source}."
    yield from training_notices(plan.rows, plan.sources, plan.cases[0])
    yield from range_notices(plan.cases, plan.lineups, plan.sources)
