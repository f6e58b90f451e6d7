"""A sweep: a grid of axes, along each of which one scenario field changes, or several together."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from agents.evaluation.limits import MAX_SWEEP_POINTS
from fd_env import InputError

JOIN = ":"  # between the fields of one axis
Axis = tuple[str, ...]
SweepLike = Mapping[Any, Iterable[Any]] | tuple[str | Axis, Iterable[Any]]


class Sweep(NamedTuple):
    axes: tuple[Axis, ...]  # none without a sweep
    points: list[dict[str, Any]]  # the fields' values; the first axis changes fastest


def make_sweep(sweep: SweepLike | None, overrides: Mapping[str, Any]) -> Sweep:
    """From {field: values, (field, field): pairs of values, or one for both, ...}, or from one such item."""
    axes = [_axis(*item) for item in _items(sweep)]
    fields = [field for axis, _ in axes for field in axis]
    for field in fields:
        if field in overrides:
            raise InputError(f"{field} is both set and swept. Leave it out of --set.")
        if fields.count(field) > 1:
            raise InputError(f"{field} is swept twice. Keep one.")
    if math.prod(len(steps) for _, steps in axes) > MAX_SWEEP_POINTS:
        raise InputError(f"The sweep has more than {MAX_SWEEP_POINTS:,} points, which is the limit. Use fewer values.")
    grid = itertools.product(*(steps for _, steps in reversed(axes)))
    points = [dict(zip(fields, itertools.chain(*reversed(steps)), strict=True)) for steps in grid]
    return Sweep(tuple(axis for axis, _ in axes), points)


def _items(sweep: Any) -> Iterable[tuple[Any, Any]]:
    if sweep is None or isinstance(sweep, Mapping):
        return (sweep or {}).items()
    if isinstance(sweep, str) or not isinstance(sweep, Sequence) or len(sweep) != 2:
        raise InputError('A sweep is a dict of fields and their values, as in sweep={"bs_power_dbm": [30, 36]}.')
    return [tuple(sweep)]


def _axis(fields: Any, values: Any) -> tuple[Axis, list[tuple[Any, ...]]]:
    axis = tuple(map(str, fields)) if isinstance(fields, tuple | list) else tuple(str(fields).split(JOIN))
    name = JOIN.join(axis)
    steps = list(itertools.islice(values, MAX_SWEEP_POINTS + 1)) if _is_list(values) else []
    if not steps:
        raise InputError(f"The sweep of {name} has no values. Give a list of one or more.")
    if len(axis) == 1:
        return axis, [(value,) for value in steps]
    if all(not _is_list(step) for step in steps):
        return axis, [(value,) * len(axis) for value in steps]
    for step in steps:
        if not _is_list(step) or len(step) != len(axis):
            raise InputError(f"Each step in the sweep of {name} needs {len(axis)} values, one a field, not {step!r}.")
    return axis, [tuple(step) for step in steps]


def _is_list(values: object) -> bool:
    return isinstance(values, Iterable) and not isinstance(values, str)
