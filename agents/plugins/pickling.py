"""Copies of users' objects, lambdas and notebook classes included, within this process and for others."""

import copyreg
import io
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from agents import interrupts
from agents.model_adapter import is_instance
from fd_env import InputError


class Pickler(cloudpickle.Pickler):
    """Leaves out what only training needs, so that a lambda around a live model can be copied."""

    def reducer_override(self, part: Any) -> Any:
        if is_instance(part, "stable_baselines3.common.base_class", "BaseAlgorithm"):
            # Its log holds open files, or a notebook's output. Its buffers may hold gigabytes.
            unused = ["_logger", "replay_buffer", "rollout_buffer", *([] if _can_be_pickled(part.env) else ["env"])]
            return _rebuilt(part, vars(part) | dict.fromkeys(unused))
        if is_instance(part, "stable_baselines3.common.vec_env", "VecNormalize"):
            # Its own `__getstate__` fails on one that was unpickled and has no environment yet.
            unused = ["venv", "class_attributes", "returns"]
            return _rebuilt(part, {name: value for name, value in vars(part).items() if name not in unused})
        if is_instance(part, "torch.jit", "ScriptModule"):
            torch, stream = sys.modules["torch"], io.BytesIO()
            torch.jit.save(part, stream)
            return torch.jit.load, (io.BytesIO(stream.getvalue()),)
        return super().reducer_override(part)


def dumps(value: object) -> bytes:
    stream = io.BytesIO()
    Pickler(stream).dump(value)
    return stream.getvalue()


def snapshot(value: object) -> Callable[[], Any] | None:
    """A function that gives fresh copies of the object as it is now, closures included. None if there can be none.

    Classes are not copied: loading a notebook's class would cut the original's methods off from the notebook.
    """
    stream, classes = io.BytesIO(), []

    class Saver(Pickler):
        def persistent_id(self, part: object) -> int | None:
            if not isinstance(part, type):
                return None
            classes.append(part)
            return len(classes) - 1

    class Loader(pickle.Unpickler):
        def persistent_load(self, number: int) -> type:
            return classes[number]

    def copy() -> Any:
        return Loader(io.BytesIO(stream.getvalue())).load()

    try:
        Saver(stream).dump(value)
        copy()
    except Exception as error:
        interrupts.check(error)
        return None
    return copy


@dataclass(frozen=True)
class Pickled:
    """An object in a file that this evaluation wrote for its workers. Calling gives a fresh copy."""

    file: Path

    def __call__(self) -> Any:
        return pickle.loads(self.file.read_bytes())


def pack(name: str, value: object) -> tuple[bytes, set[str]]:
    """The object for another process, and the modules that it refers to."""
    stream, modules = io.BytesIO(), set()

    class Packer(Pickler):
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, type | FunctionType | ModuleType):
                modules.add(part.__name__ if isinstance(part, ModuleType) else str(part.__module__))
            return super().reducer_override(part)

    try:
        Packer(stream).dump(value)
    except Exception as error:
        interrupts.check(error)
        raise InputError(
            f"{name} cannot be sent to other processes: {error!r}. Use jobs=1, or leave out what holds an "
            'open file, a lock or a process, or build it in a module and name that as "my_module:name".'
        ) from error
    return stream.getvalue(), modules


def _rebuilt(part: object, state: dict[str, Any]) -> tuple[Any, ...]:
    return copyreg.__newobj__, (type(part),), state  # type: ignore[attr-defined]


def _can_be_pickled(value: object) -> bool:
    try:
        dumps(value)
    except Exception as error:
        interrupts.check(error)
        return False
    return True
