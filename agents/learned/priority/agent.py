"""A trained priority network as an agent."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from agents.learned.priority.forecast import History
from agents.learned.priority.lookahead import Outlook, improved
from agents.learned.priority.network import is_whole
from agents.learned.priority.policy import from_logs, population_priorities
from agents.learned.training_range import Ranges, file_ranges, range_notices
from agents.learned.weights import WeightsFile
from agents.schedulers.features import FEATURES
from agents.schedulers.rules import RuleAgent
from agents.schedulers.state import State, expected_snr, radio_of, state_of
from fd_env import Allocation, Problem
from fd_env.inputs import Inputs


@dataclass(eq=False, repr=False)
class LearnedPriority(RuleAgent):
    """The result of `train.py` on traffic. It serves any number of users."""

    matrix: np.ndarray
    discount: float = 0.0  # that its critic was trained with. At 0 it has none, and does not look ahead
    ranges: Ranges = field(default_factory=dict)
    _history: History = field(default_factory=History, init=False)

    def reset(self, seed: int) -> None:
        self._history = History()

    def allocate_batch(self, problems: Sequence[Problem]) -> list[Allocation]:
        """One problem goes on with the episode. Several are cells of which nothing earlier is known."""
        return [(self if len(problems) == 1 else replace(self)).allocate(problem) for problem in problems]

    def notices(self, problems: Sequence[Problem], inputs: Inputs | None = None) -> list[str]:
        """What to say if these cells lie far outside the range that the weights were trained on.

        Args:
            problems: A slot of each cell.
            inputs: What they were drawn from. Without it, loads, delay budgets, layout and backhaul are not checked.
        """
        return range_notices(self.ranges, problems, inputs)

    def rule(self, state: State) -> np.ndarray:
        """The network's own priorities, without the look-ahead."""
        return population_priorities(self.matrix[None], state)

    def priorities(self, problem: Problem) -> np.ndarray:
        if problem.queues is None or not self.discount:
            return super().priorities(problem)
        state = state_of(problem)
        self._history.see(state.queues[0, 0])
        outlook = Outlook(expected_snr(problem), radio_of(problem), self._history.forecast(problem.slot_ms))
        return from_logs(improved(self.matrix, self.discount, state, outlook), state)[0, 0]


def priority_agent(stored: WeightsFile) -> LearnedPriority:
    """The shape is checked here, as compiled code does not check its indices."""
    matrix, header = np.array(stored.weights["matrix"], np.float32, order="C"), stored.header
    if stored.spec["features"] != list(FEATURES):
        raise ValueError("it was trained on other features of the queues: use the fd-ofdma that made it")
    if not is_whole(matrix, len(FEATURES)):
        raise ValueError(f"no priority network has weights of shape {matrix.shape}")
    return LearnedPriority(matrix, float(header["settings"]["discount"]), file_ranges(header))
