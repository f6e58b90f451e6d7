"""Full-duplex OFDMA cells: one as a Gymnasium environment, and several as a PettingZoo one.

The names in `__all__`, and those in `fd_env.wrappers`, are the public interface. Other modules are internal.
"""

import sys
from typing import TYPE_CHECKING

import gymnasium

from fd_env import wrappers
from fd_env.channels.model import ChannelModel, Drop
from fd_env.env import FullDuplexEnv
from fd_env.errors import InfeasibleError, InputError
from fd_env.files import read_channels, read_traffic
from fd_env.gains import Gains, Size
from fd_env.moved import MovedModules
from fd_env.neighbours import Neighbours
from fd_env.network.problem import Network, network_throughput
from fd_env.presets import NETWORK_SCENARIOS, SCENARIOS
from fd_env.problem import Allocation, Problem
from fd_env.queues import Queues
from fd_env.rates import Throughput, throughput
from fd_env.scenario import Scenario, load_scenario
from fd_env.spaces.action import action_of as encode
from fd_env.spaces.action import allocation_of as decode
from fd_env.spaces.observation import observe
from fd_env.trace import Trace, TrafficTrace
from fd_env.vector import FullDuplexVectorEnv

if TYPE_CHECKING:
    from fd_env.network_env import NetworkEnv

__all__ = [
    "NETWORK_SCENARIOS",
    "SCENARIOS",
    "Allocation",
    "ChannelModel",
    "Drop",
    "FullDuplexEnv",
    "FullDuplexVectorEnv",
    "Gains",
    "InfeasibleError",
    "InputError",
    "Neighbours",
    "Network",
    "NetworkEnv",
    "Problem",
    "Queues",
    "Scenario",
    "Size",
    "Throughput",
    "Trace",
    "TrafficTrace",
    "decode",
    "encode",
    "load_scenario",
    "network_throughput",
    "observe",
    "read_channels",
    "read_traffic",
    "throughput",
    "wrappers",
]

sys.meta_path.append(MovedModules())
gymnasium.register(
    "FullDuplexOFDMA-v0", entry_point="fd_env:FullDuplexEnv", vector_entry_point="fd_env:FullDuplexVectorEnv"
)


def __getattr__(name: str) -> object:
    """PettingZoo changes the process's environment as it loads, so it loads only for networks."""
    if name != "NetworkEnv":
        raise AttributeError(f"module 'fd_env' has no attribute {name!r}")
    from fd_env.network_env import NetworkEnv

    return NetworkEnv


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
