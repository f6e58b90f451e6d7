"""The clairvoyant bound, against brute force over tiny episodes and against closed forms."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import agents
import fd_env
from agents.goodput_bound import goodput_bound, knapsack
from agents.goodput_bound.bound import bound_at
from agents.goodput_bound.capacity import capacity_bits, finishable
from agents.goodput_bound.knapsack import best_earnings
from agents.goodput_bound.packets import LivePackets
from benchmarks import radio_yardstick

CAPS = {"uplink_efficiency": 0.4, "downlink_efficiency": 0.6, "uplink_max_sinr_db": 10, "downlink_max_sinr_db": 15}


def tiny_episode(seed):
    """Three slots of 2 + 1 users on one subcarrier. Odd seeds have caps, and every third has weights that change."""
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.5, 2, (3, 3)) if seed % 3 == 0 else np.tile(rng.uniform(0.5, 2, 3), (3, 1))
    problems = []
    for row in weights:
        gains = [10 ** rng.uniform(-0.5, 2, shape) for shape in ((2, 1), (1, 1), (1,), (2, 1, 1))]
        problems.append(fd_env.Problem(*gains, 1, 1, 1, row[:2], row[2:], 1e6, **CAPS if seed % 2 else {}))
    first, user, budget = np.sort(rng.integers(3, size=5)), rng.integers(3, size=5), rng.integers(1, 4, 3)
    return problems, np.column_stack([first, first + budget[user] - 1, user, rng.uniform(300, 3500, 5)])


def best_goodput(problems, packets):
    """Over every sequence of users and of powers from a grid."""
    powers = [(1, 0), (0, 1), (1, 1), (1, 0.2), (0.2, 1), (0.2, 0.2)]
    choices = [
        [radio_yardstick.user_mbps(vars(problem), [user], [0], [p], [q]) for user in (0, 1) for p, q in powers]
        for problem in problems
    ]
    weights = np.array([problem.weights for problem in problems])
    totals = ((radio_yardstick.delivered_bits(packets, rates) * weights).sum() for rates in itertools.product(*choices))
    return max(totals) / 1e3 / len(problems)


@pytest.mark.parametrize("seed", range(16))
def test_no_sequence_of_allocations_exceeds_the_bound_at_any_values(seed):
    problems, rows = tiny_episode(seed)
    best, weights = best_goodput(problems, rows), np.array([problem.weights for problem in problems])
    offered = rows[:, 3] @ weights.max(axis=0)[rows[:, 2].astype(int)] / 3e3
    assert 0 < best <= goodput_bound(problems, rows) <= offered * (1 + 1e-9)

    packets = LivePackets.of(finishable(rows, capacity_bits(problems)), weights, 1e3)
    rng = np.random.default_rng(seed)
    for _ in range(10):
        assert best <= bound_at(problems, packets, rng.uniform(-0.5, 2.5, weights.shape).clip(0), lambda: None)


def one_link(slots):
    """A downlink that carries 2,000 bits per slot, at a weight of 3."""
    return [fd_env.Problem([[0]], [[3]], 0, [[[0]]], 1, 1, 1, 1, 3, 1e6)] * slots


def test_one_link_is_bounded_by_its_rate_in_a_burst_and_by_the_load_otherwise():
    burst, light = [[0, 3, 1, 1000]] * 20, [[10, 13, 1, 1000]] * 2
    bound = goodput_bound(one_link(20), np.array(burst + light, float))
    assert 1 <= bound / (3 * (4 * 2 + 2) / 20) < 1.002


def test_a_long_episode_is_as_tight_as_a_short_one_and_reports_its_progress():
    rows = np.array([[first, first + 3, 1, 1000] for first in range(0, 600, 10) for _ in range(9 if first % 20 else 1)])
    progress = []
    assert 1 <= goodput_bound(one_link(600), rows, progress.append) / (3 * (8 + 1) / 20) < 1.005
    assert sum(progress) == 600


def test_without_packets_weights_or_links_nothing_can_be_earned():
    packet, slot = np.array([[0, 1, 1, 500.0]]), one_link(1)[0]
    assert goodput_bound([slot] * 2, np.empty((0, 4))) == 0
    assert goodput_bound([replace(slot, downlink_weights=0)] * 2, packet) == 0
    assert goodput_bound([replace(slot, downlink=[[0]])] * 2, packet) == 0


@pytest.mark.parametrize("seed", range(12))
def test_nor_with_packets_just_either_side_of_what_their_users_can_send(seed):
    problems, rows = tiny_episode(seed)
    alone = np.array(
        [
            [radio_yardstick.user_mbps(vars(each), [user % 2], [0], [user < 2], [user == 2])[user] for user in range(3)]
            for each in problems
        ]
    )
    most = np.array([1e3 * alone[first : last + 1, user].sum() for first, last, user in rows[:, :3].astype(int)])
    rows[:, 3] = most * np.random.default_rng(seed).permutation([1.0001, 1, 0.9999, 0.6, 0.3])
    assert len(finishable(rows, capacity_bits(problems))) < len(rows)
    assert best_goodput(problems, rows) <= goodput_bound(problems, rows)


@pytest.mark.parametrize("slot_ms", [1, 0.25])
@pytest.mark.parametrize(
    ("rows", "bits"),
    [
        ([[0, 3, 1, 8000]], 8000),
        ([[0, 3, 1, 8001]], 0),
        ([[8, 11, 1, 4001]], 0),
        ([[0, 3, 1, 9000], [2, 5, 1, 4000]], 4000),
        ([[0, 3, 1, 9000], [2, 5, 1, 4001]], 0),
        ([[0, 3, 1, 9000], [0, 3, 1, 100]], 100),
        ([[0, 3, 1, 6000], [1, 4, 1, 5000]], 6000),
    ],
    ids=["fits", "too large", "cut by the end", "fits behind", "blocked", "in either order", "not both"],
)
def test_only_whole_packets_count(rows, bits, slot_ms):
    problems = [replace(problem, slot_ms=slot_ms) for problem in one_link(10)]
    bound = goodput_bound(problems, np.array(rows) * [1, 1, 1, slot_ms])
    assert bound == pytest.approx(3 * bits / 1e3 / 10, rel=1e-9)


@pytest.mark.parametrize("fields", [{}, {"duplex_pattern": "XU"}, {"ue_power_dbm": -60}, {"uplink_max_sinr_db": None}])
def test_a_users_capacity_is_what_the_oracle_sends_for_it_alone(fields):
    env = fd_env.FullDuplexEnv("street", slot_ms=0.5, **fields)
    env.reset(seed=1)
    alone, oracle = [env.problem.with_weights(row) for row in np.eye(12)], agents.make("dual_cccp")
    sent = np.array([500 * fd_env.throughput(each, oracle.allocate(each)).weighted_mbps for each in alone])
    (capacity,) = capacity_bits([env.problem])
    assert (sent <= capacity).all()
    assert capacity == pytest.approx(sent, rel=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_knapsack_finds_the_best_set_that_fits_every_interval(seed, monkeypatch):
    """Odd seeds have unequal lives, for which it is only a bound. So it is with few states."""
    rng = np.random.default_rng(seed)
    limits, first = rng.uniform(0, 1, 9), rng.integers(6, size=9)
    stop, (cost, worth) = first + (rng.integers(1, 5, 9) if seed % 2 else 3), rng.uniform(0, 1.5, (2, 9))
    sets = np.array(list(itertools.product([0, 1], repeat=9)))
    for start, end in itertools.combinations(range(10), 2):
        sets = sets[sets @ (cost * (first >= start) * (stop <= end)) <= limits[start:end].sum()]
    best, found = (sets @ worth).max(), best_earnings(limits, first, stop, cost, worth)
    assert found >= best - 1e-12 if seed % 2 else found == pytest.approx(best)
    monkeypatch.setattr(knapsack, "_MAX_STATES", 2)
    assert best_earnings(limits, first, stop, cost, worth) >= best - 1e-12
