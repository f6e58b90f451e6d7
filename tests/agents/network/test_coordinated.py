"""The central search against the oracle, and its memory."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest

import agents
import fd_env
from agents.network.coordinated.agent import Coordinated
from benchmarks.network_yardstick import draw


def network(seed, layout="hall", cells=4, **size):
    return fd_env.Network(**draw(np.random.default_rng(seed), layout, cells, **size))


def mbps(network, agent):
    return sum(cell.weighted_mbps for cell in fd_env.network_throughput(network, agent.allocate_network(network)))


def decided(agent, network):
    return np.array([list(vars(allocation).values()) for allocation in agent.allocate_network(network)])


@pytest.mark.parametrize(("full_duplex", "oracle"), [(True, "dual_cccp"), (False, "half_duplex")])
@pytest.mark.parametrize(
    ("layout", "subcarriers", "fields"),
    [
        ("hall", 16, {}),
        ("hexagonal", 16, {}),
        ("hexagonal", 5, {"ue_power_w": [0.2, 0.002, 0, 0.02, 2, 0.2]}),
        ("hexagonal", 70, {"uplink_max_sinr_db": None, "downlink_max_sinr_db": None}),
        ("hexagonal", 16, {"noise_w": 1e-7}),
    ],
)
def test_cells_that_do_not_hear_each_other_match_the_oracle(full_duplex, oracle, layout, subcarriers, fields):
    coupled = network(2, layout, 2, subcarriers=subcarriers)
    apart = replace(coupled, gains=coupled.gains * np.eye(2)[:, None, :, None, None], **fields)
    cells = [apart.alone(0), apart.alone(1)]
    expected = sum(fd_env.throughput(cell, agents.make(oracle).allocate(cell)).weighted_mbps for cell in cells)
    assert 0.995 * expected <= mbps(apart, Coordinated(full_duplex=full_duplex)) <= sum(agents.upper_bounds(cells))


def test_half_duplex_uses_no_subcarrier_both_ways_and_both_directions_somewhere():
    drawn = network(3)
    favouring_uplink = replace(drawn, weights=drawn.weights * np.repeat([2, 1], 6))
    _, _, up_w, down_w = decided(Coordinated(full_duplex=False), favouring_uplink).swapaxes(0, 1)
    assert not (up_w * down_w).any()
    assert up_w.any()
    assert down_w.any()


def test_a_seed_decides_an_episode_and_copies_go_on_alike():
    first = network(4)
    second = replace(first, weights=first.weights[::-1])
    agent, other = Coordinated(), Coordinated()
    decided(other, second)
    agent.reset(5)
    other.reset(5)
    assert (decided(agent, first) == decided(other, first)).all()
    copies = [other, copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))]
    expected = decided(agent, second)
    assert all((decided(each, second) == expected).all() for each in copies)


@pytest.mark.parametrize("full_duplex", [True, False])
def test_each_letter_of_a_pattern_starts_from_its_own_answer(full_duplex):
    env, letters = fd_env.NetworkEnv("hall", duplex_pattern="DUF"), []
    env.reset(seed=0)
    agent = Coordinated(full_duplex=full_duplex, effort=4)
    for _ in range(3):
        letters.append(env.network)
        env.play(agent.allocate_network(env.network))
    long = [mbps(letter, agent) for letter in letters]
    agent.effort = 0.01
    assert [mbps(letter, agent) for letter in letters] == pytest.approx(long, rel=1e-3)
    assert not decided(agent, letters[0])[:, 2].any()
    assert not decided(agent, letters[1])[:, 3].any()


@pytest.mark.parametrize("earlier", [{"seed": 6}, {"seed": 7, "cells": 2}, {"seed": 7, "users": 3}])
def test_an_unrelated_slot_does_not_spoil_the_next(earlier):
    agent = Coordinated()
    decided(agent, network(**earlier))
    assert mbps(network(7), agent) == pytest.approx(mbps(network(7), Coordinated()), rel=2e-3)


def test_an_episode_stays_near_a_long_search_of_each_slot():
    env, agent, shares = fd_env.NetworkEnv("hall"), Coordinated(), []
    env.reset(seed=1)
    for _ in range(8):
        shares.append(mbps(env.network, copy.deepcopy(agent)) / mbps(env.network, Coordinated(effort=4)))
        env.play(agent.allocate_network(env.network))
    assert np.mean(shares) >= 0.99


@pytest.mark.parametrize("argument", [{"effort": 0}, {"effort": np.nan}, {"effort": "2"}, {"full_duplex": "no"}])
def test_bad_arguments_are_refused_by_name(argument):
    with pytest.raises(fd_env.InputError, match=next(iter(argument))):
        Coordinated(**argument)
