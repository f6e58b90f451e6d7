"""How a command ends. This loads only the standard library, so that it is in place before the slow imports."""

import _thread
import errno
import io
import os
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from agents import interrupts
from agents.display.text import printable
from agents.jit.numba_version import CompilerError

INTERRUPTED = 130
_REPEAT_S, _DEADLINE_S = 0.1, 2.5  # after Ctrl-C


def guarded(run: Callable[[], int]) -> int:
    """The exit status of a command. What is not a fault of ours ends in one message, with no traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")  # a Windows code page lacks most letters
    try:
        with interrupts.watching(patient=True), _insisting(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _say(str(message))
            status = run()
            sys.stdout.flush()
    except KeyboardInterrupt as interrupt:
        return _fail(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]), INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains as it flushes at exit
        return 141
    except OSError as error:
        cause = f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}"
        remedy = ["Free some space, or write elsewhere."] * (error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG))
        return _fail(" ".join([f"error: {cause}.", *remedy, *getattr(error, "__notes__", ())]), 1)
    except MemoryError:
        return _fail("error: Out of memory. Use a smaller cell, a smaller file or fewer processes.", 1)
    except CompilerError as error:
        return _fail(f"error: {error}", 1)
    except ValueError as error:
        from fd_env import InputError

        if not isinstance(error, InputError):
            raise
        return _fail(f"error: {error}", 2)
    return status


def as_program(run: Callable[[], int]) -> int:
    """`guarded`, for a process that ends afterwards. A further Ctrl-C cannot then spoil its status."""
    status = guarded(run)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    return status


@contextmanager
def _insisting() -> Iterator[None]:
    """Python runs a signal's handler only between compiled calls, but tells a socket at once. A thread reads that."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    finished = threading.Event()
    thread = threading.Thread(target=_insist, args=(reader, finished), daemon=True)
    thread.start()
    earlier = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    try:
        yield
    finally:
        finished.set()
        signal.set_wakeup_fd(earlier)
        writer.shutdown(socket.SHUT_WR)
        thread.join()
        reader.close()
        writer.close()


def _insist(signals: socket.socket, finished: threading.Event) -> None:
    """After Ctrl-C, repeat it until the command has ended, and at the deadline end the process."""
    while signal.SIGINT not in (numbers := signals.recv(64)):
        if not numbers:
            return
    for _ in range(round(_DEADLINE_S / _REPEAT_S)):
        if finished.wait(_REPEAT_S):
            return
        _thread.interrupt_main()
    interrupts.clean_up_now()
    os._exit(_fail("Interrupted.", INTERRUPTED))


def _fail(message: str, status: int) -> int:
    _say(message)
    return status


def _say(message: str) -> None:
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr, flush=True)
