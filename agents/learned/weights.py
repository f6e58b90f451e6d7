"""Weights files: safetensors with a JSON header. They hold numbers and text, never code, and are read without torch."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from agents.base import Agent
from agents.learned.training_range import stored_ranges
from agents.plugins.objects import import_object
from agents.registry import WEIGHTS_HEADER, require_train_extra
from fd_env import InputError
from fd_env.files import atomic_write

FORMAT_VERSION = 1
_ACTOR = "actor/"  # starts the names of the policy's own arrays


class Kind(NamedTuple):
    """A kind of policy. Its module is imported only when a file of that kind is loaded."""

    builder: str  # "module:function" under `agents.learned`, from a `WeightsFile` to an agent
    needs_torch: bool = False
    stateless: bool = False  # whether one agent may serve all who load the file


KINDS = {
    "equivariant": Kind("equivariant.agent:trained_agent", needs_torch=True, stateless=True),
    "mlp": Kind("equivariant.agent:trained_agent", needs_torch=True, stateless=True),
    "priority": Kind("priority.agent:priority_agent"),
    "prices": Kind("prices:price_agent"),
}


class WeightsFile(NamedTuple):
    """The contents of a file. A builder that finds them unfit raises a `ValueError`, and the file is called damaged."""

    spec: dict[str, Any]  # the policy's "kind", a key of `KINDS`, and what else its builder needs
    weights: dict[str, np.ndarray]
    header: dict[str, Any]  # what the writer added, such as the command and the cost of training
    extra: dict[str, np.ndarray]  # a checkpoint's training state


def write_weights(path: Path, stored: WeightsFile) -> None:
    arrays = {_ACTOR + name: array for name, array in stored.weights.items()} | stored.extra
    header = stored.header | {"format_version": FORMAT_VERSION, "actor": stored.spec}
    contiguous = {name: np.array(array, order="C") for name, array in arrays.items()}
    with atomic_write(path) as stream:
        stream.write(save(contiguous, {WEIGHTS_HEADER: json.dumps(header)}))


def read_header(path: Path) -> dict[str, Any]:
    """The header alone, of a file whose version and kind are known."""
    with _explained(path), safe_open(path, "np") as file:
        header = json.loads(file.metadata()[WEIGHTS_HEADER])
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} has format_version {header['format_version']}. Upgrade fd-ofdma to read it.")
        if (kind := header["actor"]["kind"]) not in KINDS:
            raise InputError(f"{path} holds a policy of the unknown kind {kind!r}. Upgrade fd-ofdma to read it.")
        stored_ranges(header)  # fails on a damaged one
    return header


def read_weights(path: Path) -> WeightsFile:
    header = read_header(path)
    with _explained(path), safe_open(path, "np") as file:
        arrays = {name: np.array(file.get_tensor(name)) for name in file.keys()}  # noqa: SIM118 - it is no dict
    weights = {name.removeprefix(_ACTOR): arrays.pop(name) for name in list(arrays) if name.startswith(_ACTOR)}
    if not all(np.isfinite(array).all() for array in weights.values()):
        raise InputError(f"{path} holds weights that are not finite. Train again, with a lower learning_rate.")
    return WeightsFile(header["actor"], weights, header, arrays)


def load_agent(path: Path) -> Agent:
    """The agent in a file. One without state is built once, for as long as the file stays the same."""
    kind = KINDS[read_header(path)["actor"]["kind"]]
    if kind.needs_torch:
        require_train_extra("A learned agent")
    if not kind.stateless:
        return _build(path, kind)
    status = path.stat()
    return _build_once(path.resolve(), kind, (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=32)
def _build_once(path: Path, kind: Kind, _version: tuple[int, ...]) -> Agent:
    return _build(path, kind)


def _build(path: Path, kind: Kind) -> Agent:
    builder, stored = import_object(f"agents.learned.{kind.builder}"), read_weights(path)
    with _explained(path):
        return builder(stored)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Turn whatever a bad file causes into one message."""
    try:
        yield
    except InputError:
        raise
    except (SafetensorError, OSError, LookupError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        reason = str(error).partition("\n")[0][:100]
        raise InputError(
            f"{path} is damaged, or is not a weights file from train.py ({reason}). "
            "Give a run's folder, one of its .safetensors files, or a Stable-Baselines3 .zip."
        ) from None
