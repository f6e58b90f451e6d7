"""The `VecNormalize` file of a Stable-Baselines3 model. It is a pickle, so callers must have the user's consent."""

import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecNormalize

from agents.plugins.fingerprint import Fingerprint
from agents.plugins.wrapped_env import has_fresh_statistics
from fd_env import InputError

_LARGEST_BYTES = 200_000_000  # replay buffers are saved as .pkl too


def find_statistics(model: Path, traces: Fingerprint, last_seen: Any) -> Path | None:
    """The file named after the model, or else the one that was saved with it, or else the only one that can be its."""
    if traces.plain:
        return None
    own = (
        model.with_suffix(".pkl"),
        model.with_name(f"{model.stem}_vecnormalize.pkl"),
        model.with_name(re.sub(r"(_\d+_steps)?$", r"_vecnormalize\1", model.stem, count=1) + ".pkl"),  # a checkpoint's
        model.parent / model.stem / "vecnormalize.pkl",  # as RL Baselines3 Zoo has it
    )
    if found := next(filter(_holds_statistics, own), None):
        return found
    if not traces.normalised:
        return None
    candidates = _beside(model)
    saved_with_it = [file for file in candidates if _ends_on(file, last_seen)]
    alone = len(candidates) == 1 and len(list(model.parent.glob("*.[zZ][iI][pP]"))) == 1
    return next(iter(saved_with_it), candidates[0] if alone else None)


def missing_statistics(model: Path) -> str:
    """What to say of a model whose file was not found."""
    beside = _beside(model)
    problem = f"{beside[0]} may belong to another model" if beside else "its statistics were not found"
    return (
        f"was trained behind VecNormalize, and {problem}. Name the file that VecNormalize.save() wrote for it, as in "
        f"{model}+{beside[0] if beside else 'vecnormalize.pkl'}."
    )


def read_statistics(file: Path) -> VecNormalize:
    try:
        statistics = pickle.loads(file.read_bytes())
    except Exception as error:
        raise InputError(
            f"Cannot load {file}: {type(error).__name__}: {error}. Name the file that VecNormalize.save() wrote."
        ) from error
    if not isinstance(statistics, VecNormalize):
        raise InputError(f"{file} holds {type(statistics).__name__}. Name the file that VecNormalize.save() wrote.")
    if has_fresh_statistics(statistics):
        raise InputError(f"{file} has fresh statistics, not those of training. Call VecNormalize.save() after learn().")
    return statistics


def _beside(model: Path) -> list[Path]:
    return [file for file in sorted(model.parent.glob("*[nN]orm*.pkl")) if _holds_statistics(file)]


def _holds_statistics(file: Path) -> bool:
    """Told without unpickling, so that no other pickle in the folder is run."""
    return file.is_file() and file.stat().st_size < _LARGEST_BYTES and b"ret_rms" in file.read_bytes()


def _ends_on(file: Path, last_seen: Any) -> bool:
    """Whether the last observation that passed through these statistics is the last that the model saw."""
    try:
        statistics = read_statistics(file)
    except InputError:
        return False
    last = vars(statistics).get("old_obs")
    return isinstance(last, np.ndarray) and np.array_equal(np.asarray(statistics.normalize_obs(last)), last_seen)
