"""Finding the numbers of snapshots, users and subcarriers from the four arrays' shapes.

The inter-node array has every axis, so each way to put singleton axes back into it proposes a layout. The other
three arrays then rule layouts out. Shapes as they stand beat shapes that need singleton axes put back.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from fd_env.errors import InputError
from fd_env.files.naming import LINKS
from fd_env.files.stored import Shape, Stored, check_unpacked
from fd_env.gains import Size
from fd_env.limits import MAX_SNAPSHOTS, check_size

SnapshotAxis = Literal["first", "last"]
_EXPECTED = (
    "With M uplink users, N downlink users and K subcarriers, save uplink as (M, K), downlink as (N, K), "
    "self_interference as (K,) or one number, and inter_node as (M, N, K). A snapshot axis goes first in all of them "
    "or last in all of them."
)


class Layout(NamedTuple):
    """One way to read the arrays."""

    snapshots: int
    size: Size
    axis: SnapshotAxis = "first"

    def __str__(self) -> str:
        if self.snapshots == 1:
            return f"one snapshot of {self.size}"
        return f"{self.snapshots:,} snapshots of {self.size}, with the snapshot axis {self.axis}"

    def check_limits(self) -> None:
        """Refuse a file past the limits."""
        check_size(*self.size)
        if self.snapshots > MAX_SNAPSHOTS:
            raise InputError(
                f"The file has {self.snapshots:,} snapshots, and the limit is {MAX_SNAPSHOTS:,}. Split it into several."
            )
        check_unpacked(8 * self.snapshots * self.size.links * self.size.subcarriers)

    def in_file(self, slot: Shape) -> Shape:
        """The whole shape, in the file's order, of an array that has the shape `slot` in each snapshot."""
        return (self.snapshots, *slot) if self.axis == "first" else (*slot, self.snapshots)

    def admits_shared(self, shape: Shape, length: int) -> bool:
        """Whether this is one vector of `length` for all snapshots, or one for each."""
        return _squeeze(shape) in (_squeeze((length,)), _squeeze(self.in_file((length,))))

    def arrange(self, values: np.ndarray, slot: Shape) -> np.ndarray:
        """Values that fit this layout, as a contiguous (snapshots, *slot) array."""
        whole = (self.snapshots, *slot)
        if values.size != math.prod(whole):
            return np.broadcast_to(values.ravel(), whole).copy()
        values = values.reshape(self.in_file(slot))
        return np.ascontiguousarray(values if self.axis == "first" else np.moveaxis(values, -1, 0))


def find_layout(arrays: Mapping[str, Stored], axis: SnapshotAxis | None) -> tuple[Layout, list[str]]:
    """The layout that the headers of the four links imply, and a notice if another fits as well."""
    layouts = _best_layouts(arrays, axis)
    if not layouts:
        raise _disagreement(arrays, axis)
    # A cell with a single subcarrier is the least likely reading. After that, the documented order comes first.
    best, *others = sorted(layouts, key=lambda fit: (fit.size.subcarriers == 1, fit.axis, fit))
    best.check_limits()
    if axis and best.snapshots == 1 and len(arrays["inter_node"].shape) < 4:  # a named axis that is not there
        others += [fit for fit in _fitting(arrays, axis) if fit.snapshots > 1]
    notices = [_ambiguity(best, others[0], axis)] if others else []
    own = arrays["self_interference"]
    if _squeeze(own.shape) == (best.snapshots,) == (best.size.subcarriers,):
        notices.append(
            f"{own.name} was read as one value a subcarrier, the same in all snapshots. If it is one value a "
            f"snapshot, repeat it to the shape {best.in_file((best.size.subcarriers,))}."
        )
    return best, notices


def _ambiguity(best: Layout, other: Layout, axis: SnapshotAxis | None) -> str:
    if axis is None and min(best.snapshots, other.snapshots) > 1 and other.axis != best.axis:
        remedy = f"use --snapshot-axis {other.axis}"
    else:
        remedy = "save them with all their axes"
    return f"The arrays were read as {best}. Their shapes also fit {other}. If that is what they are, {remedy}."


