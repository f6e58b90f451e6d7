"""From the variables of an .npz, .mat or HDF5 file to a trace. Every header is checked before anything is loaded."""

from collections.abc import Mapping

import numpy as np

from fd_env.errors import InputError
from fd_env.files.layout import Layout, SnapshotAxis, find_layout
from fd_env.files.naming import LINKS, WEIGHTS, Role, select
from fd_env.files.recording import Recording
from fd_env.files.stored import Stored, Variable
from fd_env.files.values import describe_units, to_power
from fd_env.gains import Gains
from fd_env.trace import Trace


def read_arrays(
    variables: list[Variable],
    source: str,
    renamed: dict[Role, str],
    axis: SnapshotAxis | None,
    recording: Recording | None,
) -> Trace:
    """The channels among a file's variables."""
    chosen = select(variables, renamed)
    arrays = {role.name: _numeric(role, variable.describe()) for role, variable in chosen.items()}
    layout, notices = find_layout(arrays, "first" if recording else axis)
    weights = _read_weights(arrays, layout)
    if weights:
        notices.append(f"The file's {' and '.join(WEIGHTS)} are used in place of the scenario's.")
    gains, units = [], {}
    for link, slot in zip(LINKS, layout.size.shapes, strict=True):
        array = arrays[link]
        remedy = f"name the array {link}_db, or use --channel-names {link}_db={array.name}"
        values, units[link], remarks = to_power(array.load(), Role(link, True) in chosen, array.locate, remedy)
        gains.append(layout.arrange(values, slot))
        notices += [*array.notices, *remarks]
    phrase, remarks = describe_units(units)
    return Trace(
        Gains(*gains),
        source,
        phrase,
        uplink_weights=weights.get("uplink_weights"),
        downlink_weights=weights.get("downlink_weights"),
        episode_steps=recording.episode_steps if recording else None,
        recorded_scenario=recording.scenario if recording else None,
        recorded_seed=recording.seed if recording else None,
        notices=(*notices, *remarks),
    )


def _numeric(role: Role, array: Stored) -> Stored:
    if array.dtype.kind not in "iufc":
        raise InputError(f"The array {array.name!r} holds {array.dtype}, not numbers. Save it as float or complex.")
    if min(array.shape, default=1) < 1:
        raise InputError(f"The array {array.name!r} is empty. It needs at least one snapshot, user and subcarrier.")
    if array.dtype.kind == "c" and role.decibels:
        raise InputError(
            f"The array {array.name!r} is complex, and decibels are real. Save 20 log10 |h|, or, if it holds "
            f"amplitudes, use --channel-names {role.name}={array.name}."
        )
    return array


def _read_weights(arrays: Mapping[str, Stored], layout: Layout) -> dict[str, np.ndarray]:
    missing = [name for name in WEIGHTS if name not in arrays]
    if len(missing) == len(WEIGHTS):
        return {}
    if missing:
        raise InputError(f"The file has weights for one direction only. Add {missing[0]}, or remove the others.")
    users = (layout.size.uplink_users, layout.size.downlink_users)
    return {name: _load_weights(arrays[name], layout, count) for name, count in zip(WEIGHTS, users, strict=True)}


def _load_weights(array: Stored, layout: Layout, users: int) -> np.ndarray:
    if array.dtype.kind == "c" or not layout.admits_shared(array.shape, users):
        raise InputError(
            f"The array {array.name!r} is {array.dtype} of shape {array.shape}. Save real weights of shape {(users,)} "
            f"or {layout.in_file((users,))}."
        )
    weights = np.array(array.load(), np.float64)
    if (wrong := ~(np.isfinite(weights) & (weights >= 0))).any():
        index = int(wrong.argmax())
        raise InputError(f"{array.locate(index)} is {weights.flat[index]:g}. Use finite weights of 0 or more.")
    return layout.arrange(weights, (users,))
