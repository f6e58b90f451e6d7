"""What the equivariant networks share: each scores every option and proposes its powers, in a cell of any size.

An option's features start from its log SNRs, weights and rates at equal power. Each layer pools the likely options over
a subcarrier, over an uplink user and over the cell, and revises each option's two powers and a correction to its score.
The best score wins the subcarrier. A link worth less than a ten-thousandth of its partner is switched off.
"""

import math
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn

from agents.learned.equivariant.features import OPTION_FEATURES, REPORT_FEATURES, option_features, report_features
from agents.learned.equivariant.grid import PAIR, SUBCARRIER, Grid, presence
from agents.learned.equivariant.layers import Layer, Linear, stack
from fd_env.spaces import NATS_PER_UNIT, Layout

FAINTEST = -30.0  # the logarithm of the smallest share of a budget
_MAX_LEVEL = 60.0  # nats; SNRs are cut here so that float32 holds their products
_VALUE = 15.0


class Proposal(NamedTuple):
    """The first three are (cells, M + 1, N + 1, K). An option's power for nobody has no meaning."""

    logits: Tensor  # they compete within a subcarrier
    log_p: Tensor  # of the share of the uplink user's budget
    log_q: Tensor  # of the share of the BS's
    summary: Tensor  # (cells, width), for a critic
    grid: Grid  # the cell as the network saw it

    @property
    def log_chance(self) -> Tensor:
        return self.logits.flatten(*PAIR).log_softmax(1).view_as(self.logits)

    @property
    def powers(self) -> tuple[Tensor, Tensor]:
        """Shares of the budgets, which are zero for nobody."""
        has_up, has_down = presence(self.logits)
        return self.log_p.exp() * has_up, self.log_q.exp() * has_down

    @torch.no_grad()
    def expected_nats(self) -> Tensor:
        """Each cell's weighted rate, if the gains are as observed."""
        return self.grid.expected_nats(self.log_chance.exp(), *self.powers)


class Network(nn.Module):
    """One feature vector for each option, refined in layers. Calling it on observations gives a `Proposal`.

    With `predictive` the network works on the expected gains where there are any, and otherwise on the newest report.
    """

    name: ClassVar[str]  # in settings and weights files
    feedback: ClassVar[int]  # how many values tell a layer how an option stands

    def __init__(self, width: int = 16, depth: int = 2, predictive: bool = False) -> None:
        super().__init__()
        self.width, self.depth, self.predictive = width, depth, predictive
        self.embed = Linear(OPTION_FEATURES + predictive * REPORT_FEATURES, width)
        self.layers = nn.ModuleList(Layer(width, self.feedback) for _ in range(depth))
        self.log_sharpness = nn.Parameter(torch.zeros(depth + 1))

    def _grids(self, observation: Any, layout: Layout) -> tuple[Grid, Grid]:
        """The gains to work on, and the newest report."""
        parts: Any = layout.split(observation)
        snr, weights = from_level(parts[0]), (parts[1] * math.log(2)).expm1()
        reported = Grid.of(snr[:, 0], weights, layout.size)
        return Grid.of(snr[:, -1], weights, layout.size) if self.predictive and layout.expected else reported, reported

    def _embed(self, grid: Grid, p: Tensor, q: Tensor, score: Tensor, reported: Grid, layout: Layout) -> Tensor:
        features = option_features(grid, p, q, score)
        if self.predictive:
            features += report_features(grid, reported, layout.expected)
        return self.embed(stack(features, score)).relu()


def from_level(level: Tensor) -> Tensor:
    """An SNR or a ceiling from its entry in an observation."""
    return (level * NATS_PER_UNIT).clamp(max=_MAX_LEVEL).expm1()


def scaled(grid: Grid, p: Tensor, q: Tensor) -> tuple[Grid, Tensor]:
    """The grid and its weighted rates, with weights that make a subcarrier's best option worth the same in any cell."""
    score = grid.weighted_rates(p, q)
    scale = _VALUE / score.amax(PAIR, keepdim=True).mean(SUBCARRIER, keepdim=True).clamp(min=1e-20)
    return grid.reweighted(scale, scale), score * scale
