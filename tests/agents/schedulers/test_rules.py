"""The rules, against their formulas, small cases with a known best choice, and each other."""

from dataclasses import replace

import numpy as np
import pytest

import agents
import fd_env
from agents.schedulers.rollout.episodes import draw_episodes, goodput
from agents.schedulers.tuned_index import TunedIndex
from benchmarks import tune_index
from fd_env.inputs import open_inputs

RULES = ["max_weight", "mlwdf", "edf", "edf_admission", "pf", "exp_pf", "tuned_index", "dynamic_tdd"]


def cell(queues, downlink_weights=1):
    """One uplink and three downlink users on one subcarrier. Each would send 2,000 bits per slot."""
    gains = [[3]], [[3]] * 3, 0, np.zeros((1, 3, 1))
    return fd_env.Problem(*gains, 1, 1, 1, 1, downlink_weights, 1e6, queues=queues)


def served(name, problem):
    allocation = agents.make(name).allocate(problem)
    return allocation.uplink_user.item(), allocation.downlink_user.item()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("max_weight", [100, 2 * 200, 3 * 900]),
        ("mlwdf", [10 / 10 / 1, 2 * 9 / 10 / 2, 3 * 1 / 5 / 4]),
        ("edf", [1, 2 / 4, 3 / 25]),
        ("edf_admission", [1, 2 / 4, 3 / 25]),
        ("pf", [1, 2 / 2, 3 / 4]),
        ("exp_pf", np.exp(np.log(100) * np.array([0.3, 0.2, -0.5]) / (1 + np.sqrt(np.log(100) * 0.7))) * [1, 1, 3 / 4]),
    ],
)
def test_the_classic_rules_follow_their_formulas(name, expected):
    queues = fd_env.Queues(
        [100, 200, 900, 0], head_slots_left=[1, 2, 5, 0], mean_rate_mbps=[1, 2, 4, 0], head_slots_waited=[9, 8, 0, 0]
    )
    priorities = agents.make(name).priorities(cell(queues, [2, 3, 4]))
    assert priorities[:3] == pytest.approx(expected)
    assert np.isfinite(priorities[3])


@pytest.mark.parametrize("name", ["edf_admission", "tuned_index"])
@pytest.mark.parametrize("slot_ms", [1, 0.25])
def test_admission_gives_up_a_packet_that_cannot_be_finished(name, slot_ms):
    def with_bits(bits):
        queues = fd_env.Queues(slot_ms * np.array([0, bits, 4000, 0]), head_slots_left=[0, 2, 9000, 0])
        return replace(cell(queues), slot_ms=slot_ms)

    assert served("edf", with_bits(4100)) == served(name, with_bits(3900)) == (-1, 0)
    assert served(name, with_bits(4100)) == (-1, 1)


@pytest.mark.parametrize("name", [*RULES, "learned_priority"])
def test_half_the_slot_at_twice_the_bandwidth_and_rates_changes_no_priority(name):
    env, agent = fd_env.FullDuplexEnv("bursty"), agents.make(name)
    env.reset(seed=0)
    for _ in range(12):
        env.play(agent.allocate(env.problem))
    problem = env.problem
    queues = replace(problem.queues, mean_rate_mbps=2 * problem.queues.mean_rate_mbps)
    halved = replace(problem, slot_ms=0.5, subcarrier_bandwidth_hz=2 * problem.subcarrier_bandwidth_hz, queues=queues)
    first, second = (agents.make(name).priorities(each) for each in (problem, halved))
    assert first / first.max() == pytest.approx(second / second.max())


def test_of_two_packets_that_do_not_both_fit_the_index_serves_the_more_valuable():
    queues = fd_env.Queues([0, 7000, 7000, 0], head_slots_left=[0, 4, 4, 0])
    assert served("tuned_index", cell(queues, [1, 1.1, 1])) == (-1, 1)
    nearly_sent = replace(queues, head_bits=[0, 20_000, 7000, 0])
    assert served("tuned_index", cell(nearly_sent, [1, 1.1, 1])) == (-1, 0)


