"""The letters that name an array's axes, and a user's statement of them."""

import re
from collections.abc import Mapping
from itertools import combinations, permutations

from fd_env.errors import InputError, unknown
from fd_env.files.formats.naming import LINKS, role_of
from fd_env.files.formats.variables import ArrayHeader, Shape

LETTERS = {"uplink": "SMK", "downlink": "SNK", "self_interference": "SK", "inter_node": "SMNK"}
LEGEND = "S stands for snapshots, M for uplink users, N for downlink users and K for subcarriers"
ONE_ANTENNA = (
    "Each node has one antenna here, so an antenna array cannot be read: keep one transmit and one receive antenna, "
    "or apply your beamformers first. Beside a snapshot axis, keep one OFDM symbol too."
)


def parse_axes(axes: Mapping[str, str] | None) -> dict[str, str]:
    """The user's letters for each link, checked. A 1 holds the place of an axis of length 1."""
    if axes is None:
        return {}
    if not isinstance(axes, Mapping) or not all(isinstance(text, str) for text in (*axes, *axes.values())):
        raise InputError("The channel axes must map our names to letters, as in {'inter_node': 'SNMK'}.")
    stated: dict[str, str] = {}
    for name, text in axes.items():
        role = role_of(name)
        if role is None or role.name not in LINKS:
            raise InputError(f"{unknown('array', name, LINKS)} The channel axes go by our names, as in uplink=KM.")
        if role.name in stated:
            raise InputError(f"The channel axes give {role.name} twice. Keep one.")
        stated[role.name] = _parse_letters(role.name, text)
    return stated


def _parse_letters(link: str, text: str) -> str:
    letters = re.sub(r"[\s,()\[\]]", "", text).upper()
    named = letters.replace("1", "")
    if not letters or len(set(named)) < len(named) or not set(named) <= set(LETTERS[link]):
        raise InputError(
            f"The axes of {link} cannot be {text[:40]!r}. Use each of the letters {LETTERS[link]} at most once, in "
            f"the file's order: {LEGEND}. An axis of length 1 needs no letter."
        )
    return letters


def squeeze(shape: Shape) -> Shape:
    return tuple(size for size in shape if size != 1)


def namings(array: ArrayHeader, link: str, stated: str | None) -> list[str]:
    """Every way to give a letter to each of the array's axes that is longer than 1."""
    count = len(squeeze(array.shape))
    if count > len(LETTERS[link]):
        raise InputError(
            f"{array.name} is {array.shape}, with {count} axes longer than 1, and {link} has at most "
            f"({', '.join(LETTERS[link])}), where {LEGEND}. {ONE_ANTENNA} No choice of --channel-axes can do that."
        )
    if stated is None:
        return ["".join(letters) for letters in permutations(LETTERS[link], count)]
    if found := _aligned(array, stated):
        return found
    raise InputError(
        f"{array.name} is {array.shape}, which does not fit --channel-axes {link}={stated}. Give one letter to each "
        f"axis that is longer than 1. {ONE_ANTENNA if len(stated.replace('1', '')) < count else ''}".strip()
    )


def _aligned(array: ArrayHeader, stated: str) -> list[str]:
    """The letters may pass over axes of length 1, and may name those that MATLAB drops from the end."""
    shape = array.shape + (1,) * (len(stated) - len(array.shape)) * array.matlab
    long = [place for place, size in enumerate(shape) if size != 1]
    found = set()
    for places in combinations(range(len(shape)), len(stated)):
        letters = dict(zip(places, stated, strict=True))
        found.add("".join(letters.get(place, "1") for place in long))
    return sorted(letters for letters in found if "1" not in letters)
