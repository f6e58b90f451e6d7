"""The files that `fd-evaluate` writes: checked before the work, and written after it."""

import argparse
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from agents.api import Results
from agents.display.style import figure_format, save_figure
from agents.evaluation.entries import parse_entries
from agents.evaluation.store import journal
from agents.evaluation.store.writing import try_writing, write_text
from agents.loading import weights_file
from agents.reports.documents import to_latex, to_markdown
from agents.reports.exports import to_csv, to_json
from fd_env import NETWORK_SCENARIOS, SCENARIOS, InputError
from fd_env.files import as_path, check_writable

_TEXTS = {"json": to_json, "csv": to_csv, "markdown": to_markdown, "latex": to_latex}


def check_outputs(options: argparse.Namespace, traffic: Iterable[object]) -> None:
    """Refuse an output that cannot be written, or that would replace an input or another output."""
    if options.plot is not None:
        figure_format(options.plot)
    taken = {_identity(path): flag for flag, path in _inputs(options, traffic)}
    outputs = [
        (f"--{name}", path) for name in (*_TEXTS, "plot", "record") if (path := getattr(options, name)) is not None
    ]
    if options.out is not None:
        folder = as_path(options.out)
        taken[_identity(folder)] = "--out"
        outputs += [("--out", folder / name) for name in (journal.SETTINGS, journal.EPISODES, journal.RESULTS)]
    for flag, path in outputs:
        if (other := taken.get(_identity(path))) and not as_path(path).is_char_device():
            raise InputError(f"{flag} and {other} both use {path}. Give {flag} another path.")
        taken[_identity(path)] = flag
    for _, path in outputs * 2:  # the first round makes folders, and one may have another output's name
        check_writable(path)


def writes_to_stdout(options: argparse.Namespace) -> bool:
    """Whether an output such as /dev/stdout needs standard output for itself."""
    for name in _TEXTS:
        with suppress(OSError):
            if (path := getattr(options, name)) and os.path.samestat(as_path(path).stat(), os.fstat(1)):
                return True
    return False


def write_outputs(results: Results, options: argparse.Namespace) -> list[str]:
    """What went wrong with each file that could not be written."""
    files = [(name, path) for name in (*_TEXTS, "plot") if (path := getattr(options, name)) is not None]
    return [fault for name, path in files for fault in try_writing(path, partial(_write, results, name, path))]


def _write(results: Results, name: str, path: str) -> None:
    if name == "plot":
        save_figure(results.plot(), path)
    else:
        write_text(path, _TEXTS[name](results))


def _inputs(options: argparse.Namespace, traffic: Iterable[object]) -> Iterator[tuple[str, str | Path]]:
    if options.channels is not None:
        yield "--channels", options.channels
    yield from (("--traffic", file) for file in traffic if isinstance(file, str) and os.path.exists(file))  # noqa: PTH110
    if options.scenario not in (None, *SCENARIOS, *NETWORK_SCENARIOS):
        yield "--scenario", options.scenario
    for name in parse_entries(options.agent).sources:
        if file := weights_file(name):
            yield "--agent", file


def _identity(path: str | Path) -> str:
    return os.path.normcase(os.path.realpath(as_path(path)))