def test_dynamic_tdd_gives_the_slot_to_the_direction_that_needs_it():
    assert served("dynamic_tdd", cell(fd_env.Queues([1900, 1900, 0, 0], head_slots_left=[1, 9, 0, 0]))) == (0, -1)
    assert served("dynamic_tdd", cell(fd_env.Queues([1900, 1900, 0, 0], head_slots_left=[9, 1, 0, 0]))) == (-1, 0)
    assert served("dynamic_tdd", cell(None, [1, 2, 1])) == (-1, 1)


@pytest.mark.parametrize("scenario", ["xr", "fair"])
def test_dynamic_tdd_uses_both_directions_and_never_in_one_slot(scenario):
    env, agent, used = fd_env.FullDuplexEnv(scenario), agents.make("dynamic_tdd"), set()
    env.reset(seed=0)
    for _ in range(40):
        allocation = agent.allocate(env.problem)
        used.add((allocation.uplink_power_w.any(), allocation.downlink_power_w.any()))
        env.play(allocation)
    assert used - {(False, False)} == {(True, False), (False, True)}


@pytest.mark.parametrize("name", RULES[:-1])
def test_with_full_buffers_a_rule_is_the_weights(name):
    assert agents.make(name).priorities(cell(None, [2, 3, 4])).tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("name", RULES)
def test_a_rule_decides_any_valid_queues(name):
    rng, agent = np.random.default_rng(0), agents.make(name)
    for _ in range(100):
        fields = 10 ** rng.uniform(-12, 12, (6, 4)) * (rng.random((6, 4)) > 0.3)
        problem = replace(cell(fd_env.Queues(*fields)), downlink=[[0], [10 ** rng.uniform(-40, 10)], [3]])
        assert fd_env.throughput(problem, agent.allocate(problem)).weighted_mbps >= 0


@pytest.mark.parametrize(("scenario", "share"), [("xr", 0.88), ("bursty", 0.7)])
def test_the_tuned_index_leads_the_other_rules(scenario, share):
    episodes = draw_episodes(open_inputs(scenario, {}, None, None), range(12))
    shares = {name: goodput(episodes, agents.make(name).rule).mean() / episodes.offered_mbps.mean() for name in RULES}
    index, admission = shares.pop("tuned_index"), shares.pop("edf_admission")
    assert index > max(share, admission + 0.01)
    assert admission > max(shares.values()) + 0.05
    assert shares["pf"] < shares["exp_pf"]


def test_tuning_moves_a_spoilt_coefficient_back(monkeypatch):
    monkeypatch.setattr(tune_index, "CASES", tune_index.CASES[:1])
    monkeypatch.setattr(tune_index, "SLOTS", 30)
    agent = TunedIndex()
    agent.coefficients = agent.coefficients._replace(progress=-1.0)
    assert tune_index.tune(agent, generations=3, seed=0).progress > -0.9


@pytest.mark.parametrize("name", [*RULES, "learned_priority"])
def test_each_cell_of_a_network_can_run_one(name):
    env, delivered = fd_env.NetworkEnv("xr", layout="hall", num_cells=2, downlink_load_mbps=5, uplink_load_mbps=2), 0
    env.reset(seed=0)
    cells = [agents.make(name) for _ in env.agents]
    for _ in range(12):
        delivered += env.play([agent.allocate(each) for agent, each in zip(cells, env.problems, strict=True)])[1][
            "cell_0"
        ]
    assert delivered > 0


@pytest.mark.parametrize("name", ["tuned_index", "learned_priority"])
def test_shorter_slots_deliver_as_much(name):
    def mbps(slot_ms):
        inputs = open_inputs("xr", {"slot_ms": slot_ms, "episode_steps": round(100 / slot_ms)}, None, None)
        return goodput(draw_episodes(inputs, range(6)), agents.make(name).rule).mean()

    assert [mbps(0.5), mbps(0.25)] == pytest.approx([mbps(1)] * 2, rel=0.025)
