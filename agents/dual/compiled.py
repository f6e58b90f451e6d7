"""How the solver is compiled: serial, without the GIL or fast maths, and cached wherever that is possible."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's cache misses a change in a function from another file. A digest of all the files in each name catches it.
_DIGEST = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))).hexdigest()
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    """Compile a function that other compiled functions call."""
    return cast(Function, numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk with all that it calls."""
    function.__qualname__ += f"_{_DIGEST[:12]}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable
        return compiled(function)


def needs_compiling() -> bool:
    """Whether the oracle's first call will have to compile it."""
    from agents.dual.solve import solve

    dispatcher = cast(Any, solve)
    folder = dispatcher.stats.cache_path
    return not dispatcher.signatures and not (folder and any(Path(folder).glob(f"*.{dispatcher.__qualname__}-*.nbc")))
