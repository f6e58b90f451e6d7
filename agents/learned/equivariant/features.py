"""What a network is first told of each option."""

import torch
from torch import Tensor

from agents.learned.equivariant.grid import PAIR, Grid, presence

OPTION_FEATURES, REPORT_FEATURES = 14, 5


def option_features(grid: Grid, p: Tensor, q: Tensor, score: Tensor) -> list[Tensor]:
    """What an option looks like at equal power."""
    has_up, has_down = presence(score)
    both = has_up * has_down
    up, down = torch.log1p(grid.up * p), torch.log1p(grid.down * q)
    levels = [up, down, torch.log1p(grid.si * q) * both, torch.log1p(grid.cross * p) * both, *grid.link_rates(p, q)]
    best = score.amax(PAIR, keepdim=True)
    tilt = (grid.up_weight - grid.down_weight) / (grid.up_weight + grid.down_weight + 1e-20) * both
    return [
        *(level / 5 - 1 for level in levels),
        *(torch.log1p(weight) for weight in (grid.up_weight, grid.down_weight)),
        *(has_up, has_down, tilt, torch.tanh(10 * tilt)),
        (grid.up_weight * up - best) / 5,
        (grid.down_weight * down - best) / 5,
    ]


def report_features(expected: Grid, reported: Grid, imperfect: bool) -> list[Tensor]:
    """How far each report lies from its expected gain, which says how sure that gain is."""
    gaps = [torch.log1p(report) - torch.log1p(gain) for gain, report in zip(expected[:4], reported[:4], strict=True)]
    return [*(gap.clamp(-5, 5).exp().clamp(max=4) * 2 - 2 for gap in gaps), expected.si.new_tensor(float(imperfect))]
