"""One training process to a folder. A process that was killed must never keep the next one out."""

import errno
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from agents.display.progress import say
from fd_env import InputError

_HELD = (errno.EAGAIN, errno.EACCES)  # any other failure means that the file system has no locks


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system lifts the lock when the process ends, however it ends."""
    with (folder / ".lock").open("a+b", buffering=0) as file:
        try:
            _lock(file)
        except OSError as error:
            if error.errno in _HELD:
                raise InputError(f"Another process is training in {folder}. Stop it, or use another --out.") from None
            _sign(file, folder)
        try:
            yield
        finally:
            with suppress(OSError):
                file.truncate(0)


def _lock(file: BinaryIO) -> None:
    file.seek(0)
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)


def _sign(file: BinaryIO, folder: Path) -> None:
    """Without locks, the file names the process that is training. Only one on this machine can be looked up."""
    process, _, host = file.read().decode(errors="replace").partition(" ")
    if host == platform.node() and process.isdecimal() and _is_running(int(process)):
        raise InputError(
            f"Process {process} is training in {folder}. Stop it, or use another --out. "
            f"If that process is something else, delete {file.name}."
        )
    if host and host != platform.node():
        say(f"{folder} cannot be locked, and was last used on {host}. Make sure that no run goes on there.")
    file.truncate(0)
    file.write(f"{os.getpid()} {platform.node()}".encode())


def _is_running(process: int) -> bool:
    if sys.platform == "win32" or process == os.getpid():  # in a container, each start may get the same number
        return False
    try:
        os.kill(process, 0)
    except (OSError, OverflowError):  # it has ended, or the number has gone to another user's process
        return False
    with suppress(OSError):  # a killed process keeps its number until its parent asks for its status
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return True
