"""What the training loop asks of an algorithm."""

import numpy as np
import torch
from torch import Tensor, nn

from agents.base import Agent
from agents.learned.equivariant.actors import Actor
from agents.learned.equivariant.agent import TrainedAgent
from agents.seeds import Stream, stream_seed
from agents.training.settings import Settings


class Trainer:
    settings: Settings
    actor: Actor
    model: nn.Module  # all that is learned, the actor included
    optimisers: list[torch.optim.Optimizer]

    def restart(self, steps: int) -> None:
        """Start new episodes, on channels that no other number of steps done would give."""
        raise NotImplementedError

    def update(self, steps: int) -> tuple[int, float]:
        """Learn from one batch. Returns how many slots it held, and their mean reward or, for imitation, loss."""
        raise NotImplementedError

    def agent(self) -> Agent:
        """The policy as it is now."""
        return TrainedAgent(self.actor)

    def seed_at(self, steps: int, member: int) -> int:
        """For one scenario of the mix. Its cells add their index."""
        return stream_seed(Stream.TRAINING, self.settings.seed, steps << 16 | member)

    def first_turn(self, steps: int) -> int:
        """Where in the mix a stretch starts, so that short stretches favour no scenario."""
        return int(np.random.default_rng([self.settings.seed, steps]).integers(2**30))

    def state(self) -> dict[str, Tensor]:
        tensors = {f"model/{name}": tensor for name, tensor in self.model.state_dict().items()}
        for number, optimiser in enumerate(self.optimisers):
            for parameter, moments in optimiser.state_dict()["state"].items():
                tensors |= {f"optimiser/{number}/{parameter}/{name}": tensor for name, tensor in moments.items()}
        return tensors

    def load(self, tensors: dict[str, Tensor]) -> None:
        self.model.load_state_dict(_under("model/", tensors))
        for number, optimiser in enumerate(self.optimisers):
            state: dict[int, dict[str, Tensor]] = {}
            for key, tensor in _under(f"optimiser/{number}/", tensors).items():
                parameter, name = key.split("/")
                state.setdefault(int(parameter), {})[name] = tensor
            optimiser.load_state_dict(optimiser.state_dict() | {"state": state})


def _under(prefix: str, tensors: dict[str, Tensor]) -> dict[str, Tensor]:
    return {name.removeprefix(prefix): tensor for name, tensor in tensors.items() if name.startswith(prefix)}
