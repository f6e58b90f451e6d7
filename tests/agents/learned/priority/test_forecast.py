import copy

import numpy as np
import pytest

import agents
import fd_env
from agents.learned.priority.forecast import Forecast, History
from agents.learned.priority.lookahead import with_arrivals
from agents.schedulers.state import state_of


def play(scenario, slots, seed=0, **fields):
    """Each slot's problem and new packets, under `edf`."""
    env, agent = fd_env.FullDuplexEnv(scenario, **fields), agents.make("edf")
    env.reset(seed=seed)
    for _ in range(slots):
        yield env.problem, env.arrivals
        env.play(agent.allocate(env.problem))


def forecasts(problems, history=None):
    history = history or History()
    for problem in problems:
        history.see(state_of(problem).queues[0, 0])
        yield history.forecast(1.0)


def on_a_grid(slot, last_slot=np.inf):
    """Two users with a packet each 10 slots, from slots 0 and 4 on, which is sent at once."""
    bits = np.array([100.0, 300.0]) * (slot % 10 == np.array([0, 4])) * [slot <= last_slot, 1]
    return np.array([bits, bits, bits, [5, 7] * np.sign(bits), [slot + 1.0] * 2, [0, 0]])


def test_an_exact_grid_is_continued_and_a_user_that_stopped_is_not_expected():
    steady, stopped = History(), History()
    for slot in range(56):
        steady.see(on_a_grid(slot))
        stopped.see(on_a_grid(slot, last_slot=35))
    assert np.array(steady.forecast(1.0)).tolist() == [[5, 9], [100, 300], [5, 7]]
    assert stopped.forecast(1.0).slots_ahead.tolist() == [0, 9]


@pytest.mark.parametrize("interval_ms", [1000 / 60, 1000 / 30])
def test_video_frames_are_forecast_to_within_their_jitter(interval_ms):
    problems, packets = zip(*play("xr", 200, packet_interval_ms=interval_ms), strict=True)
    ahead = np.array([forecast.slots_ahead for forecast in forecasts(problems)])
    errors = [ahead[int(first) - 6, int(user)] - 6 for first, _, user, _ in np.concatenate(packets[100:])]
    assert abs(np.mean(errors)) < 1
    assert np.std(errors) < 2.5


def test_poisson_packets_get_no_forecast():
    made = [forecast.slots_ahead.any() for forecast in forecasts(problem for problem, _ in play("bursty", 100))]
    assert not any(made[30:])


def test_the_same_slot_twice_counts_once_and_another_episode_starts_afresh():
    first, second = ([problem for problem, _ in play("xr", 60, seed)] for seed in (0, 1))
    history = History()
    twice = list(forecasts((problem for problem in first for _ in range(2)), history))
    np.testing.assert_array_equal(twice[1::2], list(forecasts(first)))
    np.testing.assert_array_equal(list(forecasts(second[20:], history)), list(forecasts(second[20:])))
    assert twice[-1].slots_ahead.all()


def test_a_forecast_packet_becomes_the_head_of_an_empty_queue_and_waits_behind_another():
    queues = np.array([[0.0, 0, 0, 0, 1, 0], [30, 50, 30, 2, 1, 8], [0, 0, 0, 0, 1, 0]]).T[None, None]
    after = with_arrivals(queues, Forecast(np.array([2, 2, 3]), np.full(3, 70.0), np.full(3, 10.0)), 2)
    assert after[0, 0].T.tolist() == [[70, 70, 70, 10, 1, 0], [100, 50, 30, 2, 1, 8], [0, 0, 0, 0, 1, 0]]


def test_the_agent_forgets_at_a_reset_and_keeps_a_batch_out_of_its_episode():
    problems, agent = [problem for problem, _ in play("xr", 60)], agents.make("learned_priority")
    for problem in problems[:40]:
        agent.priorities(problem)
    undisturbed, afresh = copy.deepcopy(agent), copy.deepcopy(agent)
    afresh.reset(0)
    agent.allocate_batch(problems[:3])
    ours, expected, forgetful, new = (
        np.array([each.priorities(problem) for problem in problems[40:]])
        for each in (agent, undisturbed, afresh, agents.make("learned_priority"))
    )
    np.testing.assert_array_equal(ours, expected)
    np.testing.assert_array_equal(forgetful, new)
    assert not np.array_equal(ours, new)
