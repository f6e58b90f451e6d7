"""Before the first episode: compile, try each agent, and gather what workers need."""

from collections.abc import Mapping, Sequence

from agents.display.progress import announcing_compilation, say
from agents.evaluation.entries import AgentSource
from agents.evaluation.episode import Episode, Player, model_name
from agents.evaluation.play.decisions import trial
from agents.evaluation.play.scoring import warm_up
from agents.evaluation.second_compiler import compiling_schedulers
from agents.evaluation.setup.cases import Case
from agents.evaluation.setup.lineup import Lineup
from agents.evaluation.warning_log import WarningLog
from agents.evaluation.workers.bundle import Bundle, make_bundle
from agents.plugins.pickling import pack, snapshot

_TRIAL_SLOTS = 7


def prepare(
    cases: Sequence[Case],
    lineups: Sequence[Lineup],
    sources: Mapping[str, AgentSource],
    travels: bool,
    warning_log: WarningLog,
) -> tuple[Bundle, dict[str, AgentSource]]:
    """The bundle, and where this process gets each agent. Workers then find the compiled code in the cache."""
    model = cases[0].channel_model
    objects = {name: source() for name, source in sources.items() if not isinstance(source, str)}
    packed = {name: pack(name, value) for name, value in objects.items() if travels}
    modules = {module for _, used in packed.values() for module in used}
    if travels and not isinstance(model, str | None):
        modules |= pack(f"The channel model {model_name(model)}", model)[1]
    here: dict[str, AgentSource] = {}
    named = {name: source for name, source in sources.items() if isinstance(source, str)}
    with announcing_compilation():
        with compiling_schedulers(named.values()):
            for case in {case.scenario.objective: case for case in cases}.values():
                case.objective.warm_up(Player(case.episode(0)).first_problem())
        for case, lineup in zip(cases, lineups, strict=True):
            for name in (name for name in lineup.agents if name not in here):
                with warning_log.catching(name):
                    here[name] = _tried(name, sources[name], case.episode(0))
    pickles = {name: data for name, (data, _) in packed.items()}
    return make_bundle(named, model if isinstance(model, str) else None, pickles, modules), here


def _tried(name: str, source: AgentSource, episode: Episode) -> AgentSource:
    """A user's object plays itself. If one episode would change its next, each gets a fresh copy, as on a worker."""
    if isinstance(source, str):
        warm_up(source, episode)
        return source

    def repeats_itself(source: AgentSource) -> bool:
        return trial(source, episode, _TRIAL_SLOTS) == trial(source, episode, _TRIAL_SLOTS)

    fresh = snapshot(source())
    copy = (fresh or source)()
    if repeats_itself(lambda: copy):
        return source
    if fresh is None or not repeats_itself(fresh):
        say(
            f"{name} plays the same episode differently each time, so its numbers depend on what ran before, and on "
            "jobs. Seed its randomness and clear its memory in reset(seed)."
        )
    return fresh or source
