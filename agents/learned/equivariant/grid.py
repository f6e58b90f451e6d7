"""A batch of cells as a grid of options, and equations (1)-(3) on it in torch.

An option is a subcarrier with an uplink and a downlink user. Each direction has one more user, nobody, who comes
last, so that half duplex and silence are options too. Tensors broadcast to (cells, M + 1, N + 1, K).
"""

from typing import Any, NamedTuple, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from fd_env import Size

UPLINK_USER, DOWNLINK_USER, SUBCARRIER = -3, -2, -1  # the axes
PAIR = (UPLINK_USER, DOWNLINK_USER)


class Grid(NamedTuple):
    """Full-power SNRs, and weights times efficiencies. All that concerns nobody is zero."""

    up: Tensor
    down: Tensor
    si: Tensor
    cross: Tensor
    up_weight: Tensor
    down_weight: Tensor
    ceilings: Tensor | None = None  # the highest uplink and downlink SINR that counts, (2, cells, 1, 1, 1)

    @classmethod
    def of(cls, snr: Any, weights: Tensor, size: Size) -> Self:
        """From packed SNRs, (cells, links, K), and weights, (cells, M + N). It has Shannon's rates."""
        gains: Any = size.unpack(snr)
        m = size.uplink_users
        return cls(
            up=pad(gains.uplink, (0, 0, 0, 1))[:, :, None],
            down=pad(gains.downlink, (0, 0, 0, 1))[:, None],
            si=gains.self_interference[:, None, None],
            cross=pad(gains.inter_node, (0, 0, 0, 1, 0, 1)),
            up_weight=pad(weights[:, :m], (0, 1))[:, :, None, None],
            down_weight=pad(weights[:, m:], (0, 1))[:, None, :, None],
        )

    def capped(self, efficiencies: Tensor, ceilings: Tensor) -> Self:
        """With attenuated and truncated rates. Both are (cells, 2), or (1, 2) for all."""
        up, down = efficiencies.T[..., None, None, None]
        return self.reweighted(up, down)._replace(ceilings=ceilings.T[..., None, None, None])

    def reweighted(self, up: Tensor, down: Tensor) -> Self:
        return self._replace(up_weight=self.up_weight * up, down_weight=self.down_weight * down)

    def sinrs(self, p: Tensor, q: Tensor) -> tuple[Tensor, Tensor]:
        """The uplink and downlink SINR, at powers that are shares of the budgets."""
        return self.up * p / (1 + self.si * q), self.down * q / (1 + self.cross * p)

    def link_rates(self, p: Tensor, q: Tensor) -> tuple[Tensor, Tensor]:
        """The uplink and downlink rates in nats, before the efficiencies."""
        up, down = self.sinrs(p, q)
        if self.ceilings is not None:
            up, down = up.clamp(max=self.ceilings[0]), down.clamp(max=self.ceilings[1])
        return torch.log1p(up), torch.log1p(down)

    def weighted_rates(self, p: Tensor, q: Tensor) -> Tensor:
        up, down = self.link_rates(p, q)
        return self.up_weight * up + self.down_weight * down

    def expected_nats(self, chance: Tensor, p: Tensor, q: Tensor) -> Tensor:
        """Each cell's weighted rate when options are drawn by `chance` and overspent budgets are scaled down.

        An option meets the mean spending of the other subcarriers, so the result is exact where choices are certain.
        """
        up_spent, down_spent = spending(chance, p, q)
        return (chance * self.weighted_rates(p / up_spent.clamp(min=1), q / down_spent.clamp(min=1))).sum((1, 2, 3))


def presence(options: Tensor) -> tuple[Tensor, Tensor]:
    """1 for the options that have an uplink user, and 1 for those that have a downlink user."""
    has_up, has_down = options.new_ones(options.shape[1]), options.new_ones(options.shape[2])
    has_up[-1] = has_down[-1] = 0
    return has_up[:, None, None], has_down[:, None]


def spending(chance: Tensor, p: Tensor, q: Tensor) -> tuple[Tensor, Tensor]:
    """What each option's two transmitters would spend in all, if the option were taken."""
    up, down = (chance * p).sum(DOWNLINK_USER, keepdim=True), (chance * q).sum(PAIR, keepdim=True)
    return up.sum(SUBCARRIER, keepdim=True) - up + p, down.sum(SUBCARRIER, keepdim=True) - down + q
