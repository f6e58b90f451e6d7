"""Writes the pages that follow from the code: `docs/fields.md`, and the API reference's lists of names.

Run `python -m benchmarks.reference` after a change to a scenario field, a named scenario or a public name.
"""

import importlib
import inspect
import json
import re
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from benchmarks.pages import DOCS, ROOT, table
from fd_env import NETWORK_SCENARIOS, SCENARIOS, Scenario, load_scenario
from fd_env.fields import FIELDS, Tag

MODULES = {
    "fd_env": ("fd_env", "fd_env.wrappers"),
    "agents": ("agents", "agents.wrappers", "agents.learned"),
}
_GENERATED = "<!-- Written by python -m benchmarks.reference. Change the code, not this page. -->"
_HIDDEN = {"agents.Policy": ("check_environment", "run")}  # methods that only an evaluation calls
_ORACLE = (
    "## The oracle",
    '`agents.make("dual_cccp")` returns [the oracle](../solver.md), an `Agent` that also has these methods.\n'
    "Its class and `Solution` are not exported.",
    *(
        f"::: agents.dual.agent.{name}\n    options: {{show_root_full_path: false}}"
        for name in ("DualCCCP.allocate_batch", "DualCCCP.solve", "Solution")
    ),
)
_SECTIONS = {  # a field stands in the last one that has one of its tags
    "The cell and the episode": (),
    "Channels": (Tag.CHANNEL,),
    "Powers, rates and duplexing": (Tag.RADIO,),
    "Weights and fairness": (Tag.WEIGHTS, Tag.FAIRNESS),
    "Time and channel knowledge": (Tag.TIME,),
    "Traffic": (Tag.TRAFFIC,),
    "Networks of cells": (Tag.NETWORK,),
}
_PLACED = {"proportional_fair": "Weights and fairness", "layout": "Networks of cells"}  # they switch a section on
_NAMED = (*SCENARIOS, *NETWORK_SCENARIOS)
_LIMITS = {"ge": "≥", "gt": ">", "le": "≤"}


def public_names(module: str) -> dict[str, Any]:
    """What a module exports, by full name."""
    loaded = importlib.import_module(module)
    exported = {f"{module}.{name}": getattr(loaded, name) for name in loaded.__all__}
    return {name: thing for name, thing in exported.items() if not inspect.ismodule(thing)}


def pages() -> dict[Path, str]:
    """Each generated page's text."""
    parts = {DOCS / "fields.md": _fields_page()}
    parts |= {DOCS / "reference" / f"{package}.md": _api_page(package) for package in MODULES}
    return {page: "\n\n".join([title, _GENERATED, *rest]) + "\n" for page, (title, *rest) in parts.items()}


def _fields_page() -> list[str]:
    parts = [
        "# Scenario fields",
        "Set a field with `--set FIELD=VALUE`, as a keyword of `gym.make` or `agents.evaluate`, or in a scenario\n"
        "file. The defaults are the `paper` scenario.",
    ]
    for section in _SECTIONS:
        rows = [
            (f"`{name}`", _value(Scenario.model_fields[name].default), about.unit, _limits(name), about.description)
            for name, about in FIELDS.items()
            if _section(name) == section
        ]
        parts += [f"## {section}", table(("field", "default", "unit", "range", "meaning"), rows)]
    changes = [(f"`{name}`", _changes(name)) for name in _NAMED]
    return [*parts, "## Named scenarios", table(("scenario", "fields"), changes)]


def _section(name: str) -> str:
    tagged = [section for section, tags in _SECTIONS.items() if not tags or FIELDS[name].tags.intersection(tags)]
    return _PLACED.get(name, tagged[-1])


def _limits(name: str) -> str:
    field = Scenario.model_fields[name]
    if get_origin(field.annotation) is Literal:
        return ", ".join(get_args(field.annotation))
    limits = {key: getattr(rule, key) for key in _LIMITS for rule in field.metadata if hasattr(rule, key)}
    if per_user := FIELDS[name].per_user:
        limits = dict(zip(("ge", "le"), per_user, strict=True))
    if limits.keys() == {"ge", "le"}:
        return f"{_value(limits['ge'])} to {_value(limits['le'])}"
    return ", ".join(f"{_LIMITS[key]} {_value(limit)}" for key, limit in limits.items())


def _changes(name: str) -> str:
    """From the nearest scenario that is listed before it."""
    fields = load_scenario(name).to_dict()

    def differences(base: str) -> list[str]:
        theirs = load_scenario(base).to_dict()
        return [f"`{field}={_value(value)}`" for field, value in fields.items() if value != theirs[field]]

    base = min(_NAMED[: _NAMED.index(name)], key=lambda other: len(differences(other)), default=None)
    return "The defaults." if base is None else f"`{base}`, with {', '.join(differences(base))}."


def _value(value: Any) -> str:
    """As `--set` takes it."""
    if isinstance(value, list | tuple):
        return ",".join(map(_value, value))
    if isinstance(value, int | float) and not isinstance(value, bool):
        return re.sub(r"e\+?0?", "e", f"{value:g}")
    return "none" if value is None else json.dumps(value).strip('"')


def _api_page(package: str) -> list[str]:
    parts = [
        f"# API of `{package}`",
        "The site that `make docs` builds shows each name's arguments, with shapes and units, under these tables.\n"
        "So do Python's `help` and the source. M, N and K count the uplink users, downlink users and subcarriers.",
    ]
    for module in MODULES[package]:
        names = public_names(module)
        rows = [(f"`{name}`", *_summary(thing)) for name, thing in names.items()]
        parts += [f"## {module}", table(("name", "what it is", "source"), rows)]
        parts += [_directive(name, thing) for name, thing in names.items() if callable(thing)]
        if module == "agents":
            parts += _ORACLE
    return parts


def _summary(thing: Any) -> tuple[str, str]:
    """A docstring's first paragraph and its file, or a constant's values."""
    if not callable(thing):
        return ", ".join(f'`"{value}"`' for value in thing), ""
    file = Path(inspect.getfile(inspect.unwrap(thing))).relative_to(ROOT)
    return " ".join((inspect.getdoc(thing) or "").partition("\n\n")[0].split()), f"`{file.as_posix()}`"


def _directive(name: str, thing: Any) -> str:
    """For mkdocstrings. A class shows what it inherits from an internal base of the same name."""
    if name in _HIDDEN:
        return f'::: {name}\n    options: {{filters: ["!^_", "!^({"|".join(_HIDDEN[name])})$"]}}'
    if inspect.isclass(thing) and issubclass(thing, Exception):  # its bases say what catches it
        return f"::: {name}\n    options: {{show_bases: true}}"
    bases = thing.__bases__ if inspect.isclass(thing) else ()
    extends_itself = any(base.__name__ == thing.__name__ for base in bases)
    return f"::: {name}" + "\n    options: {inherited_members: true}" * extends_itself


if __name__ == "__main__":
    for page, text in pages().items():
        page.parent.mkdir(exist_ok=True)
        page.write_text(text, encoding="utf-8", newline="\n")
        print(f"Wrote {page.relative_to(ROOT)}")
