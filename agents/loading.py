"""From a name to an agent: a built-in one, a trained run, or a user's own."""

import os
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from agents.base import Agent
from agents.plugins.objects import import_object, users_agent
from agents.registry import BEST_WEIGHTS, CATALOGUE, PRETRAINED, require_train_extra
from fd_env import InputError
from fd_env.errors import unknown
from fd_env.files import kept_beside

if TYPE_CHECKING:
    from agents.sb3.zip_agent import ZipAgent

_ZIP_AND_STATISTICS = re.compile(r"(.+?\.zip)\+(.+)", re.IGNORECASE)


def make(name: str | os.PathLike[str], *, allow_code: bool = False) -> Agent:
    """An agent from a name or a file.

    Args:
        name: A built-in name, a trained run's folder or weights file, or "my_module:MyAgent". The `VecNormalize` file
            of a Stable-Baselines3 `.zip` is looked for beside it, or named as in "model.zip+vecnormalize.pkl".
        allow_code: Load a `.zip`, which can run any code.

    Returns:
        The agent. The oracle, `dual_cccp`, also has [`solve`][agents.dual.agent.DualCCCP.solve], for its prices.
    """
    if (file := weights_file(name)) is not None:
        return _from_zip(name, allow_code) if _is_zip(file) else _from_weights(file)
    name = os.fspath(name)
    if name in CATALOGUE:
        if Path(name, BEST_WEIGHTS).is_file():
            warnings.warn(f"{name} is the built-in agent. For your run in that folder, write ./{name}", stacklevel=1)
        source = CATALOGUE[name].source
        return import_object(f"agents.{source}")() if ":" in source else _from_weights(PRETRAINED / source)
    if ":" in name and not _ZIP_AND_STATISTICS.fullmatch(name):
        return users_agent(name)
    if os.sep in name or Path(name).suffix:
        raise InputError(f"There is no run folder or weights file {_split(name)[0]}. Check the path.")
    raise unknown("agent", name, CATALOGUE)


def weights_file(name: str | os.PathLike[str]) -> Path | None:
    """The file with the weights of a user's trained agent, or None for any other kind of agent."""
    name, _ = _split(name)
    if name in CATALOGUE or not os.path.exists(name):  # noqa: PTH110 - Path.exists raises on an overlong name
        return None
    path = Path(name)
    if path.is_dir() and not (path / BEST_WEIGHTS).is_file():
        raise InputError(f"{path} has no {BEST_WEIGHTS}. Give the --out folder of a training run.")
    return newest(path / BEST_WEIGHTS) if path.is_dir() else path


def newest(file: Path) -> Path:
    """A run's file, or the copy that was kept beside it while another program held it open."""
    return kept if (kept := kept_beside(file)).exists() else file


def statistics_file(name: str | os.PathLike[str]) -> Path | None:
    """The `VecNormalize` file that a `.zip` is scored behind, if any. It loads both, so call `make` first."""
    file = weights_file(name)
    return _from_zip(name, allow_code=True).statistics_file if file and _is_zip(file) else None


def _split(name: str | os.PathLike[str]) -> tuple[str, Path | None]:
    """A name without its "+vecnormalize.pkl", and that file."""
    name = os.fspath(name)
    match = _ZIP_AND_STATISTICS.fullmatch(name)
    return (match[1], Path(match[2])) if match and not os.path.exists(name) else (name, None)  # noqa: PTH110


def _is_zip(file: Path) -> bool:
    return file.suffix.lower() == ".zip"


def _from_zip(name: str | os.PathLike[str], allow_code: bool) -> "ZipAgent":
    file, statistics = _split(name)
    if not allow_code:
        raise InputError(
            f"Loading {file} runs any code that its author put in it. If you trust it, pass --allow-code, "
            "or allow_code=True in Python."
        )
    require_train_extra("A learned agent")
    from agents.sb3.zip_agent import ZipAgent

    return ZipAgent(Path(file), statistics)


def _from_weights(file: Path) -> Agent:
    if file.suffix.lower() == ".py":
        raise InputError(f"Name the agent's class too, as in {file}:MyAgent.")
    from agents.learned.weights import load_agent

    return load_agent(file)
