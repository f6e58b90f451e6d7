"""Lowering an option's powers until neither SINR passes its ceiling. Power beyond that would only interfere."""

import torch
from torch import Tensor

from agents.learned.equivariant.grid import Grid, presence


class Ceilings:
    """The uplink is at its ceiling where p = a (1 + si q), and the downlink where q = b (1 + cross p)."""

    def __init__(self, grid: Grid) -> None:
        self._capped = grid.ceilings is not None
        if grid.ceilings is None:
            return
        _, has_down = presence(grid.cross)
        a, b = (grid.ceilings[0] / grid.up).clamp(max=1), (grid.ceilings[1] / grid.down).clamp(max=1)
        si, cross = grid.si * has_down, grid.cross
        determinant = (1 - (a * si) * (b * cross)).clamp(min=0)  # zero where both cannot be met at once
        self._up = a, si, (a * (1 + si * b) / determinant).nan_to_num(1.0).clamp(max=1)
        self._down = b, cross, (b * (1 + cross * a) / determinant).nan_to_num(1.0).clamp(max=1)

    def trim(self, p: Tensor, q: Tensor) -> tuple[Tensor, Tensor]:
        """The largest powers, up to these positive ones, that pass no ceiling."""
        return (_trimmed(p, q, *self._up), _trimmed(q, p, *self._down)) if self._capped else (p, q)


def _trimmed(power: Tensor, other: Tensor, alone: Tensor, interference: Tensor, joint: Tensor) -> Tensor:
    """A trimmed power keeps a little of its gradient, or training could never learn to go below a ceiling."""
    most = torch.minimum(alone * (1 + interference * other), joint)
    slope = (most / power).detach().clamp(max=1).square()
    return torch.where(power <= most, power, most + slope * (power - power.detach()))
