"""A run's folder: its files, and the rules that keep an existing run safe."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from agents.registry import BEST_WEIGHTS
from agents.training.settings import FORMAT_VERSION, FREE_ON_RESUME
from fd_env import InputError
from fd_env.files import atomic_write, check_writable

_PATHS = ("scenario", "mix", "set", "channels", "demonstrations")  # compared by what they hold, not by their spelling


class RunFolder:
    def __init__(self, path: str) -> None:
        self.path = Path(path)
        self.description, self.best = self.path / "run.json", self.path / BEST_WEIGHTS
        self.latest, self.log = self.path / "latest.safetensors", self.path / "progress.csv"
        self.curve, self.tensorboard = self.path / "curve.png", self.path / "tensorboard"

    def _files(self) -> list[Path]:
        """The description is last, so that a clearing that is cut short still leaves a run."""
        files = [self.latest, self.best, self.log, self.curve, *self.tensorboard.glob("events.out.*"), self.description]
        return [file for file in files if file.exists()]

    def refuse_existing(self) -> None:
        if self._files():
            raise InputError(f"{self.path} already holds a run. Pass --resume, --overwrite or another --out.")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system lifts the lock when the process ends, however it ends."""
        from filelock import FileLock, Timeout

        check_writable(self.description)
        try:
            held = FileLock(self.path / ".lock").acquire(timeout=0)
        except Timeout:
            raise InputError(f"Another process is training in {self.path}. Stop it, or use another --out.") from None
        with held:
            yield

    def clear(self) -> None:
        """Remove a run's own files, and no others."""
        for file in self._files():
            file.unlink()

    def read(self) -> dict[str, Any]:
        if not self.description.is_file():
            raise InputError(f"{self.path} holds no run to resume. Check --out, or leave out --resume.")
        try:
            run = json.loads(self.description.read_bytes())
            version, _, _ = int(run["format_version"]), dict(run["settings"]), list(run["scenarios"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.description} is damaged. Restore it, or start again with --overwrite.") from None
        if version > FORMAT_VERSION:
            raise InputError(f"{self.description} has format_version {version}. Upgrade fd-ofdma to resume it.")
        return run

    def write(self, run: dict[str, Any]) -> None:
        with atomic_write(self.description) as stream:
            stream.write(json.dumps({"format_version": FORMAT_VERSION} | run, indent=2).encode() + b"\n")


def refuse_changes(before: dict[str, Any], now: dict[str, Any]) -> None:
    """A resumed run must be the same experiment."""
    old, new = _identity(before), _identity(json.loads(json.dumps(now)))
    for name, value in old.items():
        if new.get(name) != value:
            raise InputError(
                f"Cannot resume: {name} was {value!r} and is now {new.get(name)!r}. Give the same, or use a new --out."
            )


def _identity(run: dict[str, Any]) -> dict[str, Any]:
    facts = {name: value for name, value in run["settings"].items() if name not in (*FREE_ON_RESUME, *_PATHS)}
    facts |= {"the number of scenarios": len(run["scenarios"]), "--channel-model": run.get("channel_model")}
    facts |= {f"the SHA-256 of the {name} file": digest for name, digest in run.get("digests", {}).items()}
    for number, scenario in enumerate(run["scenarios"], start=1):
        facts |= {name + f" of scenario {number}" * (number > 1): value for name, value in scenario.items()}
    return facts
