"""This folder rests on Numba's private interfaces. Where a Numba has changed them, the error says which to install."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

TESTED = "0.68.1"


class CompilerError(RuntimeError):
    """The installed Numba cannot compile our code."""


@contextmanager
def private_interfaces() -> Iterator[None]:
    """Around code that uses them: a failure names the version that works."""
    try:
        yield
    except (CompilerError, MemoryError):
        raise
    except Exception as error:
        installed = getattr(sys.modules.get("numba"), "__version__", "as installed")
        raise CompilerError(
            f"Numba {installed} could not compile fd-ofdma. {type(error).__name__}: {error}\n"
            f"fd-ofdma uses private interfaces of Numba. For the version that it is tested with, run: "
            f"pip install numba=={TESTED}"
        ) from error


@private_interfaces()
def require(owner: object, *names: str) -> None:
    """Check the attributes that we replace. If Numba renamed one, ours would be ignored without an error."""
    for name in names:
        getattr(owner, name)
