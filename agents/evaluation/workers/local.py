"""Scoring episodes on this machine, in this process or in a pool that ends with the evaluation."""

import itertools
import os
import signal
import tempfile
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent import futures
from functools import partial
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from agents import interrupts
from agents.display.progress import say
from agents.evaluation.limits import MAX_JOBS_PER_CORE
from agents.evaluation.play.scoring import Outcome, Report, Task, score
from agents.evaluation.workers.bundle import Bundle

_POLL_S = 0.2
_TASKS_PER_PROCESS = 2  # in flight; no more fit into loky's queue to its workers
_HAND_OVER_S = 1.0
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_reports: Any = None  # a worker's queue to its parent


def count_processes(jobs: int, episodes: int) -> int:
    """How many to start for `--jobs`, where -1 is one per core."""
    if jobs == 1:
        return 1
    from joblib import cpu_count

    wanted, most = min(cpu_count() if jobs == -1 else jobs, episodes), MAX_JOBS_PER_CORE * cpu_count()
    if wanted > most:
        say(f"Starting {most} processes, not {jobs}: {MAX_JOBS_PER_CORE} for each of this machine's cores is the most.")
    return min(wanted, most)


def run_locally(
    tasks: Iterator[Task], bundle: Bundle, processes: int, report: Report
) -> Generator[Outcome, None, None]:
    """Outcomes as they finish."""
    folder = tempfile.TemporaryDirectory(prefix="fd-evaluate-", ignore_cleanup_errors=True)
    with interrupts.cleaning_up(folder.cleanup):
        bundle.unpack(Path(folder.name))
        located = (bundle.relocate(task, Path(folder.name)) for task in tasks)
        yield from _in_process(located, report) if processes == 1 else _in_pool(located, processes, report)


def _in_process(tasks: Iterator[Task], report: Report) -> Generator[Outcome, None, None]:
    """Correlated fading would wake BLAS's threads, which gain nothing and then keep every core busy."""
    pools = ThreadpoolController()
    for task in tasks:
        with pools.limit(limits=1, user_api="blas"):
            outcome = score(task, report)
        yield outcome


def _in_pool(tasks: Iterator[Task], processes: int, report: Report) -> Generator[Outcome, None, None]:
    """Loky, unlike the standard library's pool, does not run the user's script again in each worker."""
    from joblib.externals import loky

    context = loky.backend.get_context("loky")
    reports, numbered = context.SimpleQueue(), enumerate(tasks)
    threads = str(max(loky.cpu_count() // processes, 1))
    variables = {name: os.environ.get(name, threads) for name in _THREAD_VARIABLES}
    pool = loky.ProcessPoolExecutor(
        processes, context=context, initializer=_start, initargs=(os.getpid(), reports), env=variables
    )
    if os.name == "posix":
        resource_tracker.ensure_running()  # later, starting it would let Ctrl-C through to the workers
    pending: dict[futures.Future[Outcome], int] = {}
    done: dict[int, float] = {}
    with interrupts.cleaning_up(partial(_stop, pool, pending)):
        try:
            while True:
                for number, task in itertools.islice(numbered, _TASKS_PER_PROCESS * processes - len(pending)):
                    with interrupts.held_back():
                        pending[pool.submit(_score, number, task)] = number
                if not pending:
                    return
                for future in futures.wait(pending, _POLL_S, futures.FIRST_COMPLETED).done:
                    del pending[future]
                    yield future.result()
                while not reports.empty():
                    done.update([reports.get()])
                done = {number: done[number] for number in pending.values() if number in done}
                report(sum(done.values()))
        except futures.BrokenExecutor:
            raise ChildProcessError(
                "A worker process died, from lack of memory or a crash in an agent's native code. Try fewer --jobs"
            ) from None


def _stop(pool: Any, pending: Iterable[futures.Future[Outcome]]) -> None:
    """Loky's own thread ends in a traceback if workers are killed while it has tasks yet to hand over."""
    deadline = time.monotonic() + _HAND_OVER_S
    while time.monotonic() < deadline and not all(future.running() or future.done() for future in list(pending)):
        time.sleep(0.005)
    pool.shutdown(kill_workers=True)


def _start(parent: int, reports: Any) -> None:
    """A worker leaves Ctrl-C to its parent, and ends when that has been killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    global _reports
    _reports = reports
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _score(number: int, task: Task) -> Outcome:
    try:
        return score(task, lambda slots: _reports.put((number, slots)))
    finally:
        print(end="", flush=True)  # what the agent printed; the worker is killed in the end
