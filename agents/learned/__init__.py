"""Learned policies. The two public classes are for your own SB3 scripts. They need the `train` extra, on first use."""

import importlib
from typing import TYPE_CHECKING

from agents.registry import require_train_extra

if TYPE_CHECKING:
    from agents.learned.equivariant.policy import EquivariantPolicy
    from agents.learned.vec_env import VecEnvAdapter

__all__ = ["EquivariantPolicy", "VecEnvAdapter"]

_HOMES = {"EquivariantPolicy": "equivariant.policy", "VecEnvAdapter": "vec_env"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'agents.learned' has no attribute {name!r}")
    require_train_extra("agents.learned")
    return getattr(importlib.import_module(f"agents.learned.{_HOMES[name]}"), name)
