"""The command `train.py`, or `fd-train`."""

import argparse
import hashlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from agents.cli.common import (
    Parser,
    add_cell_options,
    open_channels,
    open_traffic,
    parse_settings,
    parse_value,
    refuse_idle_traffic_options,
)
from agents.display.progress import say
from agents.display.text import shell_command
from agents.learned.training_range import HEADER_KEY
from agents.plugins.objects import open_channel_model
from agents.registry import require_train_extra
from agents.training.algorithms.demonstrations import Demonstrations
from agents.training.limits import check_size
from agents.training.run.display import show, show_training
from agents.training.run.folder import RunFolder, refuse_changes
from agents.training.run.score_command import score_command
from agents.training.run.training_range import trained_ranges
from agents.training.settings import ALGORITHMS, FILES, InputSettings, Settings
from agents.training.task import TrainingTask, open_task, recorded_scenario
from agents.versions import changed_versions, resume_notice, versions
from fd_env import InputError, load_scenario, read_channels
from fd_env.files import read_toml


def run(argv: Sequence[str] | None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    arguments = _parser().parse_args(argv)
    folder, given = RunFolder(arguments.out), _given(arguments)
    before = folder.read() if arguments.resume else None
    chosen = given if before is None else _over_stored(given, before["settings"])
    inputs = InputSettings.among(chosen)
    require_train_extra("Training")
    if not before and not arguments.overwrite:
        folder.refuse_existing()
    task, demonstrations = _open(inputs, given, before, arguments.channel_model)
    settings = Settings.of(chosen, task.on_traffic, task.on_networks)
    check_size(settings, task)
    description = {
        "command": before.get("command") if before else shell_command(["python", "train.py", *argv]),
        "settings": settings.model_dump(),
        "scenarios": [scenario.to_dict() for scenario in task.scenarios],
        "channel_model": arguments.channel_model,
        "digests": {name: _digest(getattr(settings, name)) for name in FILES},
        "versions": versions(),
    }
    if before:
        refuse_changes(before, description)
        description |= _earlier_code(before)
    show(f"{'Resuming' if before else 'Training'} {settings.algo} for {settings.steps:,} slots in all.")
    _train(arguments, folder, settings, task, demonstrations, description)
    show(f"Score it with: {score_command(folder.path, settings, task, arguments.channel_model)}")
    return 0


def _parser() -> Parser:
    parser = Parser(description="Train a policy. Score it afterwards with evaluate.py --agent DIR.")
    parser.add_argument("--algo", metavar="NAME", help=f"{', '.join(ALGORITHMS)} (default ppo, and es on networks)")
    parser.add_argument("--out", metavar="DIR", required=True, help="the run's folder")
    parser.add_argument("--steps", metavar="N", type=parse_value, help="slots to see (the default suits the algorithm)")
    parser.add_argument("--seed", type=int, help="default 0")
    parser.add_argument("--config", metavar="FILE.toml", help="any settings; flags win over it")
    parser.add_argument("--demonstrations", metavar="FILE.npz", help="imitate a --record file, not the live oracle")
    parser.add_argument("--time-limit", dest="time_limit_s", metavar="SECONDS", type=float, help="then stop and save")
    parser.add_argument("--device", help="a torch device (default cpu)")
    parser.add_argument("--threads", metavar="N", type=int, help="default 1, and up to 8 on traffic and on networks")
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument("--resume", action="store_true", help="go on from the folder's last checkpoint")
    existing.add_argument("--overwrite", action="store_true", help="replace the run in the folder")
    add_cell_options(parser)
    return parser


def _train(
    arguments: argparse.Namespace,
    folder: RunFolder,
    settings: Settings,
    task: TrainingTask,
    demonstrations: Demonstrations | None,
    description: dict[str, Any],
) -> None:
    from agents.training.run.loop import Run, make_trainer  # this loads torch

    trainer = make_trainer(settings, task, demonstrations)
    with folder.locked():
        if arguments.overwrite:
            folder.clear()
        elif not arguments.resume:
            folder.refuse_existing()  # another process may have finished one since the first look
        try:
            folder.write(description)
            header = {name: description[name] for name in ("command", "settings", "versions")}
            header |= {"recorded_seeds": task.recorded_seeds, HEADER_KEY: trained_ranges(task, demonstrations)}
            show_training(Run(trainer, task, folder, header), settings)
        except (KeyboardInterrupt, OSError) as stop:
            if folder.description.exists():
                stop.add_note("Add --resume to go on from the last checkpoint.")
            raise


def _over_stored(given: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """A time limit holds only for the command that gives it."""
    return stored | {"time_limit_s": None} | given | {"set": stored["set"] | given.get("set", {})}


def _earlier_code(before: dict[str, Any]) -> dict[str, Any]:
    """A run that is resumed on other code says so, and keeps a list of what it ran on."""
    earlier = before.get("earlier_versions", [])
    if changed := changed_versions(before.get("versions", {})):
        say(resume_notice(changed))
        earlier = [*earlier, before["versions"]]
    return {"earlier_versions": earlier} if earlier else {}


def _given(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that the config file and the flags give. Paths in a config file start at its folder."""
    config = read_toml(arguments.config) if arguments.config else {}
    if not isinstance(config.get("set", {}), dict):
        raise InputError(f"In {arguments.config}, set must be a table, as in set = {{ bs_power_dbm = 30 }}.")

    def located(value: Any) -> Any:
        if isinstance(value, list):
            return [located(item) for item in value]
        is_file = isinstance(value, str) and Path(value).suffix
        return str(Path(arguments.config).parent / value) if is_file else value

    config |= {name: located(config[name]) for name in ("scenario", "mix", *FILES) if name in config}
    flags = {name: value for name, value in vars(arguments).items() if name in Settings.model_fields}
    flags["set"] = config.get("set", {}) | parse_settings(arguments.set)
    if arguments.scenario:
        config.pop("mix", None)
    given = config | {name: value for name, value in flags.items() if value not in (None, [], {})}
    if Path(str(given.get("set", {}).get("traffic", ""))).suffix:
        raise InputError("A file of packets is no scenario field. Name it with --traffic FILE, or the key traffic.")
    return given | {name: os.path.abspath(given[name]) for name in FILES if isinstance(given.get(name), str)}  # noqa: PTH100


def _open(
    inputs: InputSettings, given: dict[str, Any], before: dict[str, Any] | None, channel_model: str | None
) -> tuple[TrainingTask, Demonstrations | None]:
    """Read all inputs, and say what they held. A resumed run needs its scenario files no longer."""
    scenarios, demonstrations = inputs.mix or [inputs.scenario], None
    recording = trace = packets = None
    named = "scenario" in given or "mix" in given
    if inputs.demonstrations:
        recording = read_channels(inputs.demonstrations)
        recorded = recorded_scenario(recording)
        demonstrations = Demonstrations(inputs.demonstrations, load_scenario(recorded))
        scenarios = scenarios if named else [recorded]
    if before and not named:
        scenarios = before["scenarios"]
    if inputs.channels:
        trace = open_channels(inputs.channels, inputs.channel_names, inputs.snapshot_axis, inputs.channel_axes)
    elif not before and (inputs.channel_names or inputs.channel_axes or inputs.snapshot_axis):
        raise InputError("--channel-names, --channel-axes and --snapshot-axis describe a file. Add --channels.")
    if inputs.traffic:
        packets = open_traffic(inputs.traffic, inputs.traffic_columns, inputs.traffic_direction, inputs.traffic_device)
    else:
        refuse_idle_traffic_options(inputs)
    task = open_task(inputs, scenarios, trace, open_channel_model(channel_model) if channel_model else None, packets)
    first = task.scenarios[0]
    if trace:
        show(trace.describe(first.ue_power_w, first.bs_power_w, first.noise_w))
    for line in task.notices:
        show(line)
    seeds = (file.recorded_seed for file in (recording, trace) if file)
    return task._replace(recorded_seeds=tuple(seed for seed in seeds if seed is not None)), demonstrations


def _digest(path: str | None) -> str | None:
    if path is None:
        return None
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
