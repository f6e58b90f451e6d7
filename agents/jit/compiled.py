"""How Numba compiles our code: serial, without the GIL or fast maths, and cached wherever that is possible."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np

from agents.jit.cache import keep_on_disk, source_digest
from agents.jit.linking import InnerFunction, OuterFunction
from agents.jit.numba_version import private_interfaces

Function = TypeVar("Function", bound=Callable[..., Any])

_INTERPRETED = bool(cast(Any, numba.config).DISABLE_JIT)


def compiled(function: Function) -> Function:
    """Compile a function that makes no arrays. It is spared the counting of references, which outweighs its sums."""
    return _routine(function, makes_arrays=False)


def allocating(function: Function) -> Function:
    """Compile a function that makes or returns arrays."""
    return _routine(function, makes_arrays=True)


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk with all that it calls."""
    if _INTERPRETED:  # NumPy's numbers divide by zero and overflow as compiled ones do, but they warn
        return np.errstate(all="ignore")(function)
    function.__qualname__ += f"_{source_digest(function.__module__)}"
    dispatcher = _dispatcher(OuterFunction, function, makes_arrays=True)
    with private_interfaces():
        keep_on_disk(dispatcher)
    return cast(Function, dispatcher)


def record(integers: Sequence[str] = (), floats: Sequence[str] = (), flags: Sequence[str] = ()) -> np.dtype:
    """An array type whose items have these attributes, in compiled code and with NUMBA_DISABLE_JIT alike."""
    kinds = (integers, np.int64), (floats, np.float64), (flags, np.bool_)
    return np.dtype((np.record, np.dtype([(name, kind) for names, kind in kinds for name in names], align=True)))


def _routine(function: Function, *, makes_arrays: bool) -> Function:
    """Compiled callers get a version that they link in. Python gets another, which is compiled only if it is called."""
    if _INTERPRETED:
        return function
    for_python = _dispatcher(OuterFunction, function, makes_arrays)
    for_numba = _dispatcher(InnerFunction, function, makes_arrays)

    @wraps(function)
    def routine(*args: Any, **kwargs: Any) -> Any:
        return for_python(*args, **kwargs)

    vars(routine).update(_numba_type_=numba.typeof(for_numba), _for_numba=for_numba)  # the type holds it only weakly
    return cast(Function, routine)


@private_interfaces()
def _dispatcher(kind: type, function: Callable[..., Any], makes_arrays: bool) -> Any:
    options = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": makes_arrays}
    return kind(function, {}, options)
