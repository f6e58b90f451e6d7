"""Choosing among the layouts that fit: by our documented order, by a known tool's, or by the user's word.

Each rule returns the layouts that it finds likely, best first, or none. The first rule with an answer decides, and
its other layouts are doubts that the user hears of.
"""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

from fd_env.files.channels.axes import LETTERS, squeeze
from fd_env.files.channels.shapes import FIRST, LAST, ArrayLayout, in_order
from fd_env.files.formats.naming import LINKS
from fd_env.files.formats.variables import ArrayHeader, Shape

SnapshotAxis = Literal["first", "last"]

_TOOLS = (  # the axes of the uplink and of the downlink, and the order in all four arrays
    ("S11M11K", "SN1111K", "SNMK"),  # Sionna, with a batch of snapshots
    ("111M1SK", "1N111SK", "NMSK"),  # Sionna, with time steps
    ("11M1SK", "N111SK", "NMSK"),  # Sionna RT
    ("M11KS", "N11KS", "MNKS"),  # DeepMIMO
    ("1MKS", "N1KS", "NMKS"),  # QuaDRiGa
    ("KS1M", "KSN1", "KSNM"),  # MATLAB's 5G Toolbox
)
_PLAIN = {"self_interference": ("", "K"), "inter_node": ("",)}


class Evidence(NamedTuple):
    """What the headers and the user say."""

    arrays: Mapping[str, ArrayHeader]
    stated: Mapping[str, str]
    snapshot_axis: SnapshotAxis | None

    @property
    def unstated(self) -> tuple[str, ...]:
        return tuple(link for link in LINKS if link not in self.stated)

    @property
    def has_pairs(self) -> bool:
        """Whether inter_node is an array, whose shape confirms the others'."""
        return math.prod(self.arrays["inter_node"].shape) > 1

    @property
    def has_spare_axes(self) -> bool:
        return any(len(self.arrays[link].shape) > len(LETTERS[link]) for link in ("uplink", "downlink", "inter_node"))

    def allows(self, layout: ArrayLayout) -> bool:
        """Whether the snapshot axis is where the user says."""
        end = {"first": 0, "last": -1}.get(self.snapshot_axis or "")
        return end is None or all(letters[end] == "S" for letters in layout.letters if "S" in letters)

    def is_plain(self, layout: ArrayLayout) -> bool:
        """Unless its axes are stated, an array is whole, one number, or the self-interference on each subcarrier."""
        return all(
            layout.axes[link] in _PLAIN[link] or not layout.shared(link) for link in _PLAIN if link not in self.stated
        )


def likely_layouts(layouts: list[ArrayLayout], evidence: Evidence) -> list[ArrayLayout]:
    """The layout to use, and after it those that cannot be ruled out. Empty if any choice would be a guess."""
    plain = [layout for layout in layouts if evidence.allows(layout) and evidence.is_plain(layout)]
    for rule in (_as_documented, _as_a_tool_writes, _as_stated, _by_lengths):
        if likely := rule(plain, evidence):
            return list(dict.fromkeys(likely))
    return []


def _as_documented(layouts: list[ArrayLayout], evidence: Evidence) -> list[ArrayLayout]:
    """Shapes as they stand beat shapes that need axes of length 1 put back."""
    arrays, axis = evidence.arrays, evidence.snapshot_axis
    shaped = {link: arrays[link] for link in evidence.unstated if link != "self_interference"}
    if not evidence.has_pairs:
        shaped.pop("inter_node", None)
    orders = [order for order, name in ((FIRST, "first"), (LAST, "last")) if axis in (None, name)]
    fits = [(layout, order) for layout in layouts for order in orders if _fits(layout, order, shaped)]
    literal = [layout for layout, order in fits if _is_literal(layout, order, shaped)]
    if arrays["inter_node"].matlab and all(layout.size.subcarriers == 1 for layout in literal):
        literal = []  # a column of subcarriers looks just like snapshots that lost their trailing axes
    likely = sorted(literal or (layout for layout, _ in fits), key=_preference)
    if not likely:
        return []
    best, lost_axes = likely[0], any(len(array.shape) < len(LETTERS[link]) for link, array in shaped.items())
    if best.size.subcarriers == 1 < best.snapshots and lost_axes and not axis and best.exchanged() in layouts:
        return []  # subcarriers first is far more common than a single subcarrier
    if axis and best.snapshots == 1 and lost_axes:  # a named axis that is not there
        likely += [layout for layout, _ in fits if layout.snapshots > 1]
    if not evidence.has_pairs and best.snapshots == 1:  # (48, 2) twice may be 48 + 48 users, or 48 subcarriers
        likely += [layout for layout in layouts if layout.size.subcarriers > best.size.subcarriers]
    if not (axis or evidence.stated or arrays["uplink"].matlab) and may_hide_antennas(best):
        likely.append(best.exchanged())
    return likely


