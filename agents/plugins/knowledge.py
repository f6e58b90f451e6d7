"""Noting what a policy's wrappers read of the simulation beyond what the BS knows. Nothing is withheld."""

from collections.abc import Callable
from typing import Any

from fd_env import Problem
from fd_env.cell_env import KNOWN_TO_CELL

_KNOWN = frozenset((*KNOWN_TO_CELL, "count", "arrivals", "observe", "check_started"))

Note = Callable[[str, bool], None]  # takes what was read, and whether it leads to later slots too


class WatchedCells:
    """Stands for an environment's `cells`, or for their `objective`."""

    def __init__(self, inner: Any, note: Note, path: str = "cells") -> None:
        vars(self).update(_inner=inner, _note=note, _path=path)

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._inner, name)
        if name == "objective":
            return WatchedCells(value, self._note, f"{self._path}.{name}")
        if name == "true_snr":
            self._note_truth(f"{self._path}.{name}")
        elif name not in _KNOWN:
            self._note(f"{self._path}.{name}", True)
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._inner, name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        self._note(f"a copy of {self._path}", False)
        return _same, (self._inner,)

    def problem(self, cell: int, *, true: bool = False) -> Problem:
        if true:
            self._note_truth("true_problem")
        return self._inner.problem(cell, true=true)

    def _note_truth(self, what: str) -> None:
        """With perfect CSI the BS knows its cell's true channel."""
        if not self._inner.scenario.perfect_csi:
            self._note(what, False)


def _same(value: Any) -> Any:
    return value
