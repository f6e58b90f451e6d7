"""Reading a channel file."""

from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np

from fd_env.files.opening import FilePath, as_path, open_input
from fd_env.gains import Gains
from fd_env.trace import Trace

RECORD_FORMAT_VERSION = 1


def read_npz_arrays(path: FilePath, names: Iterable[str]) -> dict[str, np.ndarray]:
    """The named arrays of an .npz file."""
    with open_input(path) as stream, np.load(stream) as file:
        return {name: file[name] for name in names}


def read_channels(
    path: FilePath, *, names: Mapping[str, str] | None = None, snapshot_axis: Literal["first", "last"] | None = None
) -> Trace:
    """The channels in a plain .npz file."""
    with open_input(path) as stream, np.load(stream) as file:
        arrays = [file[name] for name in Gains._fields]
        gains = [np.abs(a.astype(complex)) ** 2 if np.iscomplexobj(a) else a.astype(float) for a in arrays]
        units = "complex amplitudes" if np.iscomplexobj(arrays[0]) else "power gains"
        if gains[0].ndim == 2:
            gains = [gain[None] for gain in gains]
        if "format_version" not in file:
            return Trace(Gains(*gains), as_path(path).name, units)
        weights = file["uplink_weights"], file["downlink_weights"]
        steps, scenario = int(file["episode_steps"]), str(file["scenario"])
        return Trace(Gains(*gains), as_path(path).name, units, *weights, steps, scenario)
