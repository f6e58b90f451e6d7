"""What the two beam searches share: shortlisting options, keeping the best plans, and reading them out."""

import math

import numpy as np

from agents.dual.common.options import is_distinct
from agents.jit.compiled import allocating, compiled


@compiled
def next_best(options: np.ndarray, count: int, least: float, temperature: float, k: int) -> int:
    """The best of subcarrier k's options that are worth at least `least`, or -1."""
    top, top_rank = -1, -math.inf
    for i in range(count):
        if options[i].value >= least and is_distinct(options[i]):
            rank = options[i].value + temperature * _tie_break(k, options[i].m, options[i].n)
            if rank > top_rank:
                top, top_rank = i, rank
    return top


@compiled
def _tie_break(k: int, m: int, n: int) -> float:
    """A fixed, scattered number in [0, 1). Where many options tie, each subcarrier then lists different users."""
    key = (k * 7919 + m * 104_729 + n * 1_299_709) % 1_000_003
    return key * key * key % 1_000_003 / 1_000_003


@compiled
def admit(
    scores: np.ndarray, parents: np.ndarray, picked: np.ndarray, kept: int, score: float, parent: int, pick: int
) -> int:
    """Put a plan in its place in the beam, which drops its last plan if it is full. Returns the beam's size."""
    kept = min(kept + 1, len(scores))
    place = kept - 1
    while place > 0 and scores[place - 1] < score:
        scores[place], parents[place], picked[place] = scores[place - 1], parents[place - 1], picked[place - 1]
        place -= 1
    scores[place], parents[place], picked[place] = score, parent, pick
    return kept


@allocating
def trace_back(parents: np.ndarray, picked: np.ndarray, size: int) -> np.ndarray:
    """The picks of the last beam's plans, (plans, K)."""
    picks = np.empty((size, len(parents)), np.int64)
    for leaf in range(size):
        state = leaf
        for k in range(len(parents) - 1, -1, -1):
            picks[leaf, k] = picked[k, state]
            state = parents[k, state]
    return picks
