"""What cells remember of past slots, and what the backhaul has brought them."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from fd_env.scenario import Scenario


class Measurements:
    """Exponential averages that start at zero. Each letter of the duplex pattern has its own.

    Attributes:
        tables: The present slot's interference, prices and usage of `Neighbours`, with the cell on the first axis.
    """

    def __init__(self, scenario: Scenario, pattern: str, cells: int) -> None:
        m, n, k = scenario.size
        self._letters, self._cells = sorted({*pattern, "F"}), cells  # a slot that fits no letter is F
        self._step, self._delay = 1 / scenario.interference_window_slots, scenario.backhaul_delay_slots
        self._averages = [np.zeros((len(self._letters), cells, rows + 1, k)) for rows in (n, m, m)]
        self._in_transit: deque[tuple[Any, np.ndarray]] = deque()  # each slot's place in the averages, and its prices

    def start_slot(self, letters: Sequence[str]) -> None:
        """Take one letter for all cells, or one per network: replays may start at different places in a pattern."""
        rows = [self._letters.index(letter) for letter in letters]
        self._place: Any = rows[0]
        if len(set(rows)) > 1:
            self._place = np.repeat(rows, self._cells // len(rows)), np.arange(self._cells)
        self.tables = [averages[self._place] for averages in self._averages]

    def add(self, heard_w: np.ndarray, prices: np.ndarray | None, used: np.ndarray) -> None:
        """Take in the present slot."""
        interference, known_prices, usage = self._averages
        self._average(interference, self._place, heard_w)
        self._average(usage, self._place, used)
        if prices is not None:
            self._in_transit.append((self._place, prices))
            if len(self._in_transit) == self._delay:
                self._average(known_prices, *self._in_transit.popleft())

    def _average(self, averages: np.ndarray, place: Any, value: np.ndarray) -> None:
        averages[place] *= 1 - self._step
        averages[place] += self._step * value
