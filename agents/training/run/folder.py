"""A run's folder: its files, and the rules that keep an existing run safe."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from agents.display.progress import say
from agents.interrupts import held_back
from agents.loading import newest
from agents.registry import BEST_WEIGHTS
from agents.training.run.lock import locked
from agents.training.settings import FILES, FORMAT_VERSION, FREE_ON_RESUME, Settings
from fd_env import InputError, Scenario
from fd_env.files import FileInUseError, atomic_write, check_writable, kept_beside

_PATHS = ("scenario", "mix", "set", *FILES)  # compared by what they hold, not by their spelling


class RunFolder:
    def __init__(self, path: str) -> None:
        self.path = Path(path)
        self.description, self.best = self.path / "run.json", self.path / BEST_WEIGHTS
        self.latest, self.log = self.path / "latest.safetensors", self.path / "progress.csv"
        self.curve, self.tensorboard = self.path / "curve.png", self.path / "tensorboard"
        self._replaced = (self.latest, self.best, self.log, self.curve, self.description)
        self._in_use: set[str] = set()

    def _files(self) -> list[Path]:
        """The description is last, so that a clearing that is cut short still leaves a run."""
        files = [*map(kept_beside, self._replaced), *self.tensorboard.glob("events.out.*"), *self._replaced]
        return [file for file in files if file.exists()]

    def refuse_existing(self) -> None:
        if self._files():
            raise InputError(f"{self.path} already holds a run. Pass --resume, --overwrite or another --out.")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes out, and tidy up after one that was killed or could not replace a file."""
        check_writable(self.description)
        with locked(self.path):
            for file in self._replaced:
                with suppress(OSError):
                    for temporary in self.path.glob(f".{file.name}.*.tmp"):
                        temporary.unlink()
                    newest(file).replace(file.resolve())
            yield

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Write one file. If another program holds it open, the new contents are kept beside it and the run goes on."""
        try:
            yield
        except FileInUseError as error:
            if error.strerror not in self._in_use:
                self._in_use.add(str(error.strerror))
                say(f"{error.strerror}.")

    def clear(self) -> None:
        """Remove a run's own files, and no others."""
        with held_back():
            for file in self._files():
                try:
                    file.unlink()
                except PermissionError:  # another program holds it open, which matters only if the run would read it
                    if file.suffix in (".safetensors", ".json"):
                        raise

    def read(self) -> dict[str, Any]:
        if not newest(self.description).is_file():
            raise InputError(f"{self.path} holds no run to resume. Check --out, or leave out --resume.")
        try:
            run = json.loads(newest(self.description).read_bytes())
            version = int(run["format_version"])
            if version <= FORMAT_VERSION:
                run = _completed(run)
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.description} is damaged. Restore it, or start again with --overwrite.") from None
        if version > FORMAT_VERSION:
            raise InputError(f"{self.description} has format_version {version}. Upgrade fd-ofdma to resume it.")
        return run

    def write(self, run: dict[str, Any]) -> None:
        with held_back(), self.saving(), atomic_write(self.description) as stream:
            stream.write(json.dumps({"format_version": FORMAT_VERSION} | run, indent=2).encode() + b"\n")


def _completed(run: dict[str, Any]) -> dict[str, Any]:
    """A run of an earlier release has fewer settings and scenario fields. It ran as their defaults do."""
    settings = {name: field.default for name, field in Settings.model_fields.items() if not field.is_required()}
    settings["network"] = "parallel"  # the first release had no other
    return run | {
        "settings": settings | run["settings"],
        "scenarios": [Scenario().to_dict() | scenario for scenario in run["scenarios"]],
        "digests": dict.fromkeys(FILES) | run.get("digests", {}),
    }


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
    facts |= {f"the SHA-256 of the {name} file": digest for name, digest in run["digests"].items()}
    for number, scenario in enumerate(run["scenarios"], start=1):
        facts |= {name + f" of scenario {number}" * (number > 1): value for name, value in scenario.items()}
    return facts
