"""Compiled code on disk, in a folder that any processors, versions and processes may share."""

import hashlib
import pickle
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from agents.jit.numba_version import private_interfaces, require

with private_interfaces():
    from numba.core.caching import FunctionCache, IndexDataCacheFile

_IMPORT = re.compile(r"^(?:from (agents[\w.]*) import (\([^)]*\)|.*)|import (agents[\w.]*))", re.MULTILINE)
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT")


def keep_on_disk(dispatcher: Any) -> None:
    """Cache a compiled function, if any of Numba's folders is writable."""
    try:
        stored = FunctionCache(dispatcher.py_func)
    except RuntimeError:
        return
    require(stored, "_cache_file")
    require(dispatcher, "_cache")
    stored._cache_file = _FilePerBuild(stored.cache_path, stored._impl.filename_base)
    dispatcher._cache = stored


class _FilePerBuild:
    """Each build of a function has files of its own, named after all that it depends on.

    Numba numbers a function's builds in one index, without a lock. Two processes that add different builds at once
    take the same number, and one of them then loads the other's code.
    """

    def __init__(self, folder: str, name: str) -> None:
        self._folder = folder
        self._name = name

    def load(self, key: object) -> object:
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # another user's file, or one that a crash cut short
            return self._files(key).load(key)
        return None

    def save(self, key: object, data: object) -> None:
        files = self._files(key)
        with suppress(OSError):  # a full disk only costs the next run its time
            files.flush()  # the index may be damaged
            files.save(key, data)

    def _files(self, key: object) -> Any:
        """The key holds the argument types, and the processor with its features."""
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        build = _hash((key, versions, settings))
        return IndexDataCacheFile(self._folder, f"{self._name}.{build}", build)


def _hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def source_digest(module: str) -> str:
    """Of all that an entry point in this module may be compiled from.

    That is every module of ours that it imports, directly or not, and the constants that those take from `fd_env`.
    Numba's cache misses a change in another file. This digest in each name catches it.
    """
    reached, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name not in reached:
            reached.add(name)
            waiting += _imports(name)
    return _hash([(_source(name), _constants(name)) for name in sorted(reached)])


def _imports(module: str) -> list[str]:
    """The modules of `agents` that this one imports at its top."""
    names = []
    for parent, members, whole in _IMPORT.findall(_source(module)):
        names += [whole] if whole else [parent, *(f"{parent}.{member}" for member in re.findall(r"\w+", members))]
    return [name for name in names if name in sys.modules and "." in name]


def _constants(module: str) -> list[tuple[str, float]]:
    """The named numbers that a module imports. Its source shows its own, which may not all be set yet."""
    imported = " ".join(re.findall(r"^from fd_env\S* import (\([^)]*\)|.*)", _source(module), re.MULTILINE))
    values = ((name, getattr(sys.modules[module], name, None)) for name in re.findall(r"\w+", imported))
    return [(name, value) for name, value in values if isinstance(value, int | float)]


@cache
def _source(module: str) -> str:
    return Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
