import itertools
from dataclasses import replace

import numpy as np
import pytest

import agents
import fd_env
from agents.dual.paper.subgradient import subgradient_step
from benchmarks.solver import draw_radio

ORACLE = agents.make("dual_cccp")


def test_the_proved_optima(tiny_cases, mbps):
    for problem, optimum, proved_below in tiny_cases:
        assert 0.999 * optimum <= mbps(ORACLE, [problem])[0] <= proved_below
        assert agents.upper_bound(problem) >= optimum


@pytest.mark.parametrize("scenario", ["paper", "strong_sic", "pico", "priority", "large"])
def test_the_stored_bounds(scenario, full_cases, draw, mbps):
    case = full_cases[scenario]
    problems = draw(scenario, len(case["best_known_mbps"]), case["seed"])
    shortfall, bounds = 1 - mbps(ORACLE, problems) / case["upper_bound_mbps"], np.array(agents.upper_bounds(problems))
    assert shortfall.mean() <= 5e-4
    assert -1e-7 <= shortfall.min() <= shortfall.max() <= 3e-3
    assert (bounds >= case["best_known_mbps"]).all()
    assert np.mean(bounds / case["upper_bound_mbps"]) <= 1 + 5e-4


def test_it_matches_exhaustive_search_on_random_tiny_cells(draw, mbps):
    for seed, (size, loss_db, si_db) in enumerate(
        itertools.product([(1, 1, 3), (2, 2, 2), (3, 1, 2)], (80, 125), (-110, -140))
    ):
        problems = draw("priority", 5, seed, **dict(zip("mnk", size, strict=True)), loss_db=loss_db, si_db=si_db)
        optimum = mbps(agents.make("exhaustive"), problems)
        assert mbps(ORACLE, problems) == pytest.approx(optimum, rel=1e-3)
        assert (agents.upper_bounds(problems) >= optimum).all()


@pytest.mark.parametrize("loss_db", [128, 150, 165])
def test_it_stays_near_the_bound_at_low_snr(loss_db, draw, mbps):
    problems = draw("paper", 40, loss_db=loss_db)
    assert np.mean(mbps(ORACLE, problems) / agents.upper_bounds(problems)) > 0.999


def gap(problem):
    return 1 - fd_env.throughput(problem, ORACLE.allocate(problem)).weighted_mbps / agents.upper_bound(problem)


@pytest.mark.parametrize(("loss_db", "seed"), [(150, 30), (150, 266), (160, 100), (175, 194)])
def test_a_long_step_into_a_colder_stage_is_taken_back(loss_db, seed):
    env = fd_env.FullDuplexEnv("pico", reference_loss_db=loss_db)
    env.reset(seed=seed)
    assert gap(env.problem) < 2e-3


@pytest.mark.parametrize("snr", [0.01, 1, 1e5])
def test_equal_users_share_the_subcarriers(snr):
    """Without interference each of 8 uplink users is best off with two subcarriers, at half its budget on each."""
    gains = np.full((8, 16), snr)
    problem = fd_env.Problem(gains, gains, 0, np.zeros((8, 8, 16)), 1, 1, 1, 1, 1, 1e6)
    optimum = 16 * np.log2((1 + snr / 2) * (1 + snr / 16))
    assert fd_env.throughput(problem, ORACLE.allocate(problem)).weighted_mbps == pytest.approx(optimum, rel=2e-3)


def test_it_stays_near_the_bound_and_above_half_duplex_on_flat_channels(mbps):
    rng, problems = np.random.default_rng(2), []
    for _ in range(150):
        (m, n), level = rng.integers(1, 7, 2), rng.uniform(-3, 5)
        gains = [10 ** rng.normal(level, 1, (*shape, 1)) * np.ones(12) for shape in ((m,), (n,), (), (m, n))]
        problems.append(fd_env.Problem(*gains, 1, 1, 1, rng.uniform(0.3, 3, m), rng.uniform(0.3, 3, n), 1e6))
    scores = mbps(ORACLE, problems)
    assert (scores / agents.upper_bounds(problems)).min() > 0.98
    assert (scores >= 0.998 * mbps(agents.make("half_duplex"), problems)).all()


@pytest.mark.parametrize("loss_db", [40, 50, 60])
def test_it_stays_near_the_bound_on_weak_flat_cells(loss_db):
    assert np.mean([gap(problem) for problem in draw_radio("office", 30, loss_db, capped=False)]) < 2e-3


