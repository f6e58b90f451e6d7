"""The numbers of `evaluate`, against plain Gymnasium loops and SciPy."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import agents
from agents.evaluation.objectives import base as throughput
from agents.evaluation.play import decisions, scoring
from agents.evaluation.run import evaluate
from agents.seeds import Stream, stream_seed
from fd_env import InputError


def by_hand(name, scenario, overrides, episodes, seed=0):
    """Each episode's mean reward, uplink throughput and bound."""
    env, agent, rows = gym.make("fd_env:FullDuplexOFDMA-v0", scenario=scenario, **overrides), agents.make(name), []
    for episode in range(episodes):
        env.reset(seed=stream_seed(Stream.EVALUATION, seed, episode))
        slots, truncated = [], False
        while not truncated:
            bound = agents.upper_bound(env.unwrapped.true_problem)
            _, reward, _, truncated, info = env.step(env.unwrapped.encode(agent.allocate(env.unwrapped.problem)))
            slots.append((reward, info["uplink_user_mbps"].sum(), bound))
        rows.append(np.mean(slots, axis=0))
    return np.array(rows).T


def interval(samples):
    return pytest.approx(tuple(stats.ttest_1samp(samples, 0).confidence_interval()), rel=1e-4)


@pytest.mark.parametrize("scenario", ["priority", "aged_csi"])
def test_summaries_match_a_plain_loop(scenario, small):
    results = evaluate(["greedy", "dual_cccp"], scenario=scenario, overrides=small, episodes=5, seed=7)
    [point] = results.points
    oracle, uplink, bound = by_hand("dual_cccp", scenario, small, 5, seed=7)
    greedy, _, _ = by_hand("greedy", scenario, small, 5, seed=7)
    assert list(point.summary) == (
        ["dual_cccp", "greedy"] if oracle.mean() > greedy.mean() else ["greedy", "dual_cccp"]
    )
    assert point.summary["dual_cccp"]["weighted_mbps"].ci95 == interval(oracle)
    assert point.summary["dual_cccp"]["uplink_mbps"].ci95 == interval(uplink)
    assert point.bound.ci95 == interval(bound)
    assert point.summary["greedy"]["gap_percent"].mean == pytest.approx(100 - 100 * greedy.sum() / bound.sum(), 1e-4)
    assert point.summary["greedy"]["full_duplex_share"] == (0, 0)
    difference = results.differences(point)["greedy"]
    assert difference.mbps.ci95 == pytest.approx(tuple(stats.ttest_rel(greedy, oracle).confidence_interval()), abs=1e-4)
    assert difference.percent_of_bound.mean == pytest.approx(100 * (greedy - oracle).sum() / bound.sum(), 1e-4)


def test_other_agents_and_later_episodes_change_nothing(sample, small, numbers):
    careless = sample("Careless")
    [alone] = numbers(evaluate([careless], overrides=small, episodes=3))
    [beside] = numbers(evaluate(["random", "greedy", careless], overrides=small, episodes=4))
    [reseeded] = numbers(evaluate([careless], overrides=small, episodes=3, seed=1))
    assert beside[careless]["weighted_mbps"][0][:3] == alone[careless]["weighted_mbps"][0]
    assert not set(reseeded["bound"]) & set(alone["bound"])


def test_each_slot_is_bounded_once(monkeypatch, small):
    calls = []
    monkeypatch.setattr(throughput, "upper_bound", lambda problem: calls.append(problem) or agents.upper_bound(problem))
    evaluate(["greedy", "random", "round_robin"], overrides=small, episodes=2)
    assert len(calls) == 1 + 2 * 3  # the first call only compiles


def test_decision_time_is_the_agents_own_and_leaves_out_its_first_call(monkeypatch, small, sample):
    clock, costs = [0.0], iter([100.0])
    best = type(agents.make(sample("Best")))
    allocate = best.allocate

    def slow(self, problem):
        clock[0] += next(costs, 0.002)
        return allocate(self, problem)

    monkeypatch.setattr(best, "allocate", slow)
    monkeypatch.setattr(decisions.time, "perf_counter", lambda: clock[0])
    scoring.forget_warm_ups()
    [point] = evaluate([f"slow={sample('Best')}"], overrides=small, episodes=2).points
    assert point.summary["slow"]["decision_ms"].mean == pytest.approx(2)


