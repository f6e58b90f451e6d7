"""What cells remember of past slots, and what the backhaul has brought them."""

from collections import deque

import numpy as np

from fd_env.scenario import Scenario


class Measurements:
    """Exponential averages that start at zero. Each letter of the duplex pattern has its own."""

    def __init__(self, scenario: Scenario, pattern: str, cells: int) -> None:
        m, n, k = scenario.size
        self._pattern, self._delay = pattern, scenario.backhaul_delay_slots
        self._step, self._slot = 1 / scenario.interference_window_slots, 0
        self._tables = {letter: [np.zeros((cells, rows + 1, k)) for rows in (n, m, m)] for letter in set(pattern)}
        self._in_transit: deque[tuple[np.ndarray, np.ndarray]] = deque()  # each slot's average, and its prices

    @property
    def tables(self) -> list[np.ndarray]:
        """The interference, prices and usage of `Neighbours` for the present slot, with the cell on the first axis."""
        return self._tables[self._pattern[self._slot % len(self._pattern)]]

    def add(self, heard_w: np.ndarray, prices: np.ndarray | None, used: np.ndarray) -> None:
        """Take in the present slot, and move on."""
        interference, known_prices, usage = self.tables
        self._average(interference, heard_w)
        self._average(usage, used)
        if prices is not None:
            self._in_transit.append((known_prices, prices))
            if len(self._in_transit) == self._delay:
                self._average(*self._in_transit.popleft())
        self._slot += 1

    def _average(self, average: np.ndarray, value: np.ndarray) -> None:
        average *= 1 - self._step
        average += self._step * value
