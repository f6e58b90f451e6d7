"""The certificate at arbitrary prices, against a dense grid of powers."""

import numpy as np
import pytest

import agents
import fd_env
from agents.dual.paper.problem import ScaledProblem
from agents.dual.uncapped.bound import dual_bound

GRID = np.append(0, np.geomspace(1e-11, 1, 500))


@pytest.mark.parametrize("decades", [(-2, 2), (0, 9), (-8, 8)])
def test_it_lies_just_above_a_grid_search(decades):
    rng, p, q = np.random.default_rng(1), GRID[:, None], GRID
    for _ in range(60):
        up, down, si, cross = 10 ** rng.uniform(*decades, 4)
        si, cross = np.array([si, cross]) * 10.0 ** rng.choice([-3, 0])
        weights, prices = rng.uniform(0.3, 3, 2) ** rng.choice([0, 1]), 10 ** rng.uniform(-4, 1, 2)
        rates = weights[0] * np.log1p(up * p / (1 + si * q)) + weights[1] * np.log1p(down * q / (1 + cross * p))
        searched = (rates - prices[0] * p - prices[1] * q).max() + prices.sum()
        gains = np.full((1, 1), up), np.full((1, 1), down), np.full(1, si), np.full((1, 1, 1), cross)
        bound = dual_bound(
            ScaledProblem(*gains, weights[:1], weights[1:], 1.0, 0.0), prices, np.zeros((1, 2), int), 1e-6
        )
        assert searched <= bound <= searched + 3e-3


def test_a_lone_link_has_shannons_capacity():
    problem = fd_env.Problem([[0.0]], [[1023.0]], [5.0], [[[7.0]]], 1.0, 1.0, 1.0, 1.0, 2.0, 1e6)
    assert 20 <= agents.upper_bound(problem) <= 20.002


def test_a_cell_without_any_link_has_a_bound_of_zero():
    assert agents.upper_bound(fd_env.Problem([[0.0]], [[1.0]], [1.0], [[[1.0]]], 1.0, 1.0, 0.0, 1.0, 1.0, 1e6)) == 0


def test_links_too_faint_for_the_solver_still_count():
    problem = fd_env.Problem([[1e-200]], [[1e-200]], [0.0], [[[0.0]]], 1.0, 1.0, 1.0, 1.0, 1.0, 1e6)
    assert (
        agents.upper_bound(problem)
        >= fd_env.throughput(problem, fd_env.Allocation([0], [0], [1], [1])).weighted_mbps
        > 0
    )
