"""Where the gains and weights of a network's episode come from: a drop, or a file. Actions play no part here."""

import numpy as np

from fd_env.channels import fading
from fd_env.channels.episodes import episode_weights, replayed_weights
from fd_env.files.channels.network import NetworkTrace
from fd_env.network.drop import draw_drop
from fd_env.scenario import Scenario
from fd_env.streams import DROP, FADING, cell_keys, stream


class DrawnNetwork:
    """One user drop. `key` decides everything in it."""

    def __init__(self, scenario: Scenario, key: int) -> None:
        self.drop = drop = draw_drop(scenario, stream(key, DROP))
        self._size = size = scenario.network_size
        self._weights, self._rng = _weights(scenario, key), stream(key, FADING)
        self._fading = fading.of_drop(scenario, self._rng, drop.multipath, size)

    def block(self, first: int, slots: int) -> tuple[np.ndarray, np.ndarray]:
        """The next (slots, C, M + 1, C, N + 1, K) gains and (slots, C, M + N) weights. Calls come in order."""
        gains = fading.draw(self._fading, first, slots, self._rng).reshape(slots, *self._size.shape)
        gains *= self.drop.mean[..., None]
        one, other = np.triu_indices(self._size.cells, 1)
        gains[:, other, -1, one, -1] = gains[:, one, -1, other, -1]  # a link between BSs is the same both ways
        return gains, np.broadcast_to(self._weights, (slots, *self._weights.shape))


class ReplayedNetwork:
    """Snapshots of a file in order from `start`, wrapping round at its end."""

    drop = None

    def __init__(self, scenario: Scenario, trace: NetworkTrace, key: int, start: int) -> None:
        self._trace, self._weights, self._start = trace, _weights(scenario, key), start

    def block(self, first: int, slots: int) -> tuple[np.ndarray, np.ndarray]:
        trace, weights = self._trace, np.broadcast_to(self._weights, (slots, *self._weights.shape))
        rows = (self._start + first + np.arange(slots)) % len(trace)
        return trace.network_gains[rows], replayed_weights(trace, rows, weights)


def _weights(scenario: Scenario, key: int) -> np.ndarray:
    return np.array([episode_weights(scenario, each) for each in cell_keys(key, scenario.num_cells)])
