"""While an evaluation compiles its bound, a second process compiles its schedulers into the cache.

They share almost no code with the bound. The oracle shares most of its code, so it would gain nothing.
"""

import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from agents import interrupts
from agents.loading import make
from agents.registry import CATALOGUE
from fd_env import FullDuplexEnv

_SCHEDULERS = ("schedulers.", "learned_priority.")  # how their sources begin in the catalogue
_SLOTS = 20  # enough for packets to arrive
_PATIENCE_S = 120


@contextmanager
def compiling_schedulers(sources: Iterable[str]) -> Iterator[None]:
    """Start that process if the block compiles code that can be cached, and wait for it at the block's end.

    It is a new interpreter and no fork, so a daemonic worker may start it. If it fails, the caller compiles as usual.
    """
    from joblib import cpu_count
    from numba.core import event

    waiting = [name for name in sources if name in CATALOGUE and CATALOGUE[name].source.startswith(_SCHEDULERS)]
    started: list[subprocess.Popen[bytes]] = []

    class Listener(event.Listener):
        def on_start(self, compiling: Any) -> None:
            if waiting and compiling.data["dispatcher"].stats.cache_path and cpu_count() > 1:
                with suppress(OSError):
                    started.append(_start(waiting))
                waiting.clear()

        def on_end(self, _: object) -> None:
            pass

    def stop() -> None:
        for process in started:
            process.kill()
            process.wait()

    with interrupts.cleaning_up(stop), event.install_listener("numba:compile", Listener()):
        yield
        for process in started:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_PATIENCE_S)


def _start(names: list[str]) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-P", "-m", __name__, *names]
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    silent = subprocess.DEVNULL
    return subprocess.Popen(command, env=variables, stdin=silent, stdout=silent, stderr=silent)


def _play(name: str) -> None:
    """Any cell will do, since the compiled code depends on no size or setting."""
    env = FullDuplexEnv("xr")
    env.reset(seed=0)
    agent = make(name)
    agent.reset(0)
    for _ in range(_SLOTS):
        env.play(agent.allocate(env.problem))


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        _play(argument)
