"""What a run trains and validates on: its scenarios, and the channels of each."""

from typing import Any, NamedTuple

from agents.training.settings import InputSettings, Settings
from fd_env import ChannelModel, FullDuplexVectorEnv, InputError, Scenario, Trace, TrafficTrace
from fd_env.inputs import Inputs, open_inputs, replay_notices

_HELD_OUT = 10  # one part in so many of a file validates
_BATCH_OPTIONS = 784  # a batch counts cells with this many options, the paper's; a larger cell counts as several
_GROUP_CELLS, _GROUP_EPISODES = 64, 16


class TrainingTask(NamedTuple):
    """One source for each scenario of the mix."""

    training: list[Inputs]
    validation: list[Inputs]
    notices: list[str]
    recorded_seeds: tuple[int, ...] = ()  # of the evaluations whose recordings it learns from

    @property
    def scenarios(self) -> list[Scenario]:
        return [source.scenario for source in self.training]

    @property
    def on_traffic(self) -> bool:
        return self.scenarios[0].objective == "traffic"

    @property
    def on_networks(self) -> bool:
        return self.scenarios[0].is_network

    @property
    def predictive(self) -> bool:
        """Whether the policy should work on the expected gains."""
        return not all(scenario.perfect_csi for scenario in self.scenarios)


def open_task(
    inputs: InputSettings,
    scenarios: list[Any],
    trace: Trace | None,
    channel_model: ChannelModel | None,
    packets: TrafficTrace | None = None,
) -> TrainingTask:
    """`trace` and `packets` are the files that `inputs` name, already read."""
    if packets and "traffic" in inputs.set:
        raise InputError(f"{packets.source} gives the traffic, so it cannot be set too. Leave one out.")
    overrides = inputs.set | {"traffic": packets} if packets else inputs.set
    sources = [open_inputs(scenario, overrides, trace, channel_model) for scenario in scenarios]
    if len({source.scenario.objective == "traffic" for source in sources}) > 1:
        raise InputError(
            "The mix has scenarios with traffic and with full buffers. No policy serves both: keep one kind."
        )
    if len({source.scenario.is_network for source in sources}) > 1:
        raise InputError('The mix has networks and cells alone. Keep one kind: layout = "hall" takes one cell too.')
    task = TrainingTask([], [], [])
    if packets:
        unseen = f"Training and validation both replay {packets.source}. Evaluate on another file."
        read = [packets.describe(source.scenario.size) for source in sources]
        read += [notice for source in sources for notice in packets.notices_at(source.scenario.slot_ms)]
        task.notices.extend([*dict.fromkeys(read), unseen])
    traffic = packets.without_notices() if packets else None
    for scenario, origin, _ in sources:
        kept = held_out = origin
        if isinstance(origin, Trace):
            kept, held_out, split = _split(origin)
            notices = (*origin.notices, *replay_notices(scenario, inputs.set, origin), split)
            task.notices.extend(notice for notice in notices if notice not in task.notices)
        task.training.append(Inputs(scenario, kept, traffic))
        task.validation.append(Inputs(scenario, held_out, traffic))
    return task


def recorded_scenario(trace: Trace) -> dict[str, Any]:
    if trace.recorded_scenario is None:
        raise InputError(f"{trace.source} holds no allocations. Make demonstrations with evaluate.py --record.")
    return trace.recorded


def cells_in_batch(settings: Settings, scenario: Scenario) -> int:
    """Fewer large cells than small ones, so that a batch's time and memory stay level."""
    return max(
        2, min(settings.batch, settings.batch * _BATCH_OPTIONS // (scenario.size.links * scenario.size.subcarriers))
    )


def episodes_in_group(source: Inputs, population: int) -> int:
    """So many are played in lock step: enough to spread Python's cost per slot, and fewer if they are large."""
    size = source.scenario.size
    most = _GROUP_EPISODES * _BATCH_OPTIONS // (size.links * size.subcarriers * source.scenario.num_cells)
    return max(1, min(_GROUP_CELLS // population, most))


def make_envs(source: Inputs, count: int) -> FullDuplexVectorEnv:
    packets: dict[str, Any] = {"traffic": source.traffic} if source.traffic else {}
    if isinstance(source.origin, Trace):
        return FullDuplexVectorEnv(count, source.scenario, channels=source.origin, shuffle=True, **packets)
    return FullDuplexVectorEnv(count, source.scenario, channel_model=source.origin, **packets)


def _split(trace: Trace) -> tuple[Trace, Trace, str]:
    """A file's first snapshots train and its last validate. A recording is cut between two user drops."""
    block = trace.episode_steps if trace.episode_steps and len(trace) >= 2 * trace.episode_steps else 1
    blocks = len(trace) // block
    if blocks < 2:
        return trace, trace, f"{trace.source} has one snapshot, so validation sees the channels that are trained on."
    cut = (blocks - max(1, blocks // _HELD_OUT)) * block
    notice = (
        f"Training on the first {cut:,} snapshots of {trace.source}, and validating on the last {len(trace) - cut:,}. "
        "Evaluate on another file: this one is no longer unseen."
    )
    return trace.part(slice(cut)), trace.part(slice(cut, None)), notice
