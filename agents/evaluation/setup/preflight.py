"""What a user should know about the cases before they are played."""

import json
from collections.abc import Collection, Iterator, Sequence

from agents.evaluation.setup.cases import Case
from fd_env import Scenario, Trace
from fd_env.fields import Tag, tagged
from fd_env.inputs import idle_fields, replay_notices


def case_notices(cases: Sequence[Case], overridden: Collection[str]) -> Iterator[str]:
    """The same one may come for several cases."""
    first, idle = cases[0], [idle_fields(case.source) for case in cases]
    if first.trace is not None:
        yield first.trace.describe(first.scenario.ue_power_w, first.scenario.bs_power_w, first.scenario.noise_w)
    for case in cases:
        if case.traffic:
            yield case.traffic.describe(case.scenario.size)
            yield from case.traffic.notices_at(case.scenario.slot_ms)
    for field in (*overridden, *first.swept):
        if all(field in reasons for reasons in idle):
            yield f"{'Setting' if field in overridden else 'Sweeping'} {field} has no effect: {idle[0][field]}."
    for case, reasons in zip(cases, idle, strict=True):
        yield from _length_notices(case)
        if case.trace is not None:
            given = {*overridden, *case.swept}
            yield from case.trace.notices
            yield from replay_notices(case.scenario, dict.fromkeys(given - reasons.keys()), case.trace)
            yield from _recording_notices(case, case.trace, given | reasons.keys())
            yield from _repeat_notices(case, case.trace)


def _length_notices(case: Case) -> Iterator[str]:
    slots, pattern = int(case.scored_slots[0]), case.scenario.duplex_pattern
    yield from case.objective.notices(slots)
    if len(set(pattern)) > 1 and slots % len(pattern):
        length = "episode_steps" + " less warm_up_slots" * bool(case.scenario.warm_up_slots)
        yield (
            f"Each episode starts the duplex pattern {pattern} afresh, and ends before its turn does, so the first "
            f"letters count for more. Set {length}, now {slots:,}, to a multiple of {len(pattern)}."
        )


def _recording_notices(case: Case, trace: Trace, left_out: Collection[str]) -> Iterator[str]:
    if not trace.recorded:
        return
    now, then = case.scenario, Scenario.model_construct(**trace.recorded)
    present, recorded = now.to_dict(), Scenario().to_dict() | trace.recorded
    same_objective = now.objective == then.objective
    changes = [] if same_objective else [f"the objective is {now.objective} and was {then.objective}"]
    changes += [
        f"{field} is {json.dumps(present[field])} and was {json.dumps(recorded[field])}"
        for field in tagged(Tag.REPLAY) + case.objective.replay_fields * same_objective
        if field not in left_out and recorded[field] != present[field]
    ]
    if case.objective.seed_decides and trace.recorded_seed not in (None, case.seed):
        changes.append(
            f"the seed, which decides {case.objective.seed_decides}, is {case.seed} and was {trace.recorded_seed}"
        )
    if changes:
        yield f"The replay of {trace.source} differs from the run that was recorded: {', '.join(changes)}."


def _repeat_notices(case: Case, trace: Trace) -> Iterator[str]:
    if 0 < (rest := len(trace) - case.distinct_episodes * case.scenario.episode_steps) <= case.scenario.warm_up_slots:
        yield f"The last {rest:,} snapshots of {trace.source} are left out, since they would all be warm-up."
    if case.episodes > case.distinct_episodes:
        yield (
            f"{trace.source} lasts for {case.distinct_episodes:,} of the {case.episodes:,} episodes, and then starts "
            "again. Repeats are averaged first, and do not narrow the intervals."
        )
