"""The learned layers. Relabelling the users or subcarriers of their input relabels their output."""

import torch
from torch import Tensor, nn

from agents.learned.equivariant.grid import DOWNLINK_USER, PAIR, SUBCARRIER


class Layer(nn.Module):
    """A residual layer that pools the likely options over a subcarrier, over an uplink user and over the cell."""

    def __init__(self, width: int, feedback: int) -> None:
        super().__init__()
        self.option = Linear(width + feedback, width)
        self.subcarrier, self.user, self.cell = (Linear(width, width) for _ in range(3))
        self.update, self.head = Linear(width, width), Linear(width, 3)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, hidden: Tensor, chance: Tensor, feedback: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        likely = (chance * hidden).sum(DOWNLINK_USER, keepdim=True)
        subcarrier = likely.sum(PAIR, keepdim=True)
        user = likely.sum(SUBCARRIER, keepdim=True) / (1 + chance.sum((DOWNLINK_USER, SUBCARRIER), keepdim=True))
        cell = subcarrier.mean(SUBCARRIER, keepdim=True)
        context = self.subcarrier(subcarrier) + self.cell(cell) + self.user(user)
        hidden = hidden + self.update((self.option(torch.cat([hidden, feedback])) + context).relu())
        return hidden, cell.flatten(1).T, self.head(hidden)


class Linear(nn.Linear):
    """Acts on the first axis. With so few features, having them first makes every other operation vectorise."""

    def forward(self, input: Tensor) -> Tensor:
        return torch.addmm(self.bias[:, None], self.weight, input.flatten(1)).view(-1, *input.shape[1:])


def stack(features: list[Tensor], like: Tensor) -> Tensor:
    return torch.stack([feature.expand_as(like) for feature in features])
