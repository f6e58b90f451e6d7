"""The network whose subcarriers all choose at once. It knows no ceilings, and cannot tell equal subcarriers apart."""

import math

import torch
from torch import Tensor, nn

from agents.learned.equivariant.grid import PAIR, presence, spending
from agents.learned.equivariant.layers import stack
from agents.learned.equivariant.network import FAINTEST, Network, Proposal, scaled
from fd_env.spaces import Layout


class ParallelNetwork(Network):
    """Every layer proposes powers and a correction for each option.

    An option's score is its rate at those powers, on the observed gains, plus the correction. The next layer sees the
    scores, and what each transmitter would spend.
    """

    name, feedback = "parallel", 6

    def forward(self, observation: Tensor, layout: Layout) -> Proposal:
        seen, reported = self._grids(observation, layout)
        m, _, k = layout.size
        has_up, has_down = presence(seen.cross)
        p, q = has_up * min(1.0, m / k), has_down / k
        grid, score = scaled(seen, p, q)
        hidden = self._embed(grid, p, q, score, reported, layout)
        output = hidden.new_zeros((3, *score.shape))
        for layer, log_sharpness in zip(self.layers, self.log_sharpness, strict=False):
            chance = (score * log_sharpness.exp()).flatten(*PAIR).softmax(1).view_as(score)
            hidden, summary, change = layer(hidden, chance, stack(_feedback(score, chance, p, q, output), score))
            output = output + change
            correction, up, down = output
            log_p, log_q = _log_share(up, min(1.0, m / k)), _log_share(down, 1 / k)
            p, q = log_p.exp() * has_up, log_q.exp() * has_down
            score = grid.weighted_rates(p.detach(), q.detach()) + correction
        return Proposal(score * (3 * self.log_sharpness[-1]).exp(), log_p, log_q, summary, seen)


def _log_share(output: Tensor, equal_share: float) -> Tensor:
    """Near the equal share for an output of zero, and never above the whole budget."""
    return (nn.functional.logsigmoid(2 * (3 * output + math.log(equal_share))) / 2).clamp(min=FAINTEST)


def _feedback(score: Tensor, chance: Tensor, p: Tensor, q: Tensor, output: Tensor) -> list[Tensor]:
    """How an option stands after the layers so far."""
    lag = score.amax(PAIR, keepdim=True) - score
    loads = (torch.log(spent + 0.1) for spent in spending(chance, p, q))
    return [chance, torch.log1p(lag), *loads, output[1], output[2]]
