"""Drawing, kept apart from the simulation."""

from typing import Any

from fd_env.channel import Drop
from fd_env.problem import Allocation, Problem


class Renderer:
    """Holds the slot that was played last, and draws it in one render mode."""

    def __init__(self, mode: str) -> None:
        raise NotImplementedError

    def update(self, drop: Drop | None, problem: Problem, allocation: Allocation | None, slot: int) -> None:
        """Take in a slot. `allocation` is None after a reset, and `drop` is None for a channel file."""

    def render(self) -> Any:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError
