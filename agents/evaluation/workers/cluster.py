"""Scoring episodes on a Dask cluster whose workers share no files with this machine."""

import itertools
import logging
import pickle
import threading
import warnings
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import cloudpickle

from agents.display.progress import say
from agents.evaluation.play.scoring import Outcome, Report, Task
from agents.evaluation.workers.bundle import Bundle
from agents.evaluation.workers.remote import TOPIC, check_versions, score_on_worker
from agents.versions import versions
from fd_env import InputError

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_S, _POLL_S = 5, 0.5
_TASKS_PER_THREAD = 4  # in flight, so that a large channel file is never all on the scheduler
_DEATHS_ALONE = 3  # an episode is blamed once so many workers have died while nothing else was running
_INSTALL = 'pip install ".[cluster]" in the checkout, or pip install "fd-ofdma[cluster] @ git+URL"'


@contextmanager
def connect(address: str) -> Iterator["Client"]:
    """A client of a running scheduler."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"--cluster needs Dask, from the cluster extra. Run: {_INSTALL}") from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--cluster is empty. Give the scheduler's address, as in tcp://HOST:8786.")
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one with `dask scheduler`, and give the "
            "address that it prints, as in tcp://HOST:8786."
        ) from None
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # what goes wrong is raised as well, and is then said once
    try:
        with client:
            _check_installed(client)
            yield client
    finally:
        logger.setLevel(level)


def _check_installed(client: "Client") -> None:
    """The scheduler unpacks tasks too. A missing package would otherwise show as an error deep inside Dask."""

    def installed() -> dict[str, str]:  # it travels by value, so it runs on any release and on none
        try:
            from agents.versions import versions
        except ImportError:
            return {}
        return versions()

    with suppress(OSError):  # a worker left in mid-question; each task checks again
        if not client.run_on_scheduler(installed):
            raise InputError(f"The scheduler needs this release of fd-ofdma too. Run there: {_INSTALL}")
        for worker, theirs in client.run(installed).items():
            check_versions(worker, theirs, versions())


def run_on_cluster(
    tasks: Iterator[Task], bundle: Bundle, client: "Client", report: Report
) -> Generator[Outcome, None, None]:
    """Outcomes as they finish. Each future is read once."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield from _Dispatcher(client, bundle, report).run(tasks)
    except ChildProcessError:
        raise
    except (CancelledError, OSError) as error:
        cause = error if isinstance(error, OSError) else "the scheduler was lost, or it cancelled the tasks"
        raise ConnectionError(f"The cluster stopped working: {cause}. See its logs") from None


class _Dispatcher:
    """Dask runs the tasks of a lost worker again, but counts the death against all of them, the queued ones too.

    So a task that it gives up on is only a suspect. It runs again alone, where a death can have no other cause.
    """

    def __init__(self, client: "Client", bundle: Bundle, report: Report) -> None:
        self._client, self._bundle, self._report, self._versions = client, bundle, report, versions()
        self._pending: dict[Future[Outcome], Task] = {}
        self._done: dict[Any, float] = {}  # slots, for each pending task's key
        self._reports: deque[tuple[Any, float]] = deque()
        self._suspects: list[Task] = []
        self._shipped: Future[Bundle] | None = None
        self._any_done, self._had_workers = threading.Event(), True

    def run(self, tasks: Iterator[Task]) -> Iterator[Outcome]:
        self._client.subscribe_topic(TOPIC, self._on_progress)
        while True:
            if not self._suspects:
                room = _TASKS_PER_THREAD * max(self._count_threads(), 1) - len(self._pending)
                for task in itertools.islice(tasks, max(room, 0)):
                    self._submit(task)
            if self._pending:
                yield from self._collect()
            elif self._suspects:
                yield from self._run_alone(self._suspects.pop(0))
            else:
                return

    def _submit(self, task: Task) -> None:
        if self._shipped is None:  # a task, unlike scattered data, is made again when its worker is lost
            self._shipped = self._client.submit(pickle.loads, pickle.dumps(self._bundle), pure=False)
        parcel = pickle.dumps((self._versions, cloudpickle.dumps(task._replace(agents=dict.fromkeys(task.agents, "")))))
        future = self._client.submit(score_on_worker, parcel, self._shipped, pure=False)
        future.add_done_callback(lambda _: self._any_done.set())
        self._pending[future], self._done[future.key] = task, 0.0

    def _collect(self) -> Generator[Outcome, None, int]:
        """The outcomes that are ready within a moment. Returns the deaths that Dask held against a task."""
        from distributed import KilledWorker

        deaths = 0
        self._any_done.wait(_POLL_S)
        self._any_done.clear()
        for future in [future for future in self._pending if future.done()]:
            task = self._pending.pop(future)
            del self._done[future.key]
            try:
                outcome = future.result()
            except KilledWorker as error:
                deaths, self._shipped = error.allowed_failures + 1, None
                self._suspects.append(task)
            else:
                yield outcome
        while self._reports:
            key, slots = self._reports.popleft()
            if key in self._done:
                self._done[key] = slots
        self._report(sum(self._done.values()))
        return deaths

    def _run_alone(self, task: Task) -> Iterator[Outcome]:
        deaths = 0
        self._submit(task)
        while self._pending:
            self._count_threads()
            if new := (yield from self._collect()):
                if (deaths := deaths + new) >= _DEATHS_ALONE:
                    place = f"Episode {task.episode.index}{f' of point {task.point} in the sweep' * (task.point > 0)}"
                    raise ChildProcessError(
                        f"{place} ran alone and ended {deaths} workers in turn, from lack of memory or a crash in an "
                        "agent's native code. See the workers' logs"
                    )
                self._submit(self._suspects.pop())

    def _count_threads(self) -> int:
        threads = sum(self._client.nthreads().values())
        if self._had_workers and not threads:
            say("The scheduler has no workers. Waiting for them.")
            self._had_workers = False
        return threads

    def _on_progress(self, event: tuple[float, Any]) -> None:
        """Dask calls this in its own thread."""
        self._reports.append(event[1])
