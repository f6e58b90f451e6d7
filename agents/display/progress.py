"""What is said on standard error while code is compiled and while an evaluation runs."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Self

from agents import interrupts
from agents.display.text import printable

_REDRAW_S = 0.2
_FIRST_LINE_S, _LAST_LINE_S = 2.0, 30.0  # in a log, the pause between lines doubles from one to the other
_UNITS = ((2 * 86_400, 86_400, "days"), (7_200, 3_600, "h"), (120, 60, "min"), (0, 1, "s"))


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """If Numba compiles inside the block, say so once. A terminal also gets a running clock until the block ends."""
    from numba.core import event
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = progress.SpinnerColumn("line"), progress.TimeElapsedColumn()
    clock = progress.Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty())

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            if not clock.tasks:
                say("Compiling. This happens on first use, takes up to a minute, and is not part of any timing.")
                clock.add_task("")
                if console.is_interactive and not console.is_jupyter:
                    clock.start()

        def on_end(self, _: object) -> None:
            pass

    with interrupts.cleaning_up(clock.live.stop), event.install_listener("numba:compile", Listener()):
        yield


class Progress:
    """A bar on a terminal, a line that is rewritten in a notebook, or a line now and then in a log.

    It is drawn only when it is called: a drawing thread would add to the agents' decision times.
    """

    def __init__(self, episodes: int, slots: int) -> None:
        self._episodes, self._slots = episodes, slots
        self._finished_episodes = self._finished_slots = 0
        self._reached = 0.0  # slots, those of unfinished episodes included
        self._running = False
        self._first_work: tuple[float, float] | None = None  # when work was first reported, and the slots by then
        self._due, self._pause = 0.0, _FIRST_LINE_S
        self._bar: Any = None
        self._in_notebook, self._width, self._stack = False, 0, ExitStack()

    def __enter__(self) -> Self:
        from rich import progress
        from rich.console import Console

        console = Console(stderr=True)
        self._in_notebook = console.is_jupyter
        if console.is_interactive and not console.is_jupyter:
            columns = (progress.BarColumn(20), progress.TextColumn("{task.description}", markup=False))
            self._bar = progress.Progress(
                *columns, console=console, auto_refresh=False, transient=True, redirect_stdout=sys.stdout.isatty()
            )
            self._bar.add_task("", total=self._slots)
            self._stack.enter_context(interrupts.cleaning_up(self._bar.stop))
            self._bar.start()
        self._running = True
        self._show()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        if self._in_notebook:
            print(file=sys.stderr, flush=True)

    def working(self, slots: float) -> None:
        """So many slots' worth of the unfinished episodes is done."""
        before, self._reached = self._reached, max(self._reached, self._finished_slots + slots)
        if not self._running:
            return
        if self._first_work is None and self._reached > before:
            self._first_work = time.monotonic(), self._reached
        if time.monotonic() >= self._due:
            self._show()

    def finish(self, episodes: int, slots: int) -> None:
        self._finished_episodes += episodes
        self._finished_slots += slots
        if self._finished_episodes == self._episodes:
            self._due = 0.0
        self.working(0)

    def _show(self) -> None:
        text, pause = self._text(), _REDRAW_S
        if self._bar:
            self._bar.update(self._bar.task_ids[0], description=text, completed=self._reached, refresh=True)
        elif self._in_notebook:
            self._width = max(self._width, len(text))
            print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
        else:
            say(text)
            pause, self._pause = self._pause, min(2 * self._pause, _LAST_LINE_S)
        self._due = time.monotonic() + pause

    def _text(self) -> str:
        """The pace counts from the first work, since compiling and starting workers are not repeated."""
        text = f"Episodes: {self._finished_episodes:,} of {self._episodes:,} done"
        if self._first_work is None or self._reached >= self._slots:
            return f"{text}."
        text = f"{text}, {self._reached:,.0f} of {self._slots:,} slots"
        since, first_slots = self._first_work
        if self._reached == first_slots:
            return f"{text}."
        left_s = (time.monotonic() - since) * (self._slots - self._reached) / (self._reached - first_slots)
        left = next(f"{left_s / unit_s:,.0f} {name}" for least_s, unit_s, name in _UNITS if left_s >= least_s)
        return f"{text}, about {left} left."
