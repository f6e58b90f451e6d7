"""What runs on a Dask worker. Workers outlive evaluations, and a user's code changes between them."""

import importlib
import pickle
import shutil
import sys
import tempfile
import threading
from collections.abc import Mapping
from concurrent.futures import CancelledError
from pathlib import Path

from agents.evaluation.play.scoring import Outcome, forget_warm_ups, score
from agents.evaluation.workers.bundle import CODE, Bundle
from agents.versions import DIGEST, versions
from fd_env import InputError

TOPIC = "fd-evaluate"  # of the events that report progress
_MUST_MATCH = (DIGEST, "numpy")  # the code, and the random streams


def check_versions(worker: str, theirs: Mapping[str, str], ours: Mapping[str, str]) -> None:
    for name in _MUST_MATCH:
        if theirs.get(name) != ours[name]:
            raise InputError(
                f"The worker {worker} has {name} {theirs.get(name, 'none')} and this machine has {ours[name]}, so "
                "their numbers could differ. Install the same version on both, and start the worker again."
            )


class _Workplace:
    """The bundle that this process has unpacked."""

    def __init__(self) -> None:
        self.lock = threading.Lock()  # agents share the process's global random generators
        self._folder: Path | None = None
        self._digest = ""

    def install(self, bundle: Bundle, parent: str) -> Path:
        if self._folder is None or bundle.digest != self._digest:
            self._remove()
            self._folder = Path(tempfile.mkdtemp(prefix="fd-evaluate-", dir=parent))
            bundle.unpack(self._folder)
            sys.path.insert(0, str(self._folder / CODE))
            importlib.invalidate_caches()
            self._digest = bundle.digest
        return self._folder

    def _remove(self) -> None:
        if self._folder is not None:
            code = self._folder / CODE
            shipped = {entry.stem for entry in code.glob("*")}
            for module in [name for name in sys.modules if name.partition(".")[0] in shipped]:
                del sys.modules[module]
            sys.path.remove(str(code))
            shutil.rmtree(self._folder, ignore_errors=True)
            forget_warm_ups()


_WORKPLACE = _Workplace()


def score_on_worker(parcel: bytes, bundle: Bundle) -> Outcome:
    """The parcel holds the client's versions, and a task that may need the bundle's modules before it can be read."""
    from distributed import get_worker

    worker, (ours, task) = get_worker(), pickle.loads(parcel)
    key = worker.get_current_task()

    def report(slots: float) -> None:
        """Dask cannot stop a running task, so this one ends itself once nobody wants it."""
        if getattr(worker.state.tasks.get(key), "state", None) == "cancelled":
            raise CancelledError
        worker.log_event(TOPIC, [key, slots])

    check_versions(worker.address, versions(), ours)
    with _WORKPLACE.lock:
        folder = _WORKPLACE.install(bundle, worker.local_directory)
        return score(bundle.relocate(pickle.loads(task), folder), report)
