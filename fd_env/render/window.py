"""The window of the `human` render mode."""

import logging

from matplotlib import pyplot as plt

from fd_env.render import picture
from fd_env.render.network_slot import NetworkSlot
from fd_env.render.slot import Slot


class Window:
    """A pyplot figure that is redrawn for each slot."""

    def __init__(self, frames_per_s: float, first: Slot | NetworkSlot) -> None:
        self._pause_s = 1 / frames_per_s
        self._figure = plt.figure(figsize=picture.size_in(first), dpi=picture.DPI)
        self._on_screen = self._figure.canvas.required_interactive_framework is not None
        if self._on_screen:
            self._figure.show()
        else:  # logged, since Gymnasium's checker builds this mode too and should stay free of warnings
            logging.getLogger(__name__).warning(
                "Matplotlib's %s backend opens no window. Use render_mode='rgb_array' or 'ansi'.", plt.get_backend()
            )

    def show(self, slot: Slot | NetworkSlot) -> None:
        """Draw a slot and hold it for one frame. Once the user has closed the window, this does nothing."""
        if not plt.fignum_exists(self._figure.number):
            return
        picture.draw(self._figure, slot)
        if self._on_screen:
            self._figure.canvas.draw_idle()
            self._figure.canvas.start_event_loop(self._pause_s)

    def close(self) -> None:
        plt.close(self._figure)
