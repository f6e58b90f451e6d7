"""From a file's numbers to checked linear power gains."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from fd_env.errors import InputError
from fd_env.limits import MAX_GAIN

_POWER, _AMPLITUDE, _DECIBELS = "power gains", "complex amplitudes", "decibels"
_FAINTEST_DB = -500.0

Locate = Callable[[int], str]  # names the entry at a flat index


class Converted(NamedTuple):
    """One link's power gains, in the shape in which they came."""

    gains: np.ndarray
    units: str
    notices: list[str]


def to_power(values: np.ndarray, decibels: bool, locate: Locate, how_to_say_decibels: str) -> Converted:
    """Convert one link. The arithmetic is float64 whatever the file holds, so every form gives the same gains."""
    with np.errstate(all="ignore"):
        units, gains = _convert(values, decibels)

    def first(mask: np.ndarray) -> str:
        index = int(mask.argmax())
        return f"{locate(index)} is {values.flat[index]:.6g}{' dB' * decibels}"

    if np.isnan(gains).any():
        nothing = "-inf" if decibels else "0"
        raise InputError(
            f"{first(np.isnan(gains))}: NaN is no gain. Fill it in; an absent link is {nothing}. If a simulation "
            "stopped early, keep only the snapshots that it finished."
        )
    if gains.min() < 0:
        raise InputError(
            f"{first(gains < 0)}, and a power gain cannot be negative. If these are decibels, {how_to_say_decibels}. "
            "If they are amplitudes, square them."
        )
    remedy = "change their sign" if decibels else "invert them"
    if gains.max() > MAX_GAIN:
        raise InputError(
            f"{first(gains > MAX_GAIN)}, a gain above the limit of {MAX_GAIN:g}. A gain is below 1 (0 dB). If these "
            f"are losses, {remedy}."
        )
    notices = []
    if gains.max() > 1:
        misnamed = " If they are power gains, take _db off the name." if decibels else ""
        notices.append(
            f"{first(gains > 1)}, a gain above 1 (0 dB). That link has {np.count_nonzero(gains > 1):,} such among "
            f"{gains.size:,}, and they are used as they stand. If they are losses, {remedy}.{misnamed}"
        )
    if decibels and (faint := np.isfinite(values) & (values < _FAINTEST_DB)).any():
        notices.append(f"{first(faint)}, which amounts to no link. Check that it has not lost its decimal mark.")
    return Converted(gains, units, notices)


def _convert(values: np.ndarray, decibels: bool) -> tuple[str, np.ndarray]:
    if np.iscomplexobj(values):
        gains = np.square(values.real, dtype=np.float64)
        gains += np.square(values.imag, dtype=np.float64)
        return _AMPLITUDE, np.asarray(gains)
    if decibels:
        gains = np.array(values, np.float64, order="C")
        gains /= 10
        return _DECIBELS, np.power(10.0, gains, out=gains)
    return _POWER, np.require(values, np.float64, "W")


def describe_units(units: Mapping[str, str]) -> tuple[str, list[str]]:
    """The links' units as one phrase, and a notice if real values stand among complex ones."""
    links = {unit: ", ".join(link for link in units if units[link] == unit) for unit in units.values()}
    if len(links) == 1:
        return next(iter(links)), []
    phrase = " and ".join(f"{unit} ({names})" for unit, names in links.items())
    if _POWER not in links or _AMPLITUDE not in links:
        return phrase, []
    return phrase, [
        f"The real values of {links[_POWER]} were read as power gains, although other arrays are complex amplitudes. "
        "If they are amplitudes too, square them."
    ]
