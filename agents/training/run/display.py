"""What a run shows in the terminal."""

import time
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from agents.display.text import printable
from agents.training.settings import Settings

if TYPE_CHECKING:  # they load torch
    from agents.training.run.history import Checkpoint
    from agents.training.run.loop import Run

_FIRST_SILENCE_S, _LATER_SILENCE_S = 3.0, 30.0


def show(line: str) -> None:
    print(printable(line), flush=True)


def show_training(run: "Run", settings: Settings) -> None:
    """Train, with a line for each checkpoint and a summary. Between them goes a bar, or in a log a line at times."""
    history, console = run.history, Console()
    baselines = ", ".join(f"{name} {gap:.3f}%" for name, gap in history.references.items())
    show(f"Gap to the {history.bound_name} on the validation slots: {baselines}.")
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    silence_s, last_line = _FIRST_SILENCE_S, time.monotonic()

    def on_steps(steps: int) -> None:
        nonlocal silence_s, last_line
        progress.update(bar, completed=steps)
        if not console.is_terminal and time.monotonic() - last_line > silence_s:
            show(f"{steps:>12,} slots of {settings.steps:,}")
            silence_s, last_line = _LATER_SILENCE_S, time.monotonic()

    def on_checkpoint(point: "Checkpoint") -> None:
        nonlocal last_line
        show(f"{point.steps:>12,} slots {point.seconds:>7.0f} s   validation gap {point.validation_gap_percent:7.3f}%")
        last_line = time.monotonic()

    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("slots", total=settings.steps)
        run.train(on_steps, on_checkpoint)
    if history.points[-1].steps < settings.steps:
        show("The time limit has passed. Add --resume to go on.")
    show(f"Best: a gap of {history.best.validation_gap_percent:.3f}% after {history.best.steps:,} slots.")
