"""An array in a file, known by its header until it is loaded. Each binary format lists its contents this way."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from fd_env.errors import InputError
from fd_env.limits import MAX_UNPACKED_BYTES

Shape = tuple[int, ...]


class ArrayHeader(NamedTuple):
    """What the header says. For a MATLAB array, `shape` is what MATLAB's `size` shows."""

    name: str
    shape: Shape
    dtype: np.dtype
    load: Callable[[], np.ndarray]
    matlab: bool = False
    notices: tuple[str, ...] = ()

    def locate(self, flat_index: int) -> str:
        """One entry, as the file's author would type it."""
        index = np.unravel_index(flat_index, self.shape)
        if self.matlab:
            return f"{self.name}({', '.join(str(i + 1) for i in index)})"
        return f"{self.name}[{', '.join(map(str, index))}]" if index else self.name


class Variable(NamedTuple):
    """A name in a file. Its header is judged only on request, so variables that we do not need may hold anything."""

    name: str
    describe: Callable[[], ArrayHeader]


def keep_last(saved: Iterable[tuple[str, list[Variable]]]) -> list[Variable]:
    """The variables under each name in a file. Of a name that was saved again, MATLAB and NumPy load the last."""
    kept: dict[str, list[Variable]] = {}
    for name, variables in saved:
        if name in kept:
            variables = [Variable(each.name, partial(_saved_again, name, each.describe)) for each in variables]
        kept[name] = variables
    return [variable for variables in kept.values() for variable in variables]


def _saved_again(name: str, describe: Callable[[], ArrayHeader]) -> ArrayHeader:
    notice = f"{name!r} was saved more than once, and its last copy was read. For an earlier one, save a new file."
    return describe()._replace(notices=(notice,))


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Turn the many ways in which a decoder fails on broken bytes into one InputError."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{what} is cut off or damaged ({str(error)[:120]}). Save or copy the file again.") from None


def check_unpacked(size_bytes: int) -> None:
    """Refuse contents past the limit."""
    if size_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The arrays would unpack to {size_bytes / 2**30:,.1f} GiB, and the limit is "
            f"{MAX_UNPACKED_BYTES / 2**30:g} GiB. Split the snapshots over several files."
        )
