"""From the variables of an .npz, .mat or HDF5 file to a trace. Every header is checked before anything is loaded."""

from collections.abc import Mapping

import numpy as np

from fd_env.errors import InputError
from fd_env.files.channels.axes import LETTERS, squeeze
from fd_env.files.channels.axis_order import check_fading, find_layout
from fd_env.files.channels.conventions import Evidence, SnapshotAxis
from fd_env.files.channels.recording import Recording
from fd_env.files.channels.shapes import ArrayLayout, in_order
from fd_env.files.channels.unwritten import check_written
from fd_env.files.channels.values import describe_units, to_power
from fd_env.files.formats.naming import LINKS, WEIGHTS, Role, names_option, select
from fd_env.files.formats.variables import ArrayHeader, Variable
from fd_env.gains import Gains
from fd_env.trace import Trace


def read_arrays(
    variables: list[Variable],
    source: str,
    renamed: dict[Role, str],
    stated: dict[str, str],
    axis: SnapshotAxis | None,
    recording: Recording | None,
) -> Trace:
    """The channels among a file's variables."""
    chosen = select(variables, renamed)
    arrays = {role.name: _numeric(role, variable.describe()) for role, variable in chosen.items()}
    layout, notices = find_layout(Evidence(arrays, stated, "first" if recording else axis))
    weights = _read_weights(arrays, layout)
    if weights:
        notices.append(f"The file's {' and '.join(WEIGHTS)} are used in place of the scenario's.")
    notices += dict.fromkeys(notice for array in arrays.values() for notice in array.notices)
    loaded, units = {}, {}
    for link, letters in layout.axes.items():
        array = arrays[link]
        remedy = f"name the array {link}_db, or use {names_option(Role(link, True), array.name)}"
        values, units[link], remarks = to_power(array.load(), Role(link, True) in chosen, array.locate, remedy)
        loaded[link] = layout.arrange(values, letters, LETTERS[link])
        notices += remarks
    gains = Gains(**loaded)
    if not recording:
        notices += check_written(gains, [link for link in LINKS if Role(link, True) in chosen and layout.axes[link]])
    if not (recording or stated or axis):
        notices += check_fading(layout, gains)
    phrase, remarks = describe_units(units)
    return Trace(
        gains,
        source,
        phrase,
        uplink_weights=weights.get("uplink_weights"),
        downlink_weights=weights.get("downlink_weights"),
        episode_steps=recording.episode_steps if recording else None,
        recorded_scenario=recording.scenario if recording else None,
        recorded_seed=recording.seed if recording else None,
        notices=(*notices, *remarks),
    )


def _numeric(role: Role, array: ArrayHeader) -> ArrayHeader:
    if array.dtype.kind not in "iufc":
        raise InputError(f"The array {array.name!r} holds {array.dtype}, not numbers. Save it as float or complex.")
    if min(array.shape, default=1) < 1:
        raise InputError(f"The array {array.name!r} is empty. It needs at least one snapshot, user and subcarrier.")
    if array.dtype.kind == "c" and role.decibels:
        raise InputError(
            f"The array {array.name!r} is complex, and decibels are real. Save 20 log10 |h|, or, if it holds "
            f"amplitudes, use {names_option(Role(role.name, False), array.name)}."
        )
    return array


def _read_weights(arrays: Mapping[str, ArrayHeader], layout: ArrayLayout) -> dict[str, np.ndarray]:
    missing = [name for name in WEIGHTS if name not in arrays]
    if len(missing) == len(WEIGHTS):
        return {}
    if missing:
        raise InputError(f"The file has weights for one direction only. Add {missing[0]}, or remove the others.")
    return {name: _load_weights(arrays[name], layout, name.removesuffix("_weights")) for name in WEIGHTS}


def _load_weights(array: ArrayHeader, layout: ArrayLayout, link: str) -> np.ndarray:
    """One vector for all snapshots, or one for each, with the axes in the order of the link's."""
    wanted = LETTERS[link].removesuffix("K")
    each = in_order(layout.axes[link], wanted)
    fitting = [letters for letters in (each, each.replace("S", "")) if layout.shape(letters) == squeeze(array.shape)]
    if array.dtype.kind == "c" or not fitting:
        raise InputError(
            f"The array {array.name!r} is {array.dtype} of shape {array.shape}. Save real weights of shape "
            f"{layout.shape(wanted[1])} or {layout.shape(each if len(each) == 2 else wanted)}."
        )
    weights = np.array(array.load(), np.float64)
    if (wrong := ~(np.isfinite(weights) & (weights >= 0))).any():
        index = int(wrong.argmax())
        raise InputError(f"{array.locate(index)} is {weights.flat[index]:g}. Use finite weights of 0 or more.")
    return layout.arrange(weights, fitting[0], wanted)
