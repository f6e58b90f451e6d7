"""What a recording holds beside its gains and weights."""

import json
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fd_env.errors import InputError
from fd_env.files.formats.detect import find_opener
from fd_env.files.formats.naming import listing
from fd_env.files.formats.npz import open_npz
from fd_env.files.formats.variables import ArrayHeader, Variable, check_unpacked, decoding
from fd_env.files.opening import FilePath, open_input

RECORD_FORMAT_VERSION = 1
_MAX_SCENARIO_BYTES = 2**22


class Recording(NamedTuple):
    episode_steps: int
    scenario: str  # JSON
    seed: int | None  # of the evaluation that drew its channels; None if they came from a file


def read_npz_arrays(path: FilePath, names: Iterable[str]) -> dict[str, np.ndarray]:
    """The named arrays of an .npz file, as they are stored. No other is loaded, and nothing is unpickled."""
    with open_input(path) as stream:
        if find_opener(stream, ".npz") is not open_npz:
            raise InputError("This is not an .npz file. Make a recording with --record.")
        with open_npz(stream) as variables:
            _is_recording(variables)
            arrays = [_require(variables, name) for name in names]
            check_unpacked(sum(math.prod(array.shape) * array.dtype.itemsize for array in arrays))
            return {array.name: array.load() for array in arrays}


def read_recording(variables: list[Variable]) -> Recording | None:
    """The settings that an .npz file was recorded with, or None if it is not a recording."""
    if not _is_recording(variables):
        return None
    steps, scenario = _read_count(variables, "episode_steps"), _read_scenario(_require(variables, "scenario"))
    return Recording(steps, scenario, _read_seed(variables))


def _is_recording(variables: list[Variable]) -> bool:
    """Refuses a recording from a later release."""
    if all(variable.name != "format_version" for variable in variables):
        return False
    version = _read_count(variables, "format_version")
    if version > RECORD_FORMAT_VERSION:
        raise InputError(
            f"This recording has format_version {version}, and this release reads up to {RECORD_FORMAT_VERSION}. "
            "Upgrade fd-ofdma, or record it again with this release."
        )
    return True


def _require(variables: list[Variable], name: str) -> ArrayHeader:
    for variable in variables:
        if variable.name == name:
            return variable.describe()
    raise InputError(
        f"There is no array {name!r}, which a recording has. The file holds {listing(variables)}. Make a recording "
        "with --record; a plain channel file has no format_version."
    )


def _read_count(variables: list[Variable], name: str, least: int = 1) -> int:
    array = _require(variables, name)
    if math.prod(array.shape) == 1 and array.dtype.kind in "iu" and (count := int(array.load().item())) >= least:
        return count
    raise InputError(f"A recording's {name} must be one integer, {least} or more. Record it again with --record.")


def _read_seed(variables: list[Variable]) -> int | None:
    has_seed = any(variable.name == "seed" for variable in variables)
    return _read_count(variables, "seed", least=0) if has_seed else None


def _read_scenario(array: ArrayHeader) -> str:
    with decoding("The recording's scenario"):
        if array.shape or array.dtype.kind != "U" or array.dtype.itemsize > _MAX_SCENARIO_BYTES:
            raise ValueError("it is not one short text")
        text = str(array.load())
        if not isinstance(json.loads(text), dict):
            raise ValueError("it is not a JSON object")
        return text
