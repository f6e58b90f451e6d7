"""The folder of `--out`: a run's settings, and its finished episodes, one checked line each."""

import json
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from agents.evaluation.play.scoring import Outcome
from agents.evaluation.store.identity import first_change
from agents.versions import changed_versions, versions
from fd_env import InputError
from fd_env.files import FilePath, as_path, atomic_write, check_writable

FORMAT_VERSION = 1
SETTINGS, EPISODES, RESULTS = "evaluation.json", "episodes.jsonl", "results.json"
_TABLES = ("agents", "scenario", "weights of", "source file")  # among the stored settings


class Journal:
    """Lines are only ever added. One that a crash or a full disk cut short fails its check, and is played again."""

    def __init__(self, folder: FilePath, resume: bool) -> None:
        """Check the folder, and write nothing yet."""
        self.folder = as_path(folder)
        for name in (SETTINGS, EPISODES):
            check_writable(self.folder / name)
        started = (self.folder / SETTINGS).exists()
        if started and not resume:
            raise InputError(f"{self.folder} holds an evaluation. Add --resume to go on with it, or use another --out.")
        for name in () if started else (EPISODES, RESULTS):
            if (self.folder / name).exists():
                raise InputError(f"{self.folder} holds {name} but no {SETTINGS}. Use another --out.")
        self.settings, began_with = self._stored() if started else ({}, {})
        self.earlier_versions = changed_versions(began_with)

    def begin(self, settings: dict[str, Any]) -> None:
        """Store the settings of a new run, or refuse those that differ from the stored ones."""
        text = json.dumps({"format_version": FORMAT_VERSION, "versions": versions(), "settings": settings}, indent=2)
        if not self.settings:
            with atomic_write(self.folder / SETTINGS) as stream:
                stream.write(f"{text}\n".encode())
        elif change := first_change(self.settings, json.loads(text)["settings"]):
            raise self.refusal(change)

    def refusal(self, change: str) -> InputError:
        return InputError(
            f"Cannot resume {self.folder}: {change}. Repeat the first command as it was, or use another --out."
        )

    def read(self) -> Iterator[Outcome]:
        if not (self.folder / EPISODES).exists():
            return
        line = b"\n"
        with (self.folder / EPISODES).open("rb") as stream:
            for line in stream:
                if outcome := _decode(line):
                    yield outcome
        if not line.endswith(b"\n"):
            self._append(b"\n")

    def add(self, outcome: Outcome) -> None:
        """Failures are not kept, so a resumed run tries a failed agent again."""
        decisions = None if outcome.decisions is None else outcome.decisions.tolist()
        entry = outcome._replace(failures={})._asdict() | {"decisions": decisions}
        del entry["warnings"]
        self._append(json.dumps(entry | {"crc32": _checksum(entry)}).encode() + b"\n")

    def _append(self, data: bytes) -> None:
        with (self.folder / EPISODES).open("ab") as stream:
            stream.write(data)

    def _stored(self) -> tuple[dict[str, Any], dict[str, str]]:
        file = self.folder / SETTINGS
        try:
            stored = json.loads(file.read_bytes())
            if (version := stored["format_version"]) == FORMAT_VERSION:
                tables = {key: dict(stored["settings"][key]) for key in _TABLES}
                return stored["settings"] | tables, dict(stored["versions"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{file} is damaged, so the run cannot be resumed. Use another --out.") from None
        raise InputError(f"{file} has format_version {version}, not {FORMAT_VERSION}. Upgrade fd-ofdma.")


def _checksum(entry: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(entry).encode())


def _decode(line: bytes) -> Outcome | None:
    try:
        entry = json.loads(line)
    except ValueError:
        return None
    if not isinstance(entry, dict) or entry.pop("crc32", None) != _checksum(entry):
        return None
    entry["decisions"] = entry["decisions"] and np.array(entry["decisions"])
    return Outcome(**entry)
