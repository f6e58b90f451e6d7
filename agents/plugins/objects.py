"""Users' classes and functions, named as "module:name"."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from agents.base import Agent
from agents.plugins.pickling import snapshot
from agents.plugins.policy import Policy
from fd_env import Allocation, ChannelModel, InputError, Problem
from fd_env.errors import unknown


def import_object(reference: str) -> Any:
    """What "module:name" refers to. The module may lie in the current folder, or be given as a path to a .py file."""
    module_name, _, attribute = reference.rpartition(":")
    file = Path(module_name).resolve() if module_name.endswith(".py") else None
    folder, module_name = (file.parent, file.stem) if file else (Path.cwd(), module_name)
    if not all(part.isidentifier() for part in (*module_name.split("."), attribute)):
        raise InputError(f"{reference!r} is not of the form my_module:MyClass.")
    if not module_name.startswith("agents.") and str(folder) not in sys.path:
        sys.path.append(str(folder))
        importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"Cannot import {module_name}: {type(error).__name__}: {error}. "
            "Check that it imports from the current folder."
        ) from error
    found = getattr(module, "__file__", None)
    if file and Path(found or "").resolve() != file:  # Python knows a module by its name alone
        raise InputError(
            f"{file} cannot be loaded, because the module name {module_name} is taken by {found}. Rename it."
        )
    if not hasattr(module, attribute):
        raise unknown(f"name in {module_name}:", attribute, (name for name in vars(module) if name[0] != "_"))
    return getattr(module, attribute)


def users_agent(reference: str) -> Agent:
    """The agent that "module:name" refers to. It shares no memory with one made before, if it can be copied."""
    found = import_object(reference)
    agent = adopt(found, reference)
    if _is_factory(found) and not isinstance(agent, Policy):
        return agent
    fresh = snapshot(agent)
    return fresh() if fresh else agent


def adopt(given: Any, name: str | None = None) -> Agent:
    """An agent from an object with `allocate` or `predict`, or from a class or function that returns one."""
    name = name or getattr(given, "__name__", type(given).__name__)
    made = given
    if _is_factory(given):
        try:
            made = given()
        except Exception as error:
            raise InputError(
                f"{name}() raised {describe(error)}. It must be a class, or a function that returns an agent, and take "
                "no arguments. For a function from observation to action, use agents.Policy(function)."
            ) from error
    if isinstance(made, Agent):
        return made
    if _has(made, "allocate"):
        return _Adopted(made)
    if _has(made, "predict"):
        return Policy(made)
    for method, base in (("allocate_network", "NetworkAgent"), ("prices", "PriceAgent")):
        if _has(made, method):
            raise InputError(f"{name} defines {method}, so it must subclass agents.{base}.")
    raise InputError(
        f"{name} has no method allocate(problem) or predict(observation). Subclass agents.Agent and define one, or "
        "use agents.Policy(function)."
    )


def share_an_object(one: Agent, other: Agent) -> bool:
    """Whether two results of `adopt` are one user's object."""
    return getattr(one, "_inner", one) is getattr(other, "_inner", other) or (
        isinstance(one, Policy)
        and isinstance(other, Policy)
        and one.model is other.model
        and _has(one.model, "predict")
    )


def _is_factory(given: Any) -> bool:
    return isinstance(given, type) or (callable(given) and not _has(given, "allocate") and not _has(given, "predict"))


def _has(given: Any, method: str) -> bool:
    return callable(getattr(given, method, None))


class _Adopted(Agent):
    """Gives the rest of the interface to an object that has `allocate`, and perhaps more of it."""

    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def allocate(self, problem: Problem) -> Allocation:
        return self._inner.allocate(problem)

    def allocate_batch(self, problems: Sequence[Problem]) -> list[Allocation]:
        return getattr(self._inner, "allocate_batch", super().allocate_batch)(problems)

    def reset(self, seed: int) -> None:
        getattr(self._inner, "reset", super().reset)(seed)

    def check(self, problem: Problem) -> None:
        getattr(self._inner, "check", super().check)(problem)

    def _has_memory(self) -> bool:
        return _has(self._inner, "reset")


def open_channel_model(reference: str) -> ChannelModel:
    """An instance of the class that `--channel-model` names. It runs code, so it never comes from a file."""
    factory = import_object(reference)
    try:
        model = factory()
    except Exception as error:
        raise InputError(f"{reference}() raised {describe(error)}. It must take no arguments.") from error
    if not isinstance(model, ChannelModel):
        raise InputError(f"{reference} is not a channel model. Subclass fd_env.ChannelModel.")
    return model


def describe(error: BaseException) -> str:
    """An exception in one line, with the last place that it passed outside this project and installed libraries."""
    packages = {Path(__file__).parents[2] / package for package in ("agents", "fd_env")}
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.line and "site-packages" not in frame.filename and packages.isdisjoint(Path(frame.filename).parents)
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {str(error)[:500]}".removesuffix(": ") + place