def may_hide_antennas(layout: ArrayLayout) -> bool:
    """Python tools put antennas or time between users and subcarriers. Squeezed, that looks like snapshots last."""
    return layout.letters == ("MKS", "NKS", "", "")


def _preference(layout: ArrayLayout) -> tuple[object, ...]:
    """A cell with a single subcarrier is the least likely. After that, the documented order comes first."""
    return layout.size.subcarriers == 1, not layout.follows(FIRST), layout.snapshots, layout.receiver_first, layout


def _fits(layout: ArrayLayout, order: str, arrays: Mapping[str, ArrayHeader]) -> bool:
    return layout.follows(order) and all(
        _can_lose_singletons(layout.shape(in_order(order, LETTERS[link])), array.shape)
        for link, array in arrays.items()
    )


def _can_lose_singletons(whole: Shape, shape: Shape) -> bool:
    """Whether `shape` is `whole` without some axes of length 1. A vector may be a row or a column."""
    remaining = iter(whole)
    return squeeze(whole) == squeeze(shape) and (len(shape) <= 2 or all(size in remaining for size in shape))


def _is_literal(layout: ArrayLayout, order: str, arrays: Mapping[str, ArrayHeader]) -> bool:
    """Whether the shapes are the documented ones. MATLAB cannot keep a trailing axis of length 1."""
    for link, array in arrays.items():
        stored, letters = _trim if array.matlab else tuple, in_order(order, LETTERS[link])
        documented = [letters, letters.replace("S", "")] if layout.snapshots == 1 else [letters]
        if stored(array.shape) not in (stored(layout.shape(each)) for each in documented):
            return False
    return True


def _trim(shape: Shape) -> Shape:
    while shape[-1:] == (1,):
        shape = shape[:-1]
    return shape


def _as_a_tool_writes(layouts: list[ArrayLayout], evidence: Evidence) -> list[ArrayLayout]:
    """The places of the antenna axes show the tool. Users often build inter_node themselves, in either order."""
    shapes = [_trim(evidence.arrays[link].shape) for link in ("uplink", "downlink")]
    if 1 not in shapes[0] + shapes[1]:
        return []
    return [
        layout
        for *patterns, order in _TOOLS
        for either in (order, order.translate(str.maketrans("MN", "NM")))
        for layout in layouts
        if layout.size.subcarriers > 1
        and [_trim(layout.shape(pattern)) for pattern in patterns] == shapes
        and layout.follows(either, evidence.unstated)
    ]


def _as_stated(layouts: list[ArrayLayout], evidence: Evidence) -> list[ArrayLayout]:
    """The other arrays have the order of the stated ones, or else a documented one."""
    if not evidence.stated:
        return []
    layouts = sorted(layouts, key=_preference)
    likely = [layout for layout in layouts if layout.has_one_order()]
    likely += [layout for layout in layouts if any(layout.follows(order, evidence.unstated) for order in (FIRST, LAST))]
    likely = likely or layouts
    return likely if len({(layout.snapshots, layout.size) for layout in likely}) == 1 else []


def _by_lengths(layouts: list[ArrayLayout], evidence: Evidence) -> list[ArrayLayout]:
    """One snapshot in any order, or a documented order with spare axes of length 1 anywhere."""
    leads = evidence.arrays["uplink"].shape[:1] != (1,)

    def starts_with_snapshots(layout: ArrayLayout) -> bool:
        return leads and layout.follows(FIRST)

    def is_likely(layout: ArrayLayout) -> bool:
        if layout.snapshots == 1:
            return layout.has_one_order()
        if not evidence.has_pairs:  # then nothing tells the snapshots from the base station's antennas
            return evidence.has_spare_axes and starts_with_snapshots(layout)
        return evidence.has_spare_axes and any(map(layout.follows, (FIRST, "SNMK", LAST, "NMKS")))

    likely = sorted(
        (layout for layout in layouts if layout.size.subcarriers > 1 and is_likely(layout)), key=_preference
    )
    if not likely:
        return []
    best = likely[0]
    usual = best.follows(FIRST) or best.follows("SNMK") if best.snapshots == 1 else starts_with_snapshots(best)
    return likely if usual or not evidence.allows(best.exchanged()) else [*likely, best.exchanged()]
