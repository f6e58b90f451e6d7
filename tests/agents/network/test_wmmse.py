"""WMMSE's ascent and its fixed points."""

from dataclasses import replace

import numpy as np
import pytest

import fd_env
from agents.network.links import allocations_of, links_of
from agents.network.wmmse import solve
from benchmarks.network_yardstick import draw

UNCAPPED = {"uplink_max_sinr_db": None, "downlink_max_sinr_db": None}


def mbps(network, allocations):
    return sum(cell.weighted_mbps for cell in fd_env.network_throughput(network, allocations))


@pytest.mark.parametrize("layout", ["hall", "hexagonal"])
def test_without_ceilings_every_step_is_an_ascent(layout):
    network = fd_env.Network(**draw(np.random.default_rng(0), layout, 4, users=3, subcarriers=6) | UNCAPPED)
    links = links_of(network)
    user, share, nats = solve(links)
    assert (np.diff(nats) >= -1e-10 * nats[-1]).all()
    assert nats[-1] > 1.05 * nats[0]
    assert mbps(network, allocations_of(network, links, user, share)) == pytest.approx(nats[-1] * 1.44 / np.log(2))


def gain_of_best_move(seed, ceiling_db, steps):
    """The share that a change of one power, or a shift between two of a sender's, adds to a converged answer."""
    drawn = fd_env.Network(**draw(np.random.default_rng(seed), "hexagonal", 3, users=2, subcarriers=3))
    network = replace(drawn, noise_w=1e-11, uplink_max_sinr_db=ceiling_db, downlink_max_sinr_db=ceiling_db)
    links = links_of(network)
    user, share, _ = solve(links, rounds=400, tolerance=0.0)

    def value(shares):  # `allocations_of` scales a sender back into its budget
        return mbps(network, allocations_of(network, links, user, np.maximum(shares, 0)))

    units, senders = np.eye(share.size).reshape(-1, *share.shape), links.sender[user].ravel()
    moves = [*units, *-units, *(units[a] - units[b] for a, b in np.argwhere(senders[:, None] == senders) if a != b)]
    return max(value(share + step * move) for move in moves for step in steps) / value(share) - 1


@pytest.mark.parametrize("seed", range(3))
def test_without_ceilings_the_powers_meet_the_kkt_conditions(seed):
    """No feasible direction has a positive derivative, by finite differences of the environment's rates."""
    assert gain_of_best_move(seed, None, [1e-4]) / 1e-4 <= 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_with_ceilings_no_small_move_gains_much(seed):
    assert gain_of_best_move(seed, 10.0, [1e-3, 1e-2]) <= 5e-4
