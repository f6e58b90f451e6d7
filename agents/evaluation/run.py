"""An evaluation from its settings to its results."""

import itertools
import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from agents import interrupts
from agents.display.progress import Progress, say
from agents.display.text import counted
from agents.evaluation.caveats import caveats
from agents.evaluation.entries import AgentSource
from agents.evaluation.limits import MAX_JOBS, whole_number
from agents.evaluation.objectives.metrics import TIME
from agents.evaluation.plan import Plan, make_plan, plan_notices
from agents.evaluation.play.decisions import keeping_generators
from agents.evaluation.play.scoring import Outcome, Task, score
from agents.evaluation.preparation import prepare
from agents.evaluation.results import Point, Results
from agents.evaluation.setup.settings import EvaluationSettings
from agents.evaluation.store.identity import identify
from agents.evaluation.store.journal import Journal
from agents.evaluation.store.recording import Recorder, check_recordable
from agents.evaluation.store.writing import try_writing
from agents.evaluation.tally import Tally
from agents.evaluation.warning_log import WarningLog
from agents.evaluation.workers.cluster import connect, run_on_cluster
from agents.evaluation.workers.local import count_processes, run_locally
from agents.versions import resume_notice
from fd_env import InputError
from fd_env.files import FilePath

_CHECKED_EPISODES = 3  # Python objects play so many kept episodes again, before a run is resumed
_SAME_WITHIN = 1e-6  # relative


def evaluate(
    agents: Any,
    *,
    jobs: int = 1,
    cluster: str | None = None,
    out: FilePath | None = None,
    resume: bool = False,
    record: FilePath | None = None,
    **options: Any,
) -> Results:
    """Score agents on the same channels. `options` go to `EvaluationSettings`, and the rest change no score.

    Notices and progress go to standard error. An agent that fails is listed in its point's `failed`.
    """
    settings, warning_log = EvaluationSettings(agents, **options), WarningLog()
    jobs = _checked_jobs(jobs, cluster)
    if resume and out is None:
        raise InputError("--resume needs the folder of the run. Add --out DIR.")
    with interrupts.watching(), keeping_generators(), warning_log.catching():
        journal = None if out is None else Journal(out, resume)
        plan = make_plan(settings, journal, warning_log)
        if record is not None:
            check_recordable(record, plan.cases, plan.lineups[0].agents)
        for notice in dict.fromkeys(plan_notices(plan, settings)):
            say(notice)
        warning_log.pass_on()
        run = _Run(plan, journal, warning_log)
        points = run.play(jobs, cluster, record)
    name = Path(settings.scenario).name if isinstance(settings.scenario, str | os.PathLike) else "custom"
    earlier = journal.earlier_versions if journal else {}
    results = Results(
        points, name, tuple(settings.overrides), plan.axes, plan.baseline, plan.rows, earlier, run.unwritten
    )
    for caveat in caveats(results):
        say(caveat)
    return results


def _checked_jobs(jobs: int, cluster: str | None) -> int:
    if cluster is not None and jobs != 1:
        raise InputError("--jobs is for this machine, and --cluster uses all of a scheduler's workers. Leave one out.")
    return -1 if jobs == -1 else whole_number("--jobs, unless it is -1 for one per core,", jobs, 1, MAX_JOBS)


