"""Scenario fields as a reader knows them: values as they are typed, and quantities with their units."""

import json
from collections.abc import Sequence

from agents.evaluation.setup.cases import Case
from agents.evaluation.setup.sweep import JOIN
from fd_env.fields import FIELDS


def axis_label(fields: Sequence[str]) -> str:
    """Such as "Self-interference gain (dB)"."""
    names, units = [FIELDS[field].label for field in fields], [FIELDS[field].unit for field in fields]
    name, unit = f" {JOIN} ".join(names), f" {JOIN} ".join(dict.fromkeys(filter(None, units)))
    return name[0].upper() + name[1:] + (f" ({unit})" if unit else "")


def show_step(case: Case, fields: Sequence[str]) -> str:
    """The case's place along one axis of a sweep."""
    return JOIN.join(show_value(case.fields[field]) for field in fields)


def show_settings(case: Case, fields: Sequence[str]) -> str:
    return ", ".join(f"{field} = {show_value(case.fields[field])}" for field in fields)


def curve_name(case: Case, fields: Sequence[str]) -> str:
    """For a legend. A duplex pattern goes by the name that papers give it."""
    if list(fields) == ["duplex_pattern"]:
        pattern = case.scenario.duplex_pattern
        letters = set(pattern)
        if letters == {"F"}:
            return f"full duplex ({pattern})"
        if "X" in letters and "F" not in letters:
            return f"sub-band duplex ({pattern})"
        if letters == {"D", "U"}:
            return f"TDD ({pattern})"
    return show_settings(case, fields)


def show_value(value: object) -> str:
    """A scenario field's value as a user would type it."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, list):
        return f"[{','.join(map(show_value, value))}]"
    return "none" if value is None else value if isinstance(value, str) else json.dumps(value)
