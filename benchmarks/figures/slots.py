"""The rendered slots that the docs show."""

import numpy as np

import agents
from benchmarks.figures.drawing import save_pixels
from fd_env import FullDuplexEnv, NetworkEnv


def main() -> None:
    save_pixels("cell", picture("dual_cccp", 1, "strong_sic"))
    save_pixels("queues", picture("tuned_index", 38, "bursty"))
    save_pixels("network", network_picture("coordinated", 20, "hall"))


def picture(agent_name: str, slots: int, scenario: str) -> np.ndarray:
    """The last of so many slots."""
    env, agent = FullDuplexEnv(scenario, render_mode="rgb_array"), agents.make(agent_name)
    env.reset(seed=0)
    for _ in range(slots):
        env.play(agent.allocate(env.problem))
    return env.render()


def network_picture(agent_name: str, slots: int, scenario: str) -> np.ndarray:
    """The same under a central agent."""
    env, agent = NetworkEnv(scenario, render_mode="rgb_array"), agents.make(agent_name)
    assert isinstance(agent, agents.NetworkAgent)
    env.reset(seed=0)
    for _ in range(slots):
        env.play(agent.allocate_network(env.network))
    return env.render()
