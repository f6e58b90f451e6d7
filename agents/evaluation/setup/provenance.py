"""What trained agents' files say about whether their scores mean what they seem to."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from agents.evaluation.entries import AgentSource, Rows, build
from agents.evaluation.episode import Player
from agents.evaluation.setup.cases import Case
from agents.evaluation.setup.lineup import Lineup
from agents.evaluation.warning_log import WarningLog
from agents.learned.weights import read_header
from agents.loading import statistics_file, weights_file
from agents.registry import CATALOGUE, PRETRAINED

_SAMPLED_EPISODES = 8


def training_notices(rows: Rows, sources: Mapping[str, AgentSource], case: Case) -> Iterator[str]:
    """For agents that have already loaded without an error."""
    for label, names in rows.items():
        named = [source for name in names if isinstance(source := sources[name], str)]
        headers = [_header(name) for name in named]
        if case.trace is None and any(case.seed in header.get("recorded_seeds", ()) for header in headers):
            yield (
                f"{label} was trained on a recording of --seed {case.seed}, so it may have seen these very channels. "
                "Score it with another --seed."
            )
        algorithms = {header["settings"]["algo"] for header in headers if "settings" in header}
        if len(algorithms) > 1:
            yield f"{label} pools {' and '.join(sorted(algorithms))} as if they were seeds of one method."
        for file in filter(None, map(statistics_file, named)):
            yield f"{label} is scored behind VecNormalize, with the statistics in {file}."


def range_notices(
    cases: Sequence[Case], lineups: Sequence[Lineup], sources: Mapping[str, AgentSource]
) -> Iterator[str]:
    """Where cells lie far outside the range that an agent's weights were trained on."""
    warning_log = WarningLog()
    judges = {name: getattr(build(source), "notices", None) for name, source in sources.items() if _is_trained(source)}
    for case, lineup in zip(cases, lineups, strict=True):
        if asked := [
            (label, judge) for label, names in lineup.rows.items() for judge in map(judges.get, names) if judge
        ]:
            episodes = range(min(case.distinct_episodes, _SAMPLED_EPISODES))
            problems = [Player(case.episode(index)).first_problem() for index in episodes]
            warning_log.add((label, text) for label, judge in asked for text in judge(problems, case.source))
    return (f"{label} {text}" for label, text in warning_log.take())


def shipped_weights(source: AgentSource | None) -> bytes | None:
    """Those of a pretrained agent of the catalogue."""
    if not isinstance(source, str) or source not in CATALOGUE or ":" in CATALOGUE[source].source:
        return None
    return (PRETRAINED / CATALOGUE[source].source).read_bytes()


def _is_trained(source: AgentSource) -> bool:
    """Whether it is one of our own networks, by name, by path or as an object."""
    if isinstance(source, str):
        return bool(shipped_weights(source) or weights_file(source))
    return type(source()).__module__.startswith("agents.learned.")


def _header(name: str) -> dict[str, Any]:
    file = weights_file(name)
    if file is None or file.suffix.lower() == ".zip":
        return {}
    return read_header(file)
