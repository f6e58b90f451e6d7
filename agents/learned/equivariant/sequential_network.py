"""The network whose subcarriers choose in turn, between its layers.

They choose weakest first, or in groups if there are more than 128, in two or three rounds before, between and after
the layers:

1. An option's powers are water-filled against the links that the other subcarriers hold, up to the layer's powers and
   the ceilings.
2. Its score is its weighted rate, less what those other links lose, plus the layer's correction.
3. The subcarrier takes its options with a softmax, which sharpens from round to round into a plain choice.

The rounds are compiled, run on the CPU and have no weights.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from agents.learned.equivariant.ceilings import Ceilings
from agents.learned.equivariant.grid import PAIR, Grid, presence
from agents.learned.equivariant.layers import stack
from agents.learned.equivariant.network import FAINTEST, Network, Proposal, from_level, scaled
from fd_env.spaces import Layout

# The temperatures of the rounds, on the scale of `scaled`: before the first layer, between layers, and after the last.
_FIRST, _BETWEEN, _LAST = (4.0, 2.0, 1.0), (0.5, 0.25), (0.12, 0.0, 0.0)
_HEADROOM = math.log(2)  # an untrained network requests twice the equal share
_PULL, _MAX_PULL = 0.2, 1.0  # how a request that does not bind moves a log power, and how far up at most
_TIE = 1e-3  # among equal options, the one that the last round chose must win
_BELOW_CEILING = 1 - 2e-4  # there a rate still has its slope


class _Offers(NamedTuple):
    """What each option met at its last turn."""

    p: Tensor
    q: Tensor
    up_price: Tensor
    down_price: Tensor
    score: Tensor
    chance: Tensor


class SequentialNetwork(Network):
    """Every layer revises each option's two power requests and a correction to its score.

    Then the subcarriers take turns. Each water-fills its options' powers, up to the requests and the ceilings, against
    what the other subcarriers hold, and scores them by their rates less what the others lose. The turns have no
    weights and pass no gradient: requests learn through the final powers, and corrections through the final scores.
    """

    name, feedback = "turns", 14

    def __init__(self, width: int = 16, depth: int = 2, predictive: bool = False) -> None:
        super().__init__(width, depth, predictive)
        nn.init.constant_(self.log_sharpness, 0.5)

    def forward(self, observation: Tensor, layout: Layout) -> Proposal:
        seen, reported = self._grids(observation, layout)
        seen = _with_caps_and_queues(seen, observation, layout)
        ceilings, (m, _, k), (has_up, has_down) = Ceilings(seen), layout.size, presence(seen.cross)
        p, q = ceilings.trim(torch.full_like(seen.cross, min(1.0, m / k)), torch.full_like(seen.cross, 1 / k))
        grid, score = scaled(seen, p * has_up, q * has_down)
        hidden = self._embed(grid, p * has_up, q * has_down, score, reported, layout)
        rounds = _Rounds(grid, ceilings, torch.stack([p, q]).log() + _HEADROOM, score)
        output = hidden.new_zeros((3, *score.shape))
        score = rounds.play(output, _FIRST)
        for layer, log_sharpness, temperatures in zip(self.layers, self.log_sharpness, self._cooling(), strict=False):
            chance = (score * log_sharpness.exp()).flatten(*PAIR).softmax(1).view_as(score)
            hidden, summary, change = layer(hidden, chance, stack([*rounds.feedback(), *output[1:]], score))
            output = output + change
            score = rounds.play(output, temperatures)
        score, (log_p, log_q) = score + _TIE * rounds.chance, rounds.log_powers()
        return Proposal(score * (3 * self.log_sharpness[-1]).exp(), log_p, log_q, summary, seen)

    def _cooling(self) -> list[list[float]]:
        """The temperatures that follow each layer."""
        between = np.geomspace(*_BETWEEN, 2 * (self.depth - 1)).reshape(-1, 2)
        return [*between.tolist(), list(_LAST)]


class _Rounds:
    """The turns of one batch, in torch's terms. `start` has the log requests of an output of zero."""

    def __init__(self, grid: Grid, ceilings: Ceilings, start: Tensor, score: Tensor) -> None:
        from agents.learned.equivariant.sequential import GridArrays, no_links  # Numba loads on first use

        cells, ups, downs, subcarriers = score.shape
        self._grid, self._ceilings, self._start = grid, ceilings, start
        self._both = torch.mul(*presence(score)).bool()
        self._max_sinr = score.new_full((2, cells, 1, 1, 1), 1e30) if grid.ceilings is None else grid.ceilings
        gains = grid.up[:, :, 0], grid.down[:, 0], grid.si[:, 0, 0], grid.cross
        rest = grid.up_weight.flatten(1), grid.down_weight.flatten(1), self._max_sinr.flatten(1).T
        weakest_first = score.amax(PAIR).argsort(dim=1, stable=True)
        self._batch = GridArrays._make([*(_array(each.double()) for each in (*gains, *rest)), _array(weakest_first)])
        self._links = no_links(cells, ups + downs - 2, subcarriers)

    def play(self, output: Tensor, temperatures: Sequence[float]) -> Tensor:
        """A round at each temperature, on a correction and two requests. Returns the scores.

        A link without a partner harms nobody, so only the ceiling limits it.
        """
        from agents.learned.equivariant.sequential import take_turns

        correction, self._log_requests = output[0], (3 * output[1:] + self._start).clamp(FAINTEST, 5.0)
        self._limits = self._ceilings.trim(*self._log_requests.detach().clamp(max=0).exp().where(self._both, 1.0))
        bids = _array(torch.stack([*self._limits, correction]).permute(1, 4, 2, 3, 0))
        for temperature in temperatures:
            offers = take_turns(self._batch, bids, self._links, temperature)
        self._offers = _Offers(*torch.from_numpy(offers).permute(4, 0, 2, 3, 1).contiguous().to(output.device))
        return self._offers.score + (correction - correction.detach())

    @property
    def chance(self) -> Tensor:
        return self._offers.chance

    def feedback(self) -> list[Tensor]:
        """How an option stands: its place in the choice, and for each link what more power would win and lose."""
        grid, (p, q, up_price, down_price, score, chance) = self._grid, self._offers
        up, down = grid.sinrs(p, q)
        up_gain, down_gain = grid.up_weight * _saturated(up), grid.down_weight * _saturated(down)
        up_harm, down_harm = down_gain * _saturated(grid.cross * p), up_gain * _saturated(grid.si * q)
        return [
            chance,
            torch.log1p(score.amax(PAIR, keepdim=True) - score),
            *_link_feedback(p / self._limits[0], up, self._max_sinr[0], up_gain, up_harm, up_price * p),
            *_link_feedback(q / self._limits[1], down, self._max_sinr[1], down_gain, down_harm, down_price * q),
        ]

    def log_powers(self) -> list[Tensor]:
        """A power is its request where that binds. Elsewhere it is water-filled, and pulled towards the request.

        The pull lets a request learn while it does not bind. The environment scales down any overspending.
        """
        filled = torch.stack([self._offers.p, self._offers.q]).clamp(min=1e-20).log()
        excess = self._log_requests - filled
        pulled = filled + (_PULL * excess).clamp(max=_MAX_PULL)
        powers = self._log_requests.where((excess < 1e-3) & self._both, pulled).exp()
        return [power.clamp(min=math.exp(FAINTEST)).log() for power in self._ceilings.trim(*powers)]


