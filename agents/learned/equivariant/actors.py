"""What a weights file can hold: the part of a trained policy that turns observations into actions."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents.learned.equivariant.choices import best_action
from agents.learned.equivariant.network import Network
from agents.learned.equivariant.parallel_network import ParallelNetwork
from agents.learned.equivariant.sequential_network import SequentialNetwork
from agents.learned.weights import WeightsFile
from fd_env import Size
from fd_env.spaces import Layout

NETWORKS: dict[str, type[Network]] = {network.name: network for network in (SequentialNetwork, ParallelNetwork)}
_MAX_DEPTH = 64


class EquivariantActor(nn.Module):
    layout = None  # it takes any

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, observation: Tensor, layout: Layout) -> Tensor:
        return best_action(self.network(observation, layout), layout.size)

    def spec(self) -> dict[str, Any]:
        return {"kind": "equivariant", "network": self.network.name} | {
            name: getattr(self.network, name) for name in ("width", "depth", "predictive")
        }


class Standardise(nn.Module):
    """Shifts and scales each input by fixed amounts."""

    def __init__(self, mean: Tensor, spread: Tensor) -> None:
        super().__init__()
        self.register_buffer("mean", mean.clone())
        self.register_buffer("spread", spread.clone())

    def forward(self, observation: Tensor) -> Tensor:
        return (observation - self.get_buffer("mean")) / self.get_buffer("spread")


class MlpActor(nn.Module):
    """The mean action of a stock policy. It is stored as plain layers, so it outlives Stable-Baselines3's releases."""

    def __init__(self, layers: list[nn.Module], layout: Layout) -> None:
        super().__init__()
        self.layers, self.layout = nn.Sequential(*layers), layout

    def forward(self, observation: Tensor, layout: Layout) -> Tensor:
        return self.layers(observation)

    def spec(self) -> dict[str, Any]:
        widths = [layer.out_features for layer in self.layers if isinstance(layer, nn.Linear)]
        return {
            "kind": "mlp",
            "layout": self.layout,
            "widths": widths,
            "squashed": isinstance(self.layers[-1], nn.Tanh),
        }


class MatrixActor(nn.Module):
    """Holds the weights of a priority or price policy for the optimiser and the files. It runs without torch."""

    layout = None

    def __init__(self, kind: str, matrix: np.ndarray, features: Sequence[str]) -> None:
        super().__init__()
        self.matrix, self._kind, self._features = nn.Parameter(torch.from_numpy(matrix)), kind, list(features)

    def spec(self) -> dict[str, Any]:
        return {"kind": self._kind, "shape": list(self.matrix.shape), "features": self._features}


Actor = EquivariantActor | MlpActor | MatrixActor


def actor_file(actor: Actor, header: dict[str, Any], extra: dict[str, Tensor]) -> WeightsFile:
    """What `write_weights` takes. `extra` is a checkpoint's training state."""
    return WeightsFile(actor.spec(), _arrays(actor.state_dict()), header, _arrays(extra))


def stored_actor(stored: WeightsFile) -> Actor:
    """The equivariant policy or the MLP that a file holds."""
    if stored.spec.get("depth", 0) > _MAX_DEPTH:
        raise ValueError("the network is too deep")
    with torch.device("meta"):  # no memory is taken on the header's word
        actor = _untrained_actor(stored.spec)
    actor.load_state_dict(tensors(stored.weights), assign=True)
    return actor.float()


def tensors(arrays: dict[str, np.ndarray]) -> dict[str, Tensor]:
    return {name: torch.tensor(array) for name, array in arrays.items()}


def _arrays(tensors: dict[str, Tensor]) -> dict[str, np.ndarray]:
    return {name: tensor.detach().cpu().numpy() for name, tensor in tensors.items()}


def _untrained_actor(spec: dict[str, Any]) -> Actor:
    """Of the shape that `spec()` describes."""
    if spec["kind"] == "equivariant":
        network = NETWORKS[spec.get("network", ParallelNetwork.name)]  # the first release had no other
        return EquivariantActor(network(spec["width"], spec["depth"], spec["predictive"]))
    size, *parts = spec["layout"]
    layout = Layout(Size(*size), *parts)
    layers: list[nn.Module] = [Standardise(torch.zeros(layout.length), torch.ones(layout.length))]
    for inputs, outputs in pairwise([layout.length, *spec["widths"]]):
        layers += [nn.Linear(inputs, outputs), nn.ReLU()]
    return MlpActor(layers[:-1] + [nn.Tanh()] * spec["squashed"], layout)
