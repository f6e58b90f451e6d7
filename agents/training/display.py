"""What a run shows in the terminal."""

import shlex

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from agents.benchmark.lineup import ALL
from agents.benchmark.text import printable
from agents.registry import CATALOGUE
from agents.training.folder import RunFolder
from agents.training.history import Point
from agents.training.loop import Run
from agents.training.settings import Settings


def say(line: str) -> None:
    print(printable(line), flush=True)


def show_training(run: Run, settings: Settings, folder: RunFolder, channel_model: str | None) -> None:
    """Train, with a line for each checkpoint, a bar in a terminal, and a summary."""
    history, console = run.history, Console()
    rivals = ", ".join(f"{name} {gap:.3f}%" for name, gap in history.references.items())
    say(f"{'Resuming' if history.points else 'Training'} {settings.algo} for {settings.steps:,} slots in all.")
    say(f"Gap to the bound on the validation slots: {rivals}.")
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("slots", total=settings.steps)
        run.train(lambda steps: progress.update(bar, completed=steps), lambda point: say(_line(point)))
    if history.points[-1].steps < settings.steps:
        say("The time limit has passed. Add --resume to go on.")
    say(f"Best: a gap of {history.best.validation_gap_percent:.3f}% after {history.best.steps:,} slots.")
    name = f"./{folder.path}" if str(folder.path) in (*CATALOGUE, ALL) else str(folder.path)
    say(f"Score it with: python evaluate.py {shlex.join(['--agent', name, *_cell_flags(settings, channel_model)])}")


def _line(point: Point) -> str:
    return f"{point.steps:>12,} slots {point.seconds:>7.0f} s   validation gap {point.validation_gap_percent:7.3f}%"


def _cell_flags(settings: Settings, channel_model: str | None) -> list[str]:
    """The flags that give `evaluate.py` the cell that was trained on."""
    flags = (
        ["--scenario", settings.scenario] if isinstance(settings.scenario, str) and settings.scenario != "paper" else []
    )
    pairs = [f"{name}={str(value).replace(' ', '')}" for name, value in settings.set.items()]
    flags += ["--set", *pairs] if pairs else []
    flags += ["--channel-model", channel_model] if channel_model else []
    return flags + ["--channels", "A_FILE_NOT_TRAINED_ON"] * bool(settings.channels)
