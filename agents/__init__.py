"""Everything that decides or compares: the oracle, its certificate, baselines and learned policies.

The names in `__all__`, and those in `agents.learned.__all__`, are the public interface. Other modules are internal.
Each loads on first use, so that the commands take charge of Ctrl-C before any slow import.
"""

import importlib
import importlib.util
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec

    from agents.api import EvaluationError, Results, evaluate
    from agents.base import Agent
    from agents.bounds import upper_bound, upper_bounds
    from agents.loading import make
    from agents.network.base import NetworkAgent, PriceAgent
    from agents.plugins.policy import Policy
    from agents.schedulers.agent import PriorityAgent

__all__ = [
    "Agent",
    "EvaluationError",
    "NetworkAgent",
    "Policy",
    "PriceAgent",
    "PriorityAgent",
    "Results",
    "evaluate",
    "make",
    "upper_bound",
    "upper_bounds",
]

_HOMES = {
    "Agent": "base",
    "EvaluationError": "api",
    "Results": "api",
    "evaluate": "api",
    "NetworkAgent": "network.base",
    "Policy": "plugins.policy",
    "PriceAgent": "network.base",
    "PriorityAgent": "schedulers.agent",
    "make": "loading",
    "upper_bound": "bounds",
    "upper_bounds": "bounds",
}


class _MovedModules:
    """Loads `fd_env.moved` only once a module of ours is missing, as when a stored pickle names an earlier one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> "ModuleSpec | None":
        if not name.startswith("agents."):
            return None
        return importlib.import_module("fd_env.moved").MovedModules().find_spec(name)


sys.meta_path.append(_MovedModules())


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return globals().setdefault(name, getattr(importlib.import_module(f"agents.{_HOMES[name]}"), name))
    if name.isidentifier() and name[0] != "_" and importlib.util.find_spec(f"agents.{name}"):
        return importlib.import_module(f"agents.{name}")
    raise AttributeError(f"module 'agents' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
