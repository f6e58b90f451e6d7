import json
import tracemalloc

import numpy as np
import pytest

import agents
import fd_env
from agents.evaluation.run import evaluate
from agents.seeds import Stream, stream_seed


@pytest.mark.parametrize("scenario", ["priority", "aged_csi", "fair"])
def test_rows_are_what_an_environment_shows(scenario, small, tmp_path):
    evaluate(["dual_cccp"], scenario=scenario, overrides=small, episodes=2, record=tmp_path / "slots.npz")
    assert [file.name for file in tmp_path.iterdir()] == ["slots.npz"]
    stored = dict(np.load(tmp_path / "slots.npz"))
    env, oracle = fd_env.FullDuplexEnv(json.loads(str(stored["scenario"]))), agents.make("dual_cccp")
    assert (stored["format_version"], stored["episode_steps"], len(stored["bound_mbps"])) == (1, 3, 6)
    for row in range(6):
        if row % 3 == 0:
            observation, _ = env.reset(seed=stream_seed(Stream.EVALUATION, 0, row // 3))
        truth, allocation = env.true_problem, oracle.allocate(env.problem)
        expected = {"observation": observation, "bound_mbps": agents.upper_bound(truth), **vars(allocation)}
        expected |= {
            name: getattr(truth, name) for name in (*fd_env.Gains._fields, "uplink_weights", "downlink_weights")
        }
        for name, value in expected.items():
            np.testing.assert_array_equal(stored[name][row], value, name, strict=True)
        observation = env.play(allocation)[0]


@pytest.mark.parametrize("scenario", ["priority", "fair"])
def test_a_replay_gives_the_same_numbers(scenario, small, tmp_path, numbers, capsys):
    file = tmp_path / "slots.npz"
    recorded = evaluate(["dual_cccp"], scenario=scenario, overrides=small, episodes=3, record=file)
    assert numbers(evaluate(["dual_cccp"], scenario=scenario, channels=file)) == numbers(recorded)
    assert " was " not in capsys.readouterr().err
    evaluate(["greedy"], channels=file)
    assert "bs_power_dbm is 36.0 and was 24.0" in capsys.readouterr().err


@pytest.mark.parametrize("network", [{}, {"scenario": "hall", "num_cells": 2}])
@pytest.mark.parametrize(("pattern", "share"), [("DDU", 0), ("XFU", 1 / 3)])
def test_a_replay_counts_full_duplex_only_where_the_recording_allows_it(pattern, share, network, small, tmp_path):
    def full_duplex_share(**options):
        results = agents.evaluate("random", bound=False, **network, **options)  # it sends both ways on every subcarrier
        return results.points[0].summary["random"]["full_duplex_share"].mean

    first, second = tmp_path / "first.npz", tmp_path / "second.npz"
    assert full_duplex_share(episodes=2, duplex_pattern=pattern, record=first, **small) == pytest.approx(share)
    assert full_duplex_share(channels=first, duplex_pattern=pattern, episode_steps=2) == pytest.approx(share)
    assert full_duplex_share(channels=first, record=second) == pytest.approx(share)
    assert full_duplex_share(channels=second) == pytest.approx(share)


def test_a_replay_says_that_it_lacks_the_ageing(small, tmp_path, capsys):
    evaluate(["greedy"], scenario="aged_csi", overrides=small, episodes=1, record=tmp_path / "slots.npz")
    evaluate(["greedy"], scenario="strong_sic", channels=tmp_path / "slots.npz")
    assert "csi_delay_slots is 0 and was 3" in capsys.readouterr().err


def test_a_short_last_episode_is_recorded_but_not_wrapped(channel_file, tmp_path):
    options = {"channels": channel_file, "overrides": {"episode_steps": 3}, "record": tmp_path / "slots.npz"}
    evaluate(["greedy"], **options)
    np.testing.assert_array_equal(np.load(tmp_path / "slots.npz")["inter_node"], np.load(channel_file)["inter_node"])
    with pytest.raises(fd_env.InputError, match="episodes of one length"):
        evaluate(["greedy"], episodes=4, **options)


def test_a_failed_agent_leaves_no_recording(sample, small, tmp_path):
    evaluate([sample("Raises")], overrides=small, episodes=2, record=tmp_path / "slots.npz")
    assert not list(tmp_path.iterdir())


def test_memory_does_not_grow_with_the_slots(tmp_path):
    def peak(episodes, steps):
        overrides = {"num_uplink_users": 16, "num_downlink_users": 16, "episode_steps": steps}
        tracemalloc.start()
        evaluate(["greedy"], overrides=overrides, episodes=episodes, record=tmp_path / "slots.npz")
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    evaluate(["greedy"], episodes=1, record=tmp_path / "slots.npz")
    few = peak(1, 5)
    assert max(peak(1, 100), peak(20, 5)) - few < (tmp_path / "slots.npz").stat().st_size / 10
