"""The command that scores a finished run on the cell that it was trained on."""

import sys
from pathlib import Path
from typing import Any

from agents.display.text import shell_command
from agents.registry import ALL, CATALOGUE
from agents.training.settings import Settings
from agents.training.task import TrainingTask
from fd_env import NETWORK_SCENARIOS, SCENARIOS, Scenario, load_scenario
from fd_env.inputs import idle_fields


def score_command(folder: Path, settings: Settings, task: TrainingTask, channel_model: str | None) -> str:
    """A mix is scored on its first scenario."""
    scenario, changes = settings.scenario, settings.set
    if not isinstance(scenario, str) or settings.mix or settings.demonstrations:
        scenario = min(SCENARIOS + NETWORK_SCENARIOS, key=lambda name: len(_changes(name, task.scenarios[0])))
        changes = _changes(scenario, task.scenarios[0])
    if settings.traffic:
        changes = {name: value for name, value in changes.items() if name not in idle_fields(task.training[0])}
        changes.pop("traffic", None)
    words = ["fd-evaluate"] if Path(sys.argv[0]).stem == "fd-train" else ["python", "evaluate.py"]
    words += ["--agent", _agent_name(folder)]
    words += ["--scenario", scenario] * (scenario != "paper")
    words += ["--set"] * bool(changes) + [f"{name}={str(value).replace(' ', '')}" for name, value in changes.items()]
    words += ["--channel-model", channel_model] if channel_model else []
    if settings.traffic:
        words += _file_options(settings, "traffic", "traffic_columns", "traffic_direction", "traffic_device")
    if settings.channels:
        words += _file_options(settings, "channels", "channel_names", "channel_axes", "snapshot_axis")
    elif 0 in task.recorded_seeds:
        words += ["--seed", "1"]
    return shell_command(words)


def _file_options(settings: Settings, file: str, *keys: str) -> list[str]:
    """Another file, read as the run's own was."""
    words = [f"--{file}", "A_FILE_NOT_TRAINED_ON"]
    for key in keys:
        if value := getattr(settings, key):
            words += [f"--{key.replace('_', '-')}", *(value if isinstance(value, list) else [value])]
    return words


def _agent_name(folder: Path) -> str:
    """A name that is taken neither for a built-in agent nor for an option."""
    return f"./{folder}" if str(folder) in (*CATALOGUE, ALL) or str(folder).startswith("-") else str(folder)


def _changes(name: str, scenario: Scenario) -> dict[str, Any]:
    named = load_scenario(name).to_dict()
    return {field: value for field, value in scenario.to_dict().items() if value != named[field]}
