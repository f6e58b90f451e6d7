"""Learned policies. This package needs the `train` extra. Its two public classes are for your own SB3 scripts."""

from agents.registry import require_train_extra

require_train_extra("agents.learned")

from agents.learned.policy import EquivariantPolicy  # noqa: E402
from agents.learned.vec_env import VecEnvAdapter  # noqa: E402

__all__ = ["EquivariantPolicy", "VecEnvAdapter"]
