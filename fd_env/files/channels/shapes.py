"""The ways in which the four arrays' shapes can be read as snapshots, users and subcarriers."""

from collections.abc import Mapping
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from fd_env.errors import InputError
from fd_env.files.channels.axes import LETTERS, namings, squeeze
from fd_env.files.formats.naming import LINKS
from fd_env.files.formats.variables import ArrayHeader, Shape, check_unpacked
from fd_env.gains import Size
from fd_env.limits import MAX_SNAPSHOTS, check_size

FIRST, LAST = "SMNK", "MNKS"  # the two documented orders
_ORDERS = ["".join(order) for order in permutations(FIRST)]


class ArrayLayout(NamedTuple):
    """One way to read the arrays."""

    snapshots: int
    size: Size
    letters: tuple[str, ...]  # for each link, those of its axes that are longer than 1, in the file's order

    @property
    def axes(self) -> dict[str, str]:
        return dict(zip(LINKS, self.letters, strict=True))

    def shape(self, letters: str) -> Shape:
        lengths = (1, self.snapshots, *self.size)
        return tuple(lengths["1SMNK".index(letter)] for letter in letters)

    def shared(self, link: str) -> str:
        """The axes that this link's array lacks, and along which its values are repeated."""
        return "".join(axis for axis in LETTERS[link] if axis not in self.axes[link] and self.shape(axis) != (1,))

    def follows(self, order: str, links: tuple[str, ...] = LINKS) -> bool:
        axes = self.axes
        return all(axes[link] == in_order(order, axes[link]) for link in links)

    @property
    def receiver_first(self) -> bool:
        return in_order(self.axes["inter_node"], "MN") == "NM"

    def has_one_order(self) -> bool:
        return any(map(self.follows, _ORDERS))

    def exchanged(self) -> "ArrayLayout":
        """The same arrays, with snapshots taken for subcarriers and subcarriers for snapshots."""
        letters = tuple(each.translate(str.maketrans("SK", "KS")) for each in self.letters)
        return ArrayLayout(self.size.subcarriers, self.size._replace(subcarriers=self.snapshots), letters)

    def arrange(self, values: np.ndarray, letters: str, wanted: str) -> np.ndarray:
        """Values whose long axes are `letters`, as a contiguous array with all the `wanted` axes."""
        values = values.reshape(self.shape(letters)).transpose([letters.index(a) for a in in_order(wanted, letters)])
        values = values[tuple(slice(None) if axis in letters else None for axis in wanted)]
        whole = self.shape(wanted)
        return np.ascontiguousarray(values) if values.shape == whole else np.broadcast_to(values, whole).copy()


def in_order(order: str, letters: str) -> str:
    """These letters, as they come in `order`."""
    return "".join(letter for letter in order if letter in letters)


def all_layouts(arrays: Mapping[str, ArrayHeader], stated: Mapping[str, str]) -> list[ArrayLayout]:
    """Every reading that the shapes and the stated axes allow. Only the two interference arrays may lack an axis."""
    uplinks, downlinks, *interference = (
        {
            letters: dict(zip(letters, squeeze(arrays[link].shape), strict=True))
            for letters in namings(arrays[link], link, stated.get(link))
        }
        for link in LINKS
    )
    layouts = []
    for (up_letters, up), (down_letters, down) in product(uplinks.items(), downlinks.items()):
        if any(up.get(axis) != down.get(axis) for axis in "SK"):
            continue
        lengths = up | down
        snapshots, *size = (lengths.get(axis, 1) for axis in FIRST)
        fitting = ([letters for letters in each if each[letters].items() <= lengths.items()] for each in interference)
        layouts += [
            ArrayLayout(snapshots, Size(*size), (up_letters, down_letters, *rest)) for rest in product(*fitting)
        ]
    return layouts


def check_limits(snapshots: int, size: Size) -> None:
    """Refuse a file past the limits."""
    check_size(*size)
    if snapshots > MAX_SNAPSHOTS:
        raise InputError(
            f"The file has {snapshots:,} snapshots, and the limit is {MAX_SNAPSHOTS:,}. Split it into several."
        )
    check_unpacked(8 * snapshots * size.links * size.subcarriers)