class _Run:
    """Sends out the episodes that are missing, and collects what comes back."""

    def __init__(self, plan: Plan, journal: Journal | None, warning_log: WarningLog) -> None:
        self._plan, self._journal, self._warning_log = plan, journal, warning_log
        self._tallies = [Tally(case, lineup) for case, lineup in zip(plan.cases, plan.lineups, strict=True)]
        self._recorder: Recorder | None = None
        self._progress = Progress(plan.episodes, plan.slots)
        self.unwritten: list[str] = []

    def play(self, jobs: int, cluster: str | None, record: FilePath | None) -> list[Point]:
        plan, journal = self._plan, self._journal
        with ExitStack() as stack:
            client = None if cluster is None else stack.enter_context(connect(cluster))
            size = f"{counted(plan.slots, 'slot')} in {counted(plan.episodes, 'episode')}"
            say(f"Scoring {counted(len(plan.sources), 'agent')} on {size}.")
            processes = count_processes(jobs, plan.episodes)
            travels = client is not None or processes > 1
            bundle, sources = prepare(plan.cases, plan.lineups, plan.sources, travels, self._warning_log)
            self._warning_log.pass_on()
            if record is not None:
                self._recorder = stack.enter_context(Recorder(record, plan.cases[0]))
            if journal:
                journal.begin(identify(plan.cases, plan.rows, plan.sources, bundle, record is not None))
                stack.push(_suggesting_resume(journal))
                self._resume(journal, sources)
            progress, tasks = stack.enter_context(self._progress), self._tasks(sources)
            if client:
                outcomes = run_on_cluster(tasks, bundle, client, progress.working)
            else:
                outcomes = run_locally(tasks, bundle, processes, progress.working)
            for outcome in stack.enter_context(closing(outcomes)):
                if journal:
                    journal.add(outcome)
                self._collect(outcome)
                progress.finish(1, int(plan.cases[outcome.point].slots[outcome.episode]))
            points = [tally.point() for tally in self._tallies]
            if self._recorder and not points[0].failed:
                self.unwritten += try_writing(self._recorder.path, self._recorder.save)
        return points

    def _resume(self, journal: Journal, sources: Mapping[str, AgentSource]) -> None:
        if not journal.settings:
            return
        for outcome in itertools.islice(journal.read(), _CHECKED_EPISODES):
            self._check_objects(journal, outcome, sources)
        if journal.earlier_versions:
            say(resume_notice(journal.earlier_versions))
        for outcome in journal.read():
            self._collect(outcome)
        kept = [tally.case.slots[tally.finished] for tally in self._tallies]
        episodes = sum(map(len, kept))
        say(f"Resuming {journal.folder}: {episodes:,} of {self._plan.episodes:,} episodes were kept.")
        self._progress.finish(episodes, sum(int(slots.sum()) for slots in kept))

    def _check_objects(self, journal: Journal, kept: Outcome, sources: Mapping[str, AgentSource]) -> None:
        """An object has no file to compare, so it must earn again what it earned before."""
        case = self._plan.cases[kept.point]
        model_is_object = not isinstance(case.channel_model, str | None)
        names = {name: sources[name] for name in kept.scores if model_is_object or not isinstance(sources[name], str)}
        if not names:
            return
        episode = replace(case.episode(kept.episode), bounded=False)
        again = score(Task(kept.point, episode, names, False), lambda _: None)
        self._tallies[kept.point].mark(again)  # an earlier release did not store the marks
        for name in names:
            for key, value in kept.scores[name].items():
                now = again.scores.get(name, {}).get(key, math.nan)
                if key != TIME.key and not math.isclose(now, value, rel_tol=_SAME_WITHIN):
                    raise journal.refusal(f"in episode {kept.episode}, {name}'s {key} was {value:g} and is now {now:g}")

    def _tasks(self, sources: Mapping[str, AgentSource]) -> Iterator[Task]:
        """Made as workers ask for them, so that few episodes of a file are copied at a time."""
        for point, tally in enumerate(self._tallies):
            for index in range(tally.case.episodes):
                if agents := {name: sources[name] for name in tally.missing(index)}:
                    yield Task(point, tally.case.episode(index), agents, self._recorder is not None)

    def _collect(self, outcome: Outcome) -> None:
        self._warning_log.add(outcome.warnings)
        self._warning_log.pass_on()
        for name in outcome.failures:
            if not any(tally.has_failed(name) for tally in self._tallies):
                say(f"{name} has failed. The rest of the run goes on, and the cause is given at the end.")
        self._tallies[outcome.point].add(outcome)
        if self._recorder and outcome.decisions is not None:
            self._recorder.add(outcome.episode, outcome.decisions, lambda _: self._progress.working(0))


def _suggesting_resume(journal: Journal) -> Callable[..., None]:
    def on_exit(_: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, KeyboardInterrupt | OSError):
            error.add_note(f"Finished episodes are kept in {journal.folder}. Add --resume to the command to go on.")

    return on_exit
