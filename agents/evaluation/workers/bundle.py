"""What an evaluation takes from its user to its workers: trained weights, Python objects and source files."""

import hashlib
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from agents.evaluation.entries import AgentSource
from agents.evaluation.play.scoring import Task
from agents.loading import statistics_file, weights_file
from agents.plugins.pickling import Pickled
from agents.registry import CATALOGUE

CODE, WEIGHTS, OBJECTS = "code", "weights", "objects"
_OURS = ("agents", "fd_env", "__main__", "__mp_main__")


@dataclass(frozen=True)
class Bundle:
    """Files read once, so that a training run that goes on cannot change an agent in mid-evaluation."""

    files: dict[str, bytes]  # by relative path, under CODE, WEIGHTS or OBJECTS
    sources: dict[str, str]  # for each agent, one of the paths in `files` or a name that holds on any machine
    channel_model: str | None  # such a name

    @cached_property
    def digest(self) -> str:
        digests = [(path, hashlib.sha256(data).digest()) for path, data in sorted(self.files.items())]
        return hashlib.sha256(repr(digests).encode()).hexdigest()

    def weights(self, name: str) -> bytes:
        """A user's trained agent, with any statistics of its observations. Empty for other agents."""
        folder = self.sources.get(name, "").rpartition("/")[0] + "/"
        return b"".join(
            data for path, data in self.files.items() if folder.startswith(WEIGHTS) and path.startswith(folder)
        )

    def unpack(self, folder: Path) -> None:
        for path, data in self.files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(data)

    def relocate(self, task: Task, folder: Path) -> Task:
        """The task with its agents taken from this bundle, once that is unpacked into `folder`."""
        agents = {name: self._locate(name, folder) or source for name, source in task.agents.items()}
        model = self.channel_model or task.episode.channel_model
        return task._replace(episode=replace(task.episode, channel_model=model), agents=agents)

    def _locate(self, name: str, folder: Path) -> AgentSource | None:
        source = self.sources.get(name)
        if source not in self.files:
            return source
        return Pickled(folder / source) if source.startswith(OBJECTS) else str(folder / source)


def make_bundle(
    named: Mapping[str, str], channel_model: str | None, objects: Mapping[str, bytes], modules: Iterable[str]
) -> Bundle:
    """Gather the files behind agents, each of which has decided once. `modules` are those that the objects use."""
    files, sources = {}, {}
    for number, (name, source) in enumerate(named.items()):
        if file := weights_file(source):
            sources[name] = f"{WEIGHTS}/{number}/{file.name}"
            files[sources[name]] = file.read_bytes()
            if statistics := statistics_file(source):
                files[f"{WEIGHTS}/{number}/{file.with_suffix('.pkl').name}"] = statistics.read_bytes()
        else:
            sources[name] = source if source in CATALOGUE else _portable(source)
    references = [source for source in sources.values() if source not in files and source not in CATALOGUE]
    for number, (name, data) in enumerate(objects.items()):
        sources[name] = f"{OBJECTS}/{number}.pickle"
        files[sources[name]] = data
    if channel_model:
        references.append(channel_model := _portable(channel_model))
    used = [*modules, *(reference.partition(":")[0] for reference in references)]
    return Bundle(files | _source_files(used), sources, channel_model)


def _portable(reference: str) -> str:
    module, _, attribute = reference.rpartition(":")
    return f"{Path(module).resolve().stem if module.endswith('.py') else module}:{attribute}"


def _source_files(used: list[str]) -> dict[str, bytes]:
    """The user's own modules that are loaded, from the current folder or from beside one that is used."""
    roots, files = {Path.cwd(), *(_root(module) for module in used if not _is_ours(module))}, {}
    for module in list(sys.modules) if used else ():
        root, file = _root(module), _source_file(module)
        if root and file and root in roots and not _is_installed(root) and not _is_ours(module) and file.is_file():
            files[f"{CODE}/{file.relative_to(root).as_posix()}"] = file.read_bytes()
    return files


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in _OURS


def _source_file(module: str) -> Path | None:
    spec = getattr(sys.modules.get(module), "__dict__", {}).get("__spec__")
    return Path(spec.origin) if spec and spec.name == module and str(spec.origin).endswith(".py") else None


def _root(module: str) -> Path | None:
    """The entry of the module search path in which a loaded module was found."""
    if (file := _source_file(module)) is None:
        return None
    depth = module.count(".") + (file.name == "__init__.py")
    return file.parents[depth] if depth < len(file.parents) else None


def _is_installed(root: Path) -> bool:
    return root.name in ("site-packages", "dist-packages") or root == Path(sysconfig.get_path("stdlib"))