def test_a_maximum_at_both_whole_budgets_is_found():
    problem = fd_env.Problem([[2811.25]], [[104.37]], 0, [[[958.78]]], 1, 1, 1, 1, 1.5255, 1e6)
    optimum = np.log2(2812.25) + 1.5255 * np.log2(1 + 104.37 / 959.78)
    assert fd_env.throughput(problem, ORACLE.allocate(problem)).weighted_mbps == pytest.approx(optimum)


def test_its_powers_meet_the_kkt_conditions(draw):
    """Moving a little power between two subcarriers of one transmitter gains nothing."""
    for problem in draw("priority", 3):
        allocation = ORACLE.allocate(problem)
        base = fd_env.throughput(problem, allocation).weighted_mbps
        for name, payer in (("uplink_power_w", allocation.uplink_user), ("downlink_power_w", np.zeros(16))):
            for giver, taker in itertools.permutations(np.flatnonzero(getattr(allocation, name)), 2):
                if payer[giver] == payer[taker]:
                    power = getattr(allocation, name).copy()
                    power[[giver, taker]] += 0.02 * power[giver] * np.array([-1, 1])
                    assert fd_env.throughput(problem, replace(allocation, **{name: power})).weighted_mbps < base * (
                        1 + 2e-6
                    )


def test_prices_are_the_slopes_of_the_optimum_in_the_budgets(draw):
    (problem,) = draw("priority", 1, k=64)
    solution = ORACLE.solve(problem)
    more_bs = agents.upper_bound(replace(problem, bs_power_w=1.1 * problem.bs_power_w))
    less_bs = agents.upper_bound(replace(problem, bs_power_w=0.9 * problem.bs_power_w))
    assert solution.bs_price == pytest.approx((more_bs - less_bs) / (0.2 * problem.bs_power_w), rel=0.05)
    more, less = (agents.upper_bound(replace(problem, ue_power_w=f * problem.ue_power_w)) for f in (1.1, 0.9))
    assert solution.uplink_prices @ problem.ue_power_w == pytest.approx((more - less) / 0.2, rel=0.05)
    assert solution.history_mbps[0] > solution.history_mbps[-1] == pytest.approx(agents.upper_bound(problem), rel=1e-3)


def test_the_plain_iteration_reaches_the_oracle(draw, mbps):
    plain = agents.make("dual_cccp_plain")
    for scenario in ("paper", "strong_sic", "priority"):
        problems = draw(scenario, 2)
        assert mbps(plain, problems) == pytest.approx(mbps(ORACLE, problems), rel=3e-3)
    assert len(plain.solve(problems[0]).history_mbps) == 100


def test_a_subgradient_step_follows_the_spending_and_keeps_the_price_positive():
    assert 0 < subgradient_step(1.0, 0.0, 0) < subgradient_step(1.0, 1.0, 0) == 1 < subgradient_step(1.0, 1e9, 0) < 2


def test_half_duplex_is_the_best_of_all_one_way_assignments(draw, mbps):
    def water_filled(weights, gains, budget):
        low, high = 1e-9, 1e9
        for _ in range(70):
            level = np.sqrt(low * high)
            powers = np.maximum(weights * level - 1 / gains, 0)
            low, high = (level, high) if powers.sum() < budget else (low, level)
        return weights @ np.log2(1 + gains * powers)

    for problem in draw("priority", 4, m=2, n=1, k=3, loss_db=115):
        gains = np.vstack([problem.uplink, problem.downlink]) / problem.noise_w
        weights = np.append(problem.uplink_weights, problem.downlink_weights)
        budgets = np.append(problem.ue_power_w, problem.bs_power_w)
        best = max(
            sum(water_filled(weights[users[users == j]], gains[j, users == j], budgets[j]) for j in set(users))
            for users in map(np.array, itertools.product(range(3), repeat=3))
        )
        assert mbps(agents.make("half_duplex"), [problem])[0] == pytest.approx(best * 0.18, rel=1e-4)
        assert agents.make("half_duplex").allocate(problem).full_duplex_share == 0


def test_threads_change_no_label(draw):
    problems = draw("pico", 30)
    for one, batched in zip(map(ORACLE.allocate, problems), ORACLE.allocate_batch(problems, threads=2), strict=True):
        np.testing.assert_equal(vars(one), vars(batched))
    assert agents.upper_bounds(problems, threads=2) == [agents.upper_bound(problem) for problem in problems]
    with pytest.raises(fd_env.InputError, match="threads must be 1 or more"):
        agents.upper_bounds(problems, threads=0)
