"""How the solver is compiled: serial, without the GIL or fast maths, and cached wherever that is possible."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's cache misses a change in a function from another file. A digest of all the files in each name catches it.
_DIGEST = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))).hexdigest()


def compiled(function: Function) -> Function:
    """Compile a function that makes no arrays. It is spared the counting of references, which outweighs its sums."""
    return _compile(function, _nrt=False)


def allocating(function: Function) -> Function:
    """Compile a function that makes or returns arrays."""
    return _compile(function, _nrt=True)


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk with all that it calls."""
    function.__qualname__ += f"_{_DIGEST[:12]}"
    try:
        return _compile(function, cache=True)
    except RuntimeError:  # no folder is writable
        return _compile(function)


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def needs_compiling() -> bool:
    """Whether the oracle's first call will have to compile it."""
    from agents.dual.solve import solve

    dispatcher = cast(Any, solve)
    folder = dispatcher.stats.cache_path
    return not dispatcher.signatures and not (folder and any(Path(folder).glob(f"*.{dispatcher.__qualname__}-*.nbc")))