def test_a_score_above_the_bound_stops_the_run(monkeypatch, small):
    monkeypatch.setattr(throughput, "upper_bound", lambda problem: 0.9 * agents.upper_bound(problem))
    with pytest.raises(RuntimeError, match=r"dual_cccp .* episode 0, slot 0, above the certified bound"):
        evaluate(["dual_cccp"], overrides=small, episodes=1)


@pytest.mark.parametrize("scenario", ["paper", "fair"])
def test_a_bound_of_zero_leaves_no_gap(scenario, small):
    overrides = small | {"uplink_weights": 0, "downlink_weights": 0}
    [point] = evaluate(["greedy"], scenario=scenario, overrides=overrides, episodes=2).points
    assert point.summary["greedy"]["gap_percent"] == (0, 0)
    assert not point.gaps_percent("greedy").any()


def test_a_sweep_keeps_the_drops(small, numbers):
    swept = numbers(evaluate(["greedy"], overrides=small, episodes=2, sweep=("si_gain_db", [-90, -150])))
    assert swept[0]["greedy"] == swept[1]["greedy"]  # it never uses full duplex
    assert swept[0]["bound"] < swept[1]["bound"]
    assert swept[1:] == numbers(evaluate(["greedy"], overrides=small | {"si_gain_db": -150}, episodes=2))


def test_seeds_make_one_row_with_an_interval_across_them(sample, small):
    runs = [sample(name) for name in ("Best", "First", "Last")]
    results = evaluate([f"mine={','.join(runs)}", "half_duplex"], overrides=small, episodes=4, baseline="half_duplex")
    [point] = results.points
    scores = np.array([by_hand(run, "paper", small, 4)[0] for run in runs])
    assert point.summary["mine"]["weighted_mbps"].ci95 == interval(scores.mean(axis=1))
    paired = stats.ttest_rel(scores.mean(axis=0), by_hand("half_duplex", "paper", small, 4)[0]).confidence_interval()
    expected = np.hypot((paired.high - paired.low) / 2, point.summary["mine"]["weighted_mbps"].half_width)
    assert results.differences(point)["mine"].mbps.half_width == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("Raises", "KeyError: 'lost' (sample_agents.py, line"),
        ("Exits", "SystemExit"),
        ("ReturnsNothing", "returned NoneType"),
        ("Overspends", "(3c): the BS spends"),
    ],
)
def test_a_failing_agent_is_named_and_the_others_survive(name, fault, sample, small, numbers):
    results = evaluate([sample(name), "random"], overrides=small, episodes=3)
    message = results.points[0].failed[sample(name)]
    assert message.startswith(f"{sample(name)} failed in episode 0, slot 1: ")
    assert fault in message
    assert numbers(results) == numbers(evaluate(["random"], overrides=small, episodes=3))


def test_one_failing_seed_fails_its_row(sample, small):
    [point] = evaluate([f"mine={sample('Best')},{sample('Raises')}"], overrides=small, episodes=1).points
    assert not point.summary
    assert "Raises" in point.failed["mine"]


def test_all_skips_with_a_reason_what_a_name_refuses(monkeypatch, sample):
    catalogue = {name: agents.registry.CATALOGUE[name] for name in ("greedy", "exhaustive", "dual_predicted")}
    monkeypatch.setattr("agents.evaluation.setup.lineup.CATALOGUE", catalogue)
    [point] = evaluate(["all", f"mine={sample('First')}"], overrides={"episode_steps": 1}, episodes=1).points
    assert list(point.summary) == ["greedy", "mine"]
    assert set(point.skipped) == {"exhaustive", "dual_predicted"}
    with pytest.raises(InputError, match=r"Fussy cannot run on this cell\. It takes 4"):
        evaluate([sample("Fussy")], sweep=("num_subcarriers", [4, 5]))


def test_a_channel_model_is_used_and_must_follow_the_seed(sample, small, numbers):
    def run(model):
        return numbers(evaluate(["greedy"], overrides=small, episodes=2, channel_model=model and sample(model)))

    assert run("Shadowing") == run("Shadowing") != run(None)
    with pytest.raises(InputError, match="other channels from the same seed"):
        run("Unseeded")
    with pytest.raises(InputError, match=r"BrokenModel raised KeyError: 'walls' \(sample_agents.py"):
        run("BrokenModel")


def test_two_files_of_one_name_are_not_taken_for_each_other(tmp_path, small, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for folder in "ab":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "twin.py").write_text("import agents\ndef build(): return agents.make('greedy')\n")
    with pytest.raises(InputError, match="Rename"):
        evaluate([f"{tmp_path / folder / 'twin.py'}:build" for folder in "ab"], overrides=small, episodes=1)
