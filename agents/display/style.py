"""How an agent looks in every figure, and how figures are saved."""

import itertools
import math
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fd_env import InputError
from fd_env.files import FilePath, atomic_write

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The palettes of Okabe and Ito and of Paul Tol. No palette has so many colours that all readers tell apart, so each
# agent has its own pair of dashes and marker as well.
_LOOKS = {
    "dual_cccp": ("#0072B2", "-", "o"),
    "dual_cccp_plain": ("#56B4E9", ":", "o"),
    "dual_predicted": ("#332288", "--", "P"),
    "dual_fixed_weights": ("#332288", ":", "X"),
    "half_duplex": ("#000000", "--", "s"),
    "dual_no_si": ("#CC79A7", "-.", "D"),
    "uplink_first": ("#D55E00", "-", "^"),
    "downlink_first": ("#009E73", "-", "v"),
    "matching": ("#E69F00", "-.", "p"),
    "exhaustive": ("#000000", ":", "*"),
    "greedy": ("#999933", "--", "<"),
    "round_robin": ("#44AA99", ":", ">"),
    "random": ("#888888", ":", "x"),
    "ppo": ("#882255", "-", "h"),
    "direct": ("#56B4E9", "-", "d"),
    "direct_aged": ("#117733", "-.", "*"),
    "ppo_v1": ("#882255", ":", "h"),
    "direct_v1": ("#56B4E9", ":", "d"),
    "dual_uncapped": ("#AA4499", "--", "o"),
    "max_weight": ("#CC6677", "--", "^"),
    "mlwdf": ("#DDCC77", "--", "v"),
    "edf": ("#994F00", "-.", "s"),
    "edf_admission": ("#EE7733", "-", "s"),
    "pf": ("#6699CC", ":", "^"),
    "exp_pf": ("#004488", "-.", "v"),
    "tuned_index": ("#332288", "-", "D"),
    "dynamic_tdd": ("#117733", ":", "s"),
    "coordinated": ("#661100", "-", "P"),
    "wmmse": ("#33BBEE", "--", "X"),
    "pricing": ("#EE7733", "--", "D"),
    "reuse": ("#009988", "-.", "^"),
    "learned_prices": ("#DC267F", "-", "X"),
    "learned_priority": ("#DC267F", "-", "*"),
}
_OTHER_COLOURS = ("#EE3377", "#EE7733", "#AA4499", "#33BBEE", "#CC3311", "#009988", "#661100")
_SPARE_COLOURS = [
    f"#{bytes(levels).hex().upper()}" for levels in itertools.product(range(0, 241, 40), repeat=3) if sum(levels) < 520
]
_DISTINCT = 70  # the distance between two colours that readers tell apart at a glance
_OTHER_DASHES = ((0, (6, 1.5)), (0, (3, 1, 1, 1, 1, 1)), (0, (2, 1)))
_OTHER_MARKERS = "osD^vPX<>h*"
_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


class Look(NamedTuple):
    colour: str
    dashes: Any  # Matplotlib's `linestyle`
    marker: str


def colour(agent_name: str) -> str:
    return _look(agent_name).colour


def line_style(agent_name: str) -> Any:
    return _look(agent_name).dashes


def marker(agent_name: str) -> str:
    return _look(agent_name).marker


def looks(names: Iterable[str]) -> dict[str, Look]:
    """For the agents of one figure. No two share a colour, and a user's agent gets one that is far from the rest."""
    found = {name: _look(name) for name in names}
    owners = {_LOOKS[name][0]: name for name in reversed(_LOOKS) if name in found}
    taken = list(owners)
    for name in sorted(found.keys() - owners.values()):
        if _distance(found[name].colour, taken) < _DISTINCT:
            spare = [each for each in _OTHER_COLOURS if _distance(each, taken) >= _DISTINCT] or _SPARE_COLOURS
            found[name] = found[name]._replace(colour=max(spare, key=lambda each: _distance(each, taken)))
        taken.append(found[name].colour)
    return found


def _look(agent_name: str) -> Look:
    """A user's agent gets a look from its name alone, so that it keeps it from figure to figure."""
    code = zlib.crc32(agent_name.encode(errors="replace"))
    other: list[Any] = [choices[code % len(choices)] for choices in (_OTHER_COLOURS, _OTHER_DASHES, _OTHER_MARKERS)]
    return Look(*_LOOKS.get(agent_name, other))


def _distance(colour: str, others: list[str]) -> float:
    """To the nearest of the others, in steps of red, green and blue."""
    return min(
        (math.dist(*(bytes.fromhex(each[1:]) for each in (colour, other))) for other in others), default=math.inf
    )


def figure_format(path: FilePath) -> str:
    """The format that a figure's file name asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _UNDATED:
        raise InputError(f"Cannot tell the figure's format from {path}. End its name in .png, .pdf or .svg.")
    return suffix


def save_figure(figure: "Figure", path: FilePath) -> None:
    """Write a figure atomically. The same figure gives the same bytes, and a PDF has no Type 3 fonts."""
    import matplotlib

    from agents.display.fonts import fit_fonts

    kind = figure_format(path)
    fit_fonts(figure)
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "fd-ofdma"}), atomic_write(path) as stream:
        figure.draw_without_rendering()  # the layout can change the ticks, and must then make room for them
        figure.savefig(stream, format=kind, dpi=150, metadata=_UNDATED[kind])
