"""Drawing, kept apart from the simulation. Matplotlib loads when the first picture is drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fd_env.errors import InputError
from fd_env.render.network_slot import NetworkSlot
from fd_env.render.slot import Slot
from fd_env.render.text import describe

if TYPE_CHECKING:
    from fd_env.render.window import Window

__all__ = ["NetworkSlot", "Renderer", "Slot"]


class Renderer:
    """Holds the slot that was played last, and draws it in one render mode."""

    def __init__(self, mode: str, frames_per_s: float) -> None:
        self._mode, self._frames_per_s = mode, frames_per_s
        self._slot: Slot | NetworkSlot | None = None
        self._window: Window | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy opens a window of its own."""
        return vars(self) | {"_window": None}

    def update(self, slot: Slot | NetworkSlot) -> None:
        """Take in a slot. As Gymnasium asks, the `human` mode shows it at once."""
        self._slot = slot
        if self._mode == "human":
            self.render()

    def render(self) -> np.ndarray | str | None:
        if self._slot is None:
            raise InputError("There is nothing to draw yet. Call reset() first.")
        if self._mode == "ansi":
            return describe(self._slot) if isinstance(self._slot, Slot) else self._slot.describe()
        if self._mode == "rgb_array":
            from fd_env.render.picture import pixels

            return pixels(self._slot)
        from fd_env.render.window import Window

        self._window = self._window or Window(self._frames_per_s, self._slot)
        self._window.show(self._slot)
        return None

    def close(self) -> None:
        if self._window:
            self._window.close()
        self._window = None
