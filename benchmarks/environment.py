"""The cost of a step, as a ratio to a reference timed in the same run."""

import time
from collections.abc import Callable

import gymnasium as gym
import numpy as np

ENV_ID = "fd_env:FullDuplexOFDMA-v0"
CELLS, GAINS = 256, 784
RADIOS = ("pico", "street", "bursty")  # compared over episodes of 100 slots

Work = Callable[[], None]


def rows() -> list[tuple[str, str]]:
    """What was measured, and the result. Steps include their share of the resets."""
    single, cartpole = _best_seconds(_single(ENV_ID, 1000), _single("CartPole-v1", 1000), steps=1000)
    batched, normals = _best_seconds(batched_episode("paper", 10), _normals(10), steps=10)
    pico, street, bursty = _best_seconds(*(batched_episode(name, 100) for name in RADIOS), steps=100, repeats=3)
    return [
        (
            "a step of the single environment",
            f"{single / cartpole:.1f} times CartPole-v1's ({single * 1e6:.1f} µs against {cartpole * 1e6:.1f} µs)",
        ),
        (
            f"a step of {CELLS} batched cells",
            f"{batched / normals:.1f} times the drawing of {CELLS} x {GAINS} complex normals "
            f"({batched * 1e3:.1f} ms against {normals * 1e3:.1f} ms)",
        ),
        ("the same on `street` and on `bursty`", f"{street / pico:.1f} and {bursty / pico:.1f} times one on `pico`"),
    ]


def _best_seconds(*works: Work, steps: int, repeats: int = 30) -> list[float]:
    """The least time a step of each. They take turns, so that a busy spell of the machine meets them all."""
    times = np.empty((repeats, len(works)))
    for repeat, index in np.ndindex(times.shape):
        start = time.perf_counter()
        works[index]()
        times[repeat, index] = time.perf_counter() - start
    return list(times.min(axis=0) / steps)


def _single(env_id: str, steps: int) -> Work:
    env = gym.make(env_id)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


def batched_episode(scenario: str, steps: int, cells: int = CELLS) -> Work:
    """One whole episode. Same-step mode has no idle reset step that would flatter the mean."""
    envs = gym.make_vec(ENV_ID, cells, scenario=scenario, episode_steps=steps, autoreset_mode="SameStep")
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(steps)]

    def work() -> None:
        for action in actions:
            envs.step(action)

    return work


def _normals(steps: int) -> Work:
    rng = np.random.default_rng(0)

    def work() -> None:
        for _ in range(steps):
            rng.standard_normal((CELLS, 2 * GAINS)).view(complex)

    return work
