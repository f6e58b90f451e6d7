"""Adam in the eigenvectors of the gradient's covariance, which is the idea of the SOAP optimiser.

The inputs of a small ReLU network are strongly correlated, and plain Adam then learns all but a few directions slowly.
"""

from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _DECAY = 0.9, 0.99
_WEIGHT_DECAY = 0.02  # or the noise of a long run makes the weights grow
_FLOOR = 1e-3  # of the typical gradient, below which a direction is not scaled up
_REFRESH_STEPS = 20  # between two eigendecompositions


class RotatedAdam(torch.optim.Optimizer):
    """For one matrix, whose rows fall into blocks. Each block is rotated on both sides by itself."""

    def __init__(self, matrix: Tensor, block_rows: list[int]) -> None:
        super().__init__([matrix], {"lr": 0.0})
        self._matrix, self._block_rows = matrix, block_rows

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        matrix, state = self._matrix, self.state[self._matrix]
        assert matrix.grad is not None
        state["step"] = state.get("step", torch.zeros(())) + 1
        step, rate = int(state["step"]), self.param_groups[0]["lr"]
        blocks = zip(matrix.split(self._block_rows), matrix.grad.split(self._block_rows), strict=True)
        for number, (weights, gradient) in enumerate(blocks):
            weights -= rate * (self._direction(state, str(number), gradient, step) + _WEIGHT_DECAY * weights)

    def _direction(self, state: dict[str, Tensor], block: str, gradient: Tensor, step: int) -> Tensor:
        def averaged(name: str, value: Tensor, decay: float) -> Tensor:
            mean = state[name + block] = decay * state.get(name + block, 0.0) + (1 - decay) * value
            return mean / (1 - decay**step)

        rows = averaged("rows", gradient @ gradient.T, _DECAY)
        columns = averaged("columns", gradient.T @ gradient, _DECAY)
        if step < _REFRESH_STEPS or step % _REFRESH_STEPS == 0:
            state["left" + block], state["right" + block] = _eigenvectors(rows), _eigenvectors(columns)
        left, right = state["left" + block], state["right" + block]
        mean = left.T @ averaged("mean", gradient, _MOMENTUM) @ right
        square = averaged("square", (left.T @ gradient @ right).square(), _DECAY)
        floor = _FLOOR * square.mean().sqrt() + 1e-12
        return left @ (mean / (torch.maximum(square, mean.square()).sqrt() + floor)) @ right.T


def _eigenvectors(covariance: Tensor) -> Tensor:
    return torch.linalg.eigh(covariance.double()).eigenvectors.float().contiguous()
