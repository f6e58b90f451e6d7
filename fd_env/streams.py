"""An episode's random streams. Each use has its own, so that switching one on leaves the others as they were."""

import numpy as np

DROP, FADING, WEIGHTS, PAST, ERRORS, ARRIVALS = range(6)  # the keys leave room for 8


def stream(key: int, purpose: int) -> np.random.Generator:
    """`key` is the one number that decides an episode."""
    return np.random.default_rng(key << 3 | purpose)


def cell_keys(key: int, cells: int) -> list[int]:
    """From a network's key, one for each cell's own weights and packets."""
    return np.random.SeedSequence(key, spawn_key=(0,)).generate_state(cells, np.uint64).tolist()