def _best_layouts(arrays: Mapping[str, Stored], axis: SnapshotAxis | None) -> set[Layout]:
    fits = _fitting(arrays, axis)
    literal = [layout for layout in fits if _is_literal(layout, arrays)]
    if arrays["inter_node"].matlab and all(layout.size.subcarriers == 1 for layout in literal):
        literal = []  # a column of subcarriers looks just like snapshots that lost their trailing axes
    return {layout._replace(axis="first") if _has_no_order(layout) else layout for layout in literal or fits}


def _fitting(arrays: Mapping[str, Stored], axis: SnapshotAxis | None) -> list[Layout]:
    return [layout for layout in _proposals(arrays["inter_node"].shape, axis) if _fits(layout, arrays)]


def _has_no_order(layout: Layout) -> bool:
    return layout.snapshots == 1 or math.prod(layout.size) == 1


def _proposals(inter_node: Shape, axis: SnapshotAxis | None) -> Iterator[Layout]:
    sizes = _squeeze(inter_node)
    for places in combinations(range(4), len(sizes)):
        a, b, c, d = (sizes[places.index(place)] if place in places else 1 for place in range(4))
        if axis != "last":
            yield Layout(a, Size(b, c, d), "first")
        if axis != "first":
            yield Layout(d, Size(a, b, c), "last")


def _user_links(layout: Layout, arrays: Mapping[str, Stored]) -> list[tuple[Stored, Shape]]:
    slots = zip(LINKS, layout.size.shapes, strict=True)
    return [(arrays[link], slot) for link, slot in slots if link != "self_interference"]


def _fits(layout: Layout, arrays: Mapping[str, Stored]) -> bool:
    own = arrays["self_interference"].shape
    return (math.prod(own) == 1 or layout.admits_shared(own, layout.size.subcarriers)) and all(
        _can_lose_singletons(layout.in_file(slot), array.shape) for array, slot in _user_links(layout, arrays)
    )


def _can_lose_singletons(whole: Shape, shape: Shape) -> bool:
    """Whether `shape` is `whole` without some singleton axes. A vector may be a row or a column."""
    if _squeeze(whole) != _squeeze(shape):
        return False
    remaining = iter(whole)
    return len(shape) <= 2 or all(size in remaining for size in shape)


def _is_literal(layout: Layout, arrays: Mapping[str, Stored]) -> bool:
    """Whether the shapes are the documented ones. MATLAB cannot keep a trailing singleton axis."""
    for array, slot in _user_links(layout, arrays):
        stored = _trim if array.matlab else tuple
        documented = [layout.in_file(slot), slot] if layout.snapshots == 1 else [layout.in_file(slot)]
        if stored(array.shape) not in map(stored, documented):
            return False
    return True


def _squeeze(shape: Shape) -> Shape:
    return tuple(size for size in shape if size != 1)


def _trim(shape: Shape) -> Shape:
    while shape[-1:] == (1,):
        shape = shape[:-1]
    return shape


def _disagreement(arrays: Mapping[str, Stored], axis: SnapshotAxis | None) -> InputError:
    shapes = ", ".join(f"{arrays[link].name} is {arrays[link].shape}" for link in LINKS)
    backwards = {link: array._replace(shape=array.shape[::-1]) for link, array in arrays.items()}
    if axis and _best_layouts(arrays, None):
        return InputError(f"The snapshot axis cannot be {axis}: {shapes}. It is at the other end; see --snapshot-axis.")
    if _best_layouts(backwards, None):
        cause = " They would fit with all axes reversed, as column-major programs write HDF5: transpose each array."
    else:
        cause = ""
    return InputError(f"The shapes disagree: {shapes}.{cause} {_EXPECTED}")
