"""The oracle, the bound and `exhaustive` within ceilings and backlogs. The yardstick scores every allocation."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import agents
import fd_env
from agents.dual.capped.bound import dual_bound
from agents.dual.capped.constraints import ceilings, limited
from agents.dual.capped.options import start_pricing
from agents.dual.paper.problem import arrays
from agents.registry import CATALOGUE, skip_reason
from benchmarks import radio_yardstick
from benchmarks.solver import draw_radio, with_backlogs

ORACLE, EXHAUSTIVE = agents.make("dual_cccp"), agents.make("exhaustive")
CASES = json.loads((Path(__file__).parents[2] / "cases" / "capped.json").read_text())
SIZES = [(1, 1, 1), (1, 1, 3), (2, 1, 2), (1, 2, 2), (2, 2, 2), (2, 2, 3), (3, 2, 1)]
KINDS = {
    "ordinary": {},
    "no ceiling on the uplink": {"ceilings_db": (None, 12)},
    "no ceiling on the downlink": {"ceilings_db": (8, None)},
    "low ceilings": {"ceilings_db": (-10, 3)},
    "zeroed links": {"zero_gains": 0.4},
    "zero weights, budgets and backlogs": {"zero_others": 0.3},
    "sub-band duplex": {"sub_band": True},
    "weak": {"decades": (-2, 1)},
    "16 decades": {"decades": (-8, 8)},
}


def random_cell(rng, size, backlogs, decades=(-0.5, 4), ceilings_db=(22, 30), zero_gains=0, zero_others=0, sub_band=0):
    def values(shape, decades, zeros):
        return 10 ** rng.uniform(*decades, shape) * (rng.random(shape) >= zeros)

    m, n, k = size
    up, down = (values((users, k), decades, zero_gains) for users in (m, n))
    si, cross = (values(shape, decades, zero_gains) / 10 for shape in (k, (m, n, k)))
    if sub_band:
        up[:, 1:], down[:, 0], si[:], cross[:] = 0, 0, 0, 0
    cell = {"uplink": up, "downlink": down, "self_interference": si, "inter_node": cross, "noise_w": 1.0}
    shapes = {"ue_power_w": m, "bs_power_w": (), "uplink_weights": m, "downlink_weights": n}
    cell |= {name: values(shape, (-0.4, 0.4), zero_others) for name, shape in shapes.items()}
    cell |= {"subcarrier_bandwidth_hz": 1e6, "uplink_efficiency": 0.4, "downlink_efficiency": 0.6}
    cell |= {"uplink_max_sinr_db": ceilings_db[0], "downlink_max_sinr_db": ceilings_db[1]}
    return cell | ({"backlog_bits": k * values(m + n, (2, 3.7), zero_others)} if backlogs else {})


def problem_of(cell):
    fields = dict(cell)
    backlog = fields.pop("backlog_bits", None)
    return fd_env.Problem(**fields, queues=None if backlog is None else fd_env.Queues(backlog_bits=backlog))


def score(agent, cell):
    problem = problem_of(cell)
    allocation = agent.allocate(problem)
    cell = {name: np.array(value) if isinstance(value, list) else value for name, value in cell.items()}
    mbps = radio_yardstick.useful_mbps(cell, *vars(allocation).values())
    assert fd_env.throughput(problem, allocation).weighted_mbps == pytest.approx(mbps, rel=1e-9, abs=1e-14)
    return mbps


@pytest.mark.parametrize("case", CASES)
def test_the_proved_optima(case):
    cell, optimum, proved_below = case["cell"], case["optimum_mbps"], case["proved_below_mbps"] * (1 + 1e-6)
    assert 0.9995 * optimum <= score(ORACLE, cell) <= proved_below
    assert 0.99997 * optimum <= score(EXHAUSTIVE, cell) <= proved_below
    assert agents.upper_bound(problem_of(cell)) >= optimum


@pytest.mark.parametrize("backlogs", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_exhaustive_lies_between_the_oracle_and_the_bound(kind, backlogs):
    rng = np.random.default_rng(list(KINDS).index(kind))
    for size in SIZES:
        cell = random_cell(rng, size, backlogs, **KINDS[kind])
        oracle, optimum = score(ORACLE, cell), score(EXHAUSTIVE, cell)
        assert (0.99 if backlogs else 0.998) * optimum <= oracle <= optimum * (1 + 2e-4) + 1e-14
        assert max(oracle, optimum) <= agents.upper_bound(problem_of(cell)) + 1e-14


def test_a_maximum_at_both_whole_budgets_is_found():
    problem = fd_env.Problem([[2811.25]], [[104.37]], 0, [[[958.78]]], 1, 1, 1, 1, 1.5255, 1e6, uplink_max_sinr_db=40)
    optimum = np.log2(2812.25) + 1.5255 * np.log2(1 + 104.37 / 959.78)
    assert fd_env.throughput(problem, ORACLE.allocate(problem)).weighted_mbps == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("backlogs", [False, True])
def test_exhaustive_and_the_bound_are_not_below_a_grid_of_powers(backlogs):
    """On one subcarrier a grid is brute force that shares no code with either."""
    rng, shares = np.random.default_rng(20), np.append(0, np.geomspace(1e-6, 1, 300))
    for _ in range(20):
        cell = random_cell(rng, (2, 2, 1), backlogs)
        most, best = cell.get("backlog_bits", np.full(4, np.inf)) / 1e3, 0
        for m, n in itertools.product(range(2), repeat=2):
            p, q = shares[:, None] * cell["ue_power_w"][m], shares * cell["bs_power_w"]
            up = np.minimum(p * cell["uplink"][m] / (1 + q * cell["self_interference"]), 10**2.2)
            down = np.minimum(q * cell["downlink"][n] / (1 + p * cell["inter_node"][m, n]), 10**3)
            up, down = np.minimum(0.4 * np.log2(1 + up), most[m]), np.minimum(0.6 * np.log2(1 + down), most[2 + n])
            best = max(best, (cell["uplink_weights"][m] * up + cell["downlink_weights"][n] * down).max())
        assert best * (1 - 3e-5) <= score(EXHAUSTIVE, cell) <= best * 1.01
        assert agents.upper_bound(problem_of(cell)) >= best


@pytest.mark.parametrize("decades", [(-2, 2), (0, 5)])
def test_at_arbitrary_multipliers_the_bound_lies_just_above_a_grid_search(decades):
    rng, q = np.random.default_rng(21), np.append(0, np.geomspace(1e-8, 1, 500))
    p = q[:, None]
    for _ in range(30):
        problem = problem_of(random_cell(rng, (1, 1, 1), False, decades, rng.uniform(0, 30, 2)))
        cell, limits = limited(arrays(problem), ceilings(problem))
        prices, weights = 10 ** rng.uniform(-4, 0, 2), np.append(cell.up_weight, cell.down_weight)
        sinrs = cell.up * p / (1 + cell.si * q), cell.down * q / (1 + cell.cross[0] * p)
        rates = [np.log1p(np.minimum(*each)) for each in zip(sinrs, problem.rate_model.max_sinr, strict=True)]
        searched = (weights[0] * rates[0] + weights[1] * rates[1] - prices[0] * p - prices[1] * q).max() + prices.sum()
        searched = min(searched, weights @ limits.max_rate)
        bound = dual_bound(cell, start_pricing(cell, limits, np.append(prices, weights), True), 1e-6)
        assert searched - 1e-12 <= bound <= searched + 1e-2


def test_limits_that_cannot_bind_change_nothing(draw):
    for problem in draw("priority", 5):
        plain = fd_env.throughput(problem, ORACLE.allocate(problem)).weighted_mbps
        for limit in ({"uplink_max_sinr_db": 200}, {"queues": fd_env.Queues(backlog_bits=np.full(12, 1e12))}):
            loose = replace(problem, **limit)
            assert fd_env.throughput(loose, ORACLE.allocate(loose)).weighted_mbps == pytest.approx(plain, rel=2e-3)
            assert plain <= agents.upper_bound(loose) == pytest.approx(agents.upper_bound(problem), rel=1e-3)


def gap(problem):
    return 1 - fd_env.throughput(problem, ORACLE.allocate(problem)).weighted_mbps / agents.upper_bound(problem)


@pytest.mark.parametrize("loss_db", [0, 15])
def test_it_stays_near_the_bound_in_the_street(loss_db):
    gaps = [gap(problem) for problem in draw_radio("street", 40, loss_db)]
    assert 0 <= min(gaps) <= np.mean(gaps) < 1e-3


@pytest.mark.parametrize("backlogs", [False, True])
def test_it_stays_near_the_bound_on_flat_channels_far_below_the_noise(backlogs):
    rng = np.random.default_rng(25)
    for level in range(-20, -2):
        assert 0 <= gap(problem_of(random_cell(rng, (5, 5, 16), backlogs, (level, level)))) < 0.02


def test_it_stays_near_the_bound_with_backlogs():
    gaps = [gap(problem) for problem in with_backlogs(draw_radio("street", 40))]
    assert 0 <= min(gaps) <= np.mean(gaps) < 1e-2


@pytest.mark.parametrize(("pattern", "up", "down"), [("F", 16, 16), ("DDDDU", 3.2, 12.8), ("XXXXU", 5.6, 10.4)])
def test_it_fills_the_office_to_the_ceilings(pattern, up, down):
    """`up` and `down` are the mean numbers of subcarriers that the pattern gives each direction."""
    envs, total = fd_env.FullDuplexVectorEnv(8, "office", proportional_fair=False, duplex_pattern=pattern), 0
    envs.reset(seed=0)
    for _ in range(5):
        total += sum(fd_env.throughput(each, ORACLE.allocate(each)).weighted_mbps for each in envs.problems)
        envs.step(envs.action_space.sample())
    allowed = 1.44 * (up * 0.4 * np.log2(1 + 10**2.2) + down * 0.6 * np.log2(1 + 10**3))
    assert 0.98 <= total / 40 / allowed <= 1 + 1e-9


def test_short_queues_are_emptied():
    rng = np.random.default_rng(22)
    for problem in draw_radio("office", 20):
        bits = 10 ** rng.uniform(0, 3.5, 12) * (rng.random(12) < 0.8)
        problem = replace(problem, queues=fd_env.Queues(backlog_bits=bits))
        sent = fd_env.throughput(problem, ORACLE.allocate(problem))
        assert np.append(sent.uplink_user_mbps, sent.downlink_user_mbps) == pytest.approx(bits / 1e3, rel=1e-4)
        assert agents.upper_bound(problem) == pytest.approx(sent.weighted_mbps, rel=1e-5)


def test_empty_queues_get_no_power_and_a_bound_of_zero():
    problem = problem_of(random_cell(np.random.default_rng(0), (2, 2, 2), False) | {"backlog_bits": np.zeros(4)})
    assert agents.upper_bound(problem) == 0
    for agent in (ORACLE, EXHAUSTIVE):
        allocation = agent.allocate(problem)
        assert not allocation.uplink_power_w.any() | allocation.downlink_power_w.any()


def test_half_duplex_keeps_to_one_direction_a_subcarrier():
    rng = np.random.default_rng(23)
    for size, backlogs in itertools.product([*SIZES, (6, 6, 16)], (False, True)):
        problem = problem_of(random_cell(rng, size, backlogs))
        assert agents.make("half_duplex").allocate(problem).full_duplex_share == 0


FOR_ONE_CELL = [name for name in CATALOGUE if skip_reason(name, fd_env.Scenario()) != "it is for networks"]


@pytest.mark.parametrize("name", [name for name in FOR_ONE_CELL if name != "exhaustive"])
def test_every_agent_is_feasible_and_below_the_bound(name):
    rng = np.random.default_rng(24)
    for settings, backlogs in itertools.product(KINDS.values(), (False, True)):
        cell = random_cell(rng, (3, 2, 5), backlogs, **settings)
        assert 0 <= score(agents.make(name), cell) <= agents.upper_bound(problem_of(cell)) + 1e-14
