"""Matching a file's names to ours."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from fd_env.errors import InputError, unknown
from fd_env.files.formats.variables import Variable
from fd_env.gains import Gains

LINKS = Gains._fields
INTERFERENCE = ("self_interference", "inter_node")
WEIGHTS = ("uplink_weights", "downlink_weights")
_OUR_NAMES = (*LINKS, *(f"{link}_db" for link in LINKS), *WEIGHTS)
_MAX_LISTED = 12


class Role(NamedTuple):
    """What an array, or a CSV row, holds."""

    name: str  # one of LINKS or WEIGHTS
    decibels: bool

    @classmethod
    def of(cls, our_name: str) -> "Role":
        return cls(our_name.removesuffix("_db"), our_name.endswith("_db"))


def fold(name: str) -> str:
    """A name without case, spaces or punctuation, so that "Gain (dB)" is gain_db."""
    return re.sub(r"[\W_]+", "", name.casefold())


_ROLES = {fold(name): Role.of(name) for name in _OUR_NAMES}


def role_of(name: str) -> Role | None:
    """The role of one of our own names, however it is spelt."""
    return _ROLES.get(fold(name))


def parse_names(names: Mapping[str, str] | None) -> dict[Role, str]:
    """The user's map from our names to the file's, checked."""
    if names is None:
        return {}
    if not isinstance(names, Mapping) or not all(isinstance(name, str) and name for name in (*names, *names.values())):
        raise InputError("The channel names must map our names to the file's, as in {'uplink': 'H_ul'}.")
    renamed: dict[Role, str] = {}
    for ours, theirs in names.items():
        role = role_of(ours)
        if role is None:
            raise InputError(f"{unknown('channel name', ours, _OUR_NAMES)} Our name comes first, as in uplink=H_ul.")
        if any(role.name == other.name for other in renamed):
            raise InputError(f"The channel names give {role.name} twice. Keep one.")
        renamed[role] = theirs
    return renamed


def select(variables: list[Variable], renamed: dict[Role, str]) -> dict[Role, Variable]:
    """The variable for each link, and for the weights that the file has."""
    chosen = {role: _find_renamed(variables, role, theirs) for role, theirs in renamed.items()}
    roles = [(role_of(_path(variable.name)[-1]), variable) for variable in variables]
    for name in (*LINKS, *WEIGHTS):
        found = [(role, variable) for role, variable in roles if role and role.name == name]
        if not found or any(role.name == name for role in renamed):
            continue
        role, variable = found[0]
        if len(found) > 1:
            raise _several(role, [variable for _, variable in found])
        chosen[role] = variable
    if missing := [link for link in LINKS if all(role.name != link for role in chosen)]:
        raise _missing(missing, variables, obstacle="" if chosen else _first_obstacle(variables))
    return chosen


def names_option(role: Role, theirs: str) -> str:
    """The option that reads this array in this role, ready to paste."""
    pair = f"{role.name}{'_db' * role.decibels}={theirs}"
    return f"--channel-names {pair}" if re.fullmatch(r"[\w./=-]+", pair) else f'--channel-names "{pair}"'


def listing(variables: list[Variable]) -> str:
    """The first few names, for a message."""
    names = ", ".join(repr(variable.name[:60]) for variable in variables[:_MAX_LISTED])
    more = len(variables) - _MAX_LISTED
    return f"{names} and {more:,} more" if more > 0 else names or "nothing"


def _path(name: str) -> list[str]:
    return re.split(r"[./]", name.lstrip("/"))


def _find_renamed(variables: list[Variable], role: Role, theirs: str) -> Variable:
    """The closest match wins: the whole path before its end, and the same letter case before any other."""
    for spell in (str, str.casefold):
        wanted = _path(spell(theirs))
        for start in (0, -len(wanted)):
            found = [variable for variable in variables if _path(spell(variable.name))[start:] == wanted]
            if len(found) > 1:
                raise _several(role, found)
            if found:
                return found[0]
    raise InputError(
        f"There is no array {theirs!r} to read as {role.name}. The file holds {listing(variables)}. Correct "
        "--channel-names."
    )


def _missing(links: list[str], variables: list[Variable], obstacle: str) -> InputError:
    link = links[0]
    parents = [(role_of(["", *_path(variable.name)][-2]), variable) for variable in variables]
    if parts := [variable for role, variable in parents if role and role.name == link]:
        return InputError(
            f"{link} is a group or struct that holds {listing(parts)}, and not an array. If these are parts, such as "
            "real and imaginary parts or users, join them in one array. If one of them is the whole array, use "
            f"--channel-names {link}=NAME ({link}_db=NAME for decibels)."
        )
    one_number = f" One number may serve for all of {link}, and 0 means none." if link in INTERFERENCE else ""
    return InputError(
        f"There is no array named {' or '.join(links)}. The file holds {listing(variables)}. {obstacle}Add what is "
        f"missing, or give the file's own names, as in --channel-names {link}=NAME ({link}_db=NAME for decibels)."
        f"{one_number}"
    )


def _several(role: Role, found: list[Variable]) -> InputError:
    return InputError(
        f"Several arrays could be {role.name}: {listing(found)}. Keep one, or choose one, as in "
        f"{names_option(role, found[0].name)}."
    )


def _first_obstacle(variables: list[Variable]) -> str:
    """Why the arrays may be out of sight, as when they are inside a pickled dict or a cell array."""
    try:
        for variable in variables[:_MAX_LISTED]:
            variable.describe()
    except InputError as error:
        return f"{error} "
    return ""
