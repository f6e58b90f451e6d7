import itertools

import numpy as np
import pytest
from scipy import stats

import agents
import fd_env
from agents.evaluation.objectives.fairness import FIFTH_PERCENTILE, geometric_mean, jain_index
from agents.evaluation.run import evaluate
from agents.seeds import Stream, stream_seed


def test_edge_cases():
    assert geometric_mean(np.array([0.0, 4.0]), np.ones(2)) == 0
    assert geometric_mean(np.array([0.0, 4.0]), np.array([0.0, 1.0])) == pytest.approx(4)
    assert jain_index(np.array([5.0, 0, 0, 0])) == 0.25
    assert jain_index(np.zeros(3)) == 0


def test_scores_match_a_plain_loop(small):
    overrides = small | {"episode_steps": 12, "uplink_weights": [2, 1], "downlink_weights": [1, 3, 1]}
    env, oracle, rates = fd_env.FullDuplexEnv("fair", **overrides), agents.make("dual_cccp"), np.zeros(5)
    env.reset(seed=stream_seed(Stream.EVALUATION, 0, 0))
    for _ in range(12):
        info = env.play(oracle.allocate(env.problem))[-1]
        rates += np.concatenate([info["uplink_user_mbps"], info["downlink_user_mbps"]]) / 12
    row = evaluate(["dual_cccp"], scenario="fair", overrides=overrides, episodes=1).points[0].summary["dual_cccp"]
    assert row["geometric_mean_mbps"].mean == pytest.approx(stats.gmean(rates, weights=[2, 1, 1, 3, 1]))
    assert row["weighted_mbps"].mean == pytest.approx(rates @ [2, 1, 1, 3, 1])
    assert row["jain_index"].mean == pytest.approx(1 / (1 + stats.variation(rates) ** 2))
    assert row["fifth_percentile_mbps"].mean == pytest.approx(np.sort(rates)[:2] @ [0.8, 0.2])


def test_the_oracle_ranks_first_and_close_to_a_bound_that_all_share():
    results = evaluate(["round_robin", "dual_fixed_weights", "dual_cccp"], scenario="fair", episodes=2)
    [point] = results.points
    assert next(iter(point.summary)) == "dual_cccp"
    assert 0 < point.summary["dual_cccp"]["gap_percent"].mean < 1
    assert point.bound == evaluate(["greedy"], scenario="fair", episodes=2).points[0].bound
    unfair = evaluate(["dual_cccp"], scenario="fair", overrides={"proportional_fair": False}, episodes=2).points[0]
    assert point.values["dual_fixed_weights"]["weighted_mbps"] == pytest.approx(
        unfair.values["dual_cccp"]["weighted_mbps"]
    )


def test_the_oracle_starves_nobody_in_a_weak_cell():
    [point] = evaluate(["dual_cccp"], scenario="fair", overrides={"reference_loss_db": 140}, episodes=2).points
    assert point.summary["dual_cccp"]["gap_percent"].mean < 5


def test_no_schedule_found_by_brute_force_beats_the_bound():
    overrides = {"num_uplink_users": 1, "num_downlink_users": 2, "num_subcarriers": 1, "episode_steps": 3}
    overrides |= {"downlink_weights": [1, 2], "si_gain_db": -105}
    [point] = evaluate(["greedy"], scenario="fair", overrides=overrides, episodes=4).points
    env, levels = fd_env.FullDuplexEnv("fair", **overrides), (0, 0.01, 0.1, 1)
    for episode, bound in enumerate(point.bounds_mbps):
        env.reset(seed=stream_seed(Stream.EVALUATION, 0, episode))
        totals = np.zeros((1, 3))
        for _ in range(3):
            problem, rates = env.true_problem, []
            for user, up, down in itertools.product((0, 1), levels, levels):
                allocation = fd_env.Allocation([0], [user], up * problem.ue_power_w, [down * problem.bs_power_w])
                rates.append(np.concatenate(fd_env.throughput(problem, allocation)[3:]))
            totals = (totals[:, None] + np.array(rates) / 3).reshape(-1, 3)
            env.play(allocation)
        best = np.prod(totals ** np.array([0.25, 0.25, 0.5]), axis=1).max()
        assert 0.3 * bound < best <= bound


def test_the_fifth_percentile_is_of_all_users_with_an_interval_that_resamples_episodes(small):
    names = ["dual_cccp", "round_robin"]
    results = agents.evaluate(names, "street", episodes=30, bound=False, **small | {"episode_steps": 6})
    document, [point] = results.to_dict(), results.points
    ours, theirs = (np.array(document["per_user"][name]["rate_mbps"]) for name in names)
    paired = point.paired(*names, FIFTH_PERCENTILE)
    for estimate, other in ((point.summary["dual_cccp"][FIFTH_PERCENTILE.key], 0 * theirs), (paired, theirs)):

        def statistic(drops, other=other):
            return np.percentile(ours[drops], 5) - np.percentile(other[drops], 5)

        error = stats.bootstrap([np.arange(30)], statistic, n_resamples=999, method="basic", rng=0).standard_error
        assert estimate == (pytest.approx(statistic(np.arange(30))), pytest.approx(2.08 * error, rel=0.2))