def _with_caps_and_queues(grid: Grid, observation: Tensor, layout: Layout) -> Grid:
    """Of a queue, the network sees only whether it is empty."""
    if layout.capped:
        efficiencies, levels = observation[:, layout.caps].split(2, dim=1)
        grid = grid.capped(efficiencies, from_level(levels) * _BELOW_CEILING)
    if layout.queued:
        waiting = observation[:, layout.queues][:, : layout.size.users] > 0
        up, down = (nn.functional.pad(each, (0, 1)) for each in waiting.split(list(layout.size[:2]), dim=1))
        grid = grid.reweighted(up[:, :, None, None], down[:, None, :, None])
    return grid


def _link_feedback(
    used: Tensor, sinr: Tensor, max_sinr: Tensor, gain: Tensor, harm: Tensor, expense: Tensor
) -> list[Tensor]:
    """The last three are slopes in the log power: of the link's own rate, of its partner's, and of its budget's."""
    loss = harm + expense + 1e-9
    to_ceiling = 1 + (sinr / max_sinr).clamp(1e-4, 1).log10() / 4
    return [used, torch.log1p(sinr) / 5 - 1, to_ceiling, (gain - loss) / (gain + loss), harm / loss]


def _saturated(ratio: Tensor) -> Tensor:
    return ratio / (1 + ratio)


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().cpu().contiguous().numpy()
