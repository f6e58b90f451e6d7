"""The warnings that come during an evaluation. Each is kept once, in whichever process and however often it comes."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_MOST = 100  # a text that never repeats must not fill the memory or the screen
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(e[-+]?\d+)?")

CaughtWarning = tuple[str, str]  # an agent's name, or none for the evaluation itself, and what was said


class WarningLog:
    """Warnings that differ only in their numbers count as one."""

    def __init__(self) -> None:
        self._seen: set[CaughtWarning] = set()
        self._new: list[CaughtWarning] = []
        self._show = warnings.showwarning

    @contextmanager
    def catching(self, name: str = "") -> Iterator[None]:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: self.add([(name, str(message))])
            yield

    def add(self, caught: Iterable[CaughtWarning]) -> None:
        for name, text in caught:
            words = _NUMBER.sub("", text)
            if self._seen.isdisjoint([(name, words), ("", words)]) and len(self._seen) < _MOST:
                self._seen.add((name, words))
                self._new.append((name, text))

    def take(self) -> list[CaughtWarning]:
        """Those that have come since the last call."""
        new, self._new = self._new, []
        return new

    def pass_on(self) -> None:
        """Warn the user of them, under the user's own filters."""
        for name, text in self.take():
            with warnings.catch_warnings():
                warnings.showwarning = self._show
                warnings.warn_explicit(text if text.startswith(name) else f"{name}: {text}", UserWarning, "agents", 0)
