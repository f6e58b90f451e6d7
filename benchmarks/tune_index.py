"""Tunes the coefficients of `tuned_index` or `dynamic_tdd` on training seeds: `python -m benchmarks.tune_index`.

It is an evolution strategy that adapts its covariance. A generation's candidates all play the same new episodes, so
their ranks are far less noisy than their goodputs. Paste the result into the agent's class.
"""

import argparse
from collections.abc import Sequence
from functools import partial

import numpy as np

from agents.schedulers.dynamic_tdd import DynamicTDD
from agents.schedulers.rollout.episodes import draw_episodes, goodput
from agents.schedulers.tuned_index import Coefficients, TunedIndex
from agents.seeds import Stream, stream_seed
from fd_env.inputs import open_inputs

AGENTS = {"tuned_index": TunedIndex, "dynamic_tdd": DynamicTDD}
CASES = (  # a name, a source of episodes, its weight in the score, and its episodes a generation
    ("xr", open_inputs("xr", {}, None, None), 1.0, 8),
    ("bursty", open_inputs("bursty", {}, None, None), 1.0, 12),
    ("bursty in small packets", open_inputs("bursty", {"packet_interval_ms": 1}, None, None), 0.2, 2),
    ("xr under DDDDU", open_inputs("xr", {"duplex_pattern": "DDDDU"}, None, None), 0.2, 4),
)
POPULATION, SLOTS, VALIDATION_EPISODES = 40, 100, 100
FIRST_DEVIATIONS = Coefficients(
    progress=0.15,
    late_progress=0.3,
    pressure=0.4,
    last_slot=0.4,
    band=0.15,
    pair_loss=0.2,
    admitted=0.4,
    load=0.3,
    stream=0.6,
    stream_delay=0.6,
    log_behind=0.5,
    airtime=0.1,
    airtime_one_way=0.15,
    airtime_pair_loss=0.1,
    airtime_power_limit=0.1,
    cross_airtime=0.1,
    log_sharpness=0.2,
)
MEAN_STEP, COVARIANCE_STEP = 0.7, 0.1


def tune(agent: TunedIndex, generations: int, seed: int) -> Coefficients:
    """The mean of the last third of the generations, from the agent's present coefficients."""
    rng, mean, factor = np.random.default_rng(seed), np.array(agent.coefficients), np.diag(FIRST_DEVIATIONS)
    rank_weights = np.log(POPULATION / 2 + 0.5) - np.log(np.arange(1, POPULATION // 2 + 1))
    rank_weights /= rank_weights.sum()
    means = []
    for generation in range(generations):
        half = rng.standard_normal((POPULATION // 2, len(mean)))
        noise = np.concatenate([half, -half])
        best = noise[np.argsort(-_scores(agent, mean + noise @ factor.T, seed, generation))[: len(rank_weights)]]
        mean = mean + MEAN_STEP * factor @ (rank_weights @ best)
        change = (best.T * rank_weights) @ best - noise.T @ noise / POPULATION
        factor = factor @ np.linalg.cholesky(np.eye(len(mean)) + COVARIANCE_STEP * change)
        means.append(mean)
    return Coefficients(*np.mean(means[2 * generations // 3 :], axis=0).round(2).tolist())


def _scores(agent: TunedIndex, population: np.ndarray, seed: int, generation: int) -> np.ndarray:
    """The weighted sum over the cases of the share of the offered bits that each candidate delivers."""
    scores, first = np.zeros(len(population)), stream_seed(Stream.TRAINING, seed, generation)
    for _, source, weight, count in CASES:
        episodes = draw_episodes(source, range(first, first + count), SLOTS)
        mbps = goodput(episodes, partial(agent.rule_with, population), len(population))
        scores += weight * mbps.mean(axis=1) / episodes.offered_mbps.mean()
    return scores


def compare(agent: TunedIndex, tuned: Coefficients) -> None:
    """Print the present and the new coefficients' shares of the offered bits, on validation seeds."""
    seeds = [stream_seed(Stream.VALIDATION, 0, index) for index in range(VALIDATION_EPISODES)]
    for name, source, _, _ in CASES:
        episodes = draw_episodes(source, seeds)
        mbps = goodput(episodes, partial(agent.rule_with, np.array([agent.coefficients, tuned])), 2)
        old, new = mbps / episodes.offered_mbps.mean()
        error = (new - old).std(ddof=1) / len(seeds) ** 0.5
        print(f"{name}: {old.mean():.2%} before, {new.mean():.2%} after, standard error of the change {error:.2%}")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agent", choices=AGENTS, default="tuned_index")
    parser.add_argument("--generations", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if options.generations < 1:
        parser.error("--generations must be 1 or more")
    agent = AGENTS[options.agent]()
    tuned = tune(agent, options.generations, options.seed)
    print(tuned)
    compare(agent, tuned)


if __name__ == "__main__":
    main()
