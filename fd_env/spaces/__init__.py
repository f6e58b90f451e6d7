"""The flat observation and the flat action."""

from fd_env.spaces.action import LEVEL_EXPONENT, action_space, checked, decode, encode
from fd_env.spaces.observation import NATS_PER_UNIT, Layout, neighbour_values, observe, problem_from

__all__ = [
    "LEVEL_EXPONENT",
    "NATS_PER_UNIT",
    "Layout",
    "action_space",
    "checked",
    "decode",
    "encode",
    "neighbour_values",
    "observe",
    "problem_from",
]
