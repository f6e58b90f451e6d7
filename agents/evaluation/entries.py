"""The agents that a user asked for: names and Python objects, grouped into the rows of the report."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from agents.base import Agent
from agents.loading import make
from agents.plugins.objects import adopt
from agents.registry import ALL, ORACLE
from fd_env import InputError

Rows = dict[str, tuple[str, ...]]  # for each label, one agent's name, or several for the seeds of one method
AgentSource = str | Callable[[], Any]  # what `make` takes, or a function that gives a user's object


class Entries(NamedTuple):
    rows: Rows
    sources: dict[str, AgentSource]  # by name
    everyone: bool  # whether "all" was among them


def build(source: AgentSource, allow_code: bool = True) -> Agent:
    return make(source, allow_code=allow_code) if isinstance(source, str) else adopt(source())


def parse_entries(agents: Any) -> Entries:
    """From a dict by label, a list, or one agent. An object is known by its row's label."""
    if not isinstance(agents, Mapping):
        agents = list(agents) if isinstance(agents, Iterable) and not isinstance(agents, str) else [agents]
    if not agents:
        raise InputError(f"Give one or more agents, such as [{ORACLE!r}].")
    given = list(_from_dict(agents) if isinstance(agents, Mapping) else _from_list(agents))
    sources: dict[str, AgentSource] = {each: each for _, members in given for each in members if isinstance(each, str)}
    rows: Rows = {}
    for label, members in given:
        _check_distinct(label, members)
        names = tuple(each if isinstance(each, str) else _name_object(each, label, sources) for each in members)
        if rows.setdefault(label, names) != names:
            raise InputError(f"Two agents have the label {label!r}. Give each its own.")
    return Entries(rows, sources, not isinstance(agents, Mapping) and any(map(_is_all, agents)))


def _from_dict(agents: Mapping[Any, Any]) -> Iterator[tuple[str, list[Any]]]:
    for label, value in agents.items():
        members = list(value) if isinstance(value, list | tuple) else [value]
        if not isinstance(label, str) or not label or not members:
            raise InputError(f"Cannot read the entry {label!r}. Give a text as its label, and one or more agents.")
        yield label, [os.fspath(each) if isinstance(each, os.PathLike) else each for each in members]


def _from_list(agents: list[Any]) -> Iterator[tuple[str, list[Any]]]:
    for entry in agents:
        if not isinstance(entry, str | os.PathLike):
            yield getattr(entry, "__name__", type(entry).__name__), [entry]
        elif not _is_all(entry):
            yield _from_text(os.fspath(entry))


def _from_text(entry: str) -> tuple[str, list[Any]]:
    """A path may hold "=" or "," itself, as in runs/lr=0.1, so one that exists is never split."""
    if _exists(entry) or not {"=", ","} & set(entry):
        return entry, [entry]
    label, _, rest = entry.partition("=")
    names = [rest] if _exists(rest) else rest.split(",")
    if not label or not all(names):
        raise InputError(
            f"Cannot read the agent {entry!r}. Separate agents with spaces, or write LABEL=RUN,RUN for the seeds of "
            "one method."
        )
    return label, names


def _name_object(value: Any, label: str, sources: dict[str, AgentSource]) -> str:
    name, number = label, 1
    while name in sources:
        number += 1
        name = f"{label} ({number})"
    sources[name] = lambda: value
    return name


def _check_distinct(label: str, members: list[Any]) -> None:
    if len({os.path.realpath(each) if isinstance(each, str) else id(each) for each in members}) < len(members):
        raise InputError(f"{label} lists one run twice, which would narrow its interval falsely. Keep one.")


def _is_all(entry: object) -> bool:
    return isinstance(entry, str) and entry == ALL


def _exists(path: str) -> bool:
    return os.path.exists(path)  # noqa: PTH110 - Path.exists raises on an overlong name
