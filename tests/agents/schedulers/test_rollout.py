"""The compiled roll-outs, against the environment."""

import numpy as np
import pytest

import agents
import fd_env
from agents.schedulers.features import features
from agents.schedulers.rollout.episodes import Rollout, draw_episodes, goodput
from agents.schedulers.state import state_of
from fd_env.inputs import open_inputs

SEEDS, SLOTS = [3, 8], 40


def assert_same_as_the_environment(scenario, fields, channels=None):
    """Each of two rules is one policy of the roll-out."""
    fields, rules = fields | {"episode_steps": SLOTS}, [agents.make("tuned_index"), agents.make("mlwdf")]
    episodes = draw_episodes(open_inputs(scenario, fields, channels, None), SEEDS)
    run, states, rewards = Rollout(episodes, len(rules)), [], []
    for _ in range(SLOTS):
        states.append(run.state)
        rewards.append(run.step(np.array([rule.rule(run.state)[policy] for policy, rule in enumerate(rules)])))
    assert np.sum(rewards, axis=0).all()

    env = fd_env.FullDuplexEnv(scenario, channels=channels, shuffle=channels is not None, **fields)
    for policy, episode in np.ndindex(len(rules), len(SEEDS)):
        env.reset(seed=SEEDS[episode])
        offered = 0.0
        for state, reward in zip(states, rewards, strict=True):
            problem = env.problem
            np.testing.assert_allclose(state.queues[policy, episode], state_of(problem).queues[0, 0], 1e-5, 1e-3)
            np.testing.assert_allclose(features(state)[policy, episode], features(state_of(problem))[0, 0], atol=1e-4)
            _, paid, _, _, info = env.play(rules[policy].allocate(problem))
            assert reward[policy, episode] == pytest.approx(paid, rel=1e-12)
            offered += info["offered_bits"] @ problem.weights / (1e3 * problem.slot_ms) / SLOTS
        assert episodes.offered_mbps[episode] == pytest.approx(offered)


@pytest.mark.parametrize(
    ("scenario", "fields"),
    [
        ("xr", {}),
        ("bursty", {"weight_range": (0.5, 2)}),
        ("bursty", {"packet_interval_ms": 0.7, "uplink_delay_budget_ms": 1, "downlink_delay_budget_ms": 25}),
        ("xr", {"duplex_pattern": "DXUF", "csi_delay_slots": 2, "csi_error_db": -20}),
        ("xr", {"slot_ms": 0.25, "duplex_pattern": "XXXXU", "uplink_delay_budget_ms": 2.5, "packet_interval_ms": 1}),
        ("xr_nr", {"uplink_max_sinr_db": 5, "downlink_max_sinr_db": None}),
        ("bursty", {"slot_ms": 2, "fair_window_slots": 7}),
        ("pico", {"traffic": "poisson", "uplink_load_mbps": 1, "num_uplink_users": 2, "num_subcarriers": 19}),
    ],
)
def test_rewards_and_states_are_the_environments(scenario, fields):
    assert_same_as_the_environment(scenario, fields)


def test_so_they_are_with_files_of_channels_and_of_traffic(channel_file, tmp_path):
    (tmp_path / "call.csv").write_text("time_ms,bytes\n0,900\n0,200\n3,4000\n9,150\n")
    assert_same_as_the_environment("xr", {"traffic": tmp_path / "call.csv"}, channel_file)


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
def test_and_with_a_file_for_one_direction(direction, tmp_path):
    (tmp_path / "call.csv").write_text("time_ms,bytes\n0,900\n0.6,20000\n3,4000\n9,150\n")
    packets = fd_env.read_traffic(tmp_path / "call.csv", direction=direction)
    assert_same_as_the_environment("xr", {"traffic": packets, "slot_ms": 0.5})


def test_a_policy_sees_nothing_of_packets_that_have_yet_to_arrive():
    episodes, rule = draw_episodes(open_inputs("bursty", {}, None, None), SEEDS, SLOTS), agents.make("edf").rule
    first, last, bits = episodes.packets
    later = first > 20
    changed = episodes._replace(packets=type(episodes.packets)(first + 2 * later, last + 5 * later, bits * (1 + later)))
    runs, same = (Rollout(episodes), Rollout(changed)), []
    for _ in range(SLOTS):
        same.append(all(map(np.array_equal, *(run.state for run in runs))))
        for run in runs:
            run.step(rule(run.state))
    assert all(same[:21])
    assert not all(same)


def test_misuse_is_named():
    with pytest.raises(fd_env.InputError, match="need traffic"):
        draw_episodes(open_inputs("pico", {}, None, None), SEEDS)
    with pytest.raises(fd_env.InputError, match="layout is hall"):
        draw_episodes(open_inputs("xr", {"layout": "hall", "num_cells": 2}, None, None), SEEDS)
    with pytest.raises(fd_env.InputError, match="has 200 slots"):
        draw_episodes(open_inputs("xr", {}, None, None), SEEDS, 201)
    episodes = draw_episodes(open_inputs("xr", {}, None, None), SEEDS, 1)
    with pytest.raises(fd_env.InputError, match="user 0's is NaN"):
        goodput(episodes, lambda state: np.full((1, 2, 12), np.nan))
    run = Rollout(episodes)
    run.step(np.ones((1, 2, 12)))
    with pytest.raises(fd_env.InputError, match="ended after 1 slots"):
        run.step(np.ones((1, 2, 12)))
