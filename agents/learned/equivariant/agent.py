"""A trained policy as an agent. It sees a problem only through the observation that the environment would show."""

from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import torch

from agents.base import Agent
from agents.learned.equivariant.actors import Actor, stored_actor
from agents.learned.training_range import Ranges, file_ranges, range_notices
from agents.learned.weights import WeightsFile
from agents.model_adapter import one_torch_thread
from agents.plugins.fingerprint import describe_layout
from fd_env import Allocation, InputError, Problem
from fd_env.inputs import Inputs
from fd_env.rates import to_allocation
from fd_env.spaces import Layout, checked, decode, observe

_CHUNK_OPTIONS = 16_000  # so many at a time stay in the processor's cache


class PolicyAgent(Agent):
    """Anything that maps a batch of observations to flat actions."""

    def act(self, observations: np.ndarray, layout: Layout) -> np.ndarray:
        raise NotImplementedError

    def check_layout(self, layout: Layout) -> None:
        raise NotImplementedError

    def check(self, problem: Problem) -> None:
        self.check_layout(Layout.of_problem(problem))

    def allocate(self, problem: Problem) -> Allocation:
        return self.allocate_batch([problem])[0]

    def allocate_batch(self, problems: Sequence[Problem]) -> list[Allocation]:
        allocations = []
        for layout, alike in groupby(problems, Layout.of_problem):
            group = list(alike)
            actions, _ = self.predict(np.array([observe(problem) for problem in group]))
            user, share = decode(checked(actions, actions.shape, "The policy's action"), layout.size)
            allocations += [to_allocation(user[i], share[i], p.ue_power_w, p.bs_power_w) for i, p in enumerate(group)]
        return allocations

    def predict(
        self, observation: np.ndarray, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        observation = np.asarray(observation)
        layout = Layout.of_observation(observation)
        self.check_layout(layout)
        with one_torch_thread():
            actions = self.act(observation.reshape(-1, layout.length).astype(np.float32), layout)
        return np.clip(actions, -1, 1).reshape(*observation.shape[:-1], -1), None


class TrainedAgent(PolicyAgent):
    """The result of `train.py`."""

    def __init__(self, actor: Actor, header: dict[str, Any] | None = None) -> None:
        self.actor, self._header = actor, header or {}

    @cached_property
    def ranges(self) -> Ranges:
        """Of the cells that the weights were trained on, as far as their file tells."""
        return file_ranges(self._header)

    def notices(self, problems: Sequence[Problem], inputs: Inputs | None = None) -> list[str]:
        """What to say if these cells lie far outside the range that the weights were trained on.

        Args:
            problems: A slot of each cell.
            inputs: What they were drawn from. Without it, loads, delay budgets, layout and backhaul are not checked.
        """
        return range_notices(self.ranges, problems, inputs)

    def check_layout(self, layout: Layout) -> None:
        if self.actor.layout not in (None, layout):
            raise InputError(
                f"This MLP was trained on {describe_layout(self.actor.layout or layout)}, and cannot run on "
                f"{describe_layout(layout)}. Use the cell that it was trained on, or an equivariant policy."
            )

    def act(self, observations: np.ndarray, layout: Layout) -> np.ndarray:
        cells = torch.from_numpy(observations).to(next(self.actor.parameters()).device)
        chunk = max(1, _CHUNK_OPTIONS // (layout.size.links * layout.size.subcarriers))
        with torch.no_grad():
            return torch.cat([self.actor(part, layout) for part in cells.split(chunk)]).cpu().numpy()


def trained_agent(stored: WeightsFile) -> TrainedAgent:
    return TrainedAgent(stored_actor(stored), stored.header)
