import numpy as np
import pytest

import fd_env
from fd_env.spaces import problem_from


def play(scenario, slot_ms, **fields):
    env = fd_env.FullDuplexEnv(scenario, slot_ms=slot_ms, episode_steps=round(100 / slot_ms), **fields)
    env.reset(seed=3)
    env.action_space.seed(0)
    steps = [env.step(env.action_space.sample()) for _ in range(env.scenario.episode_steps)]
    totals = {key: np.sum([info[key] for *_, info in steps], axis=0) for key in steps[0][-1]}
    return env, totals, np.mean([reward for _, reward, *_ in steps])


@pytest.mark.parametrize("scenario", ["xr", "bursty"])
@pytest.mark.parametrize("slot_ms", [0.5, 0.25, 0.1, 2])
def test_the_same_traffic_is_offered_and_every_bit_is_accounted_for(scenario, slot_ms):
    loads = {"uplink_load_mbps": 1, "downlink_load_mbps": 2}
    env, totals, reward = play(scenario, slot_ms, **loads)
    np.testing.assert_allclose(totals["offered_bits"], play(scenario, 1, **loads)[1]["offered_bits"])
    queues, new = env.problem.queues, np.bincount(env.arrivals[:, 2].astype(int), env.arrivals[:, 3], 12)
    waiting = queues.backlog_bits + queues.head_bits - queues.head_bits_left - new
    np.testing.assert_allclose(totals["delivered_bits"] + totals["dropped_bits"] + waiting, totals["offered_bits"])
    assert reward == pytest.approx(totals["delivered_bits"].sum() / 0.1 / 1e6)
    assert len(totals["delivered_by_delay"]) == round(10 / slot_ms)


def test_fading_runs_in_seconds():
    gains = []
    for slot_ms in (1, 0.25):
        env = fd_env.FullDuplexEnv(slot_ms=slot_ms, speed_kmh=30 / slot_ms)
        env.reset(seed=0)
        for _ in range(5):
            env.step(env.action_space.low)
        gains.append(env.problem.uplink)
    np.testing.assert_allclose(*gains)


@pytest.mark.parametrize("slot_ms", [1, 0.5, 0.125, 0.1, 2.5])
def test_the_observation_keeps_its_length_and_tells_the_slots(slot_ms):
    env = fd_env.FullDuplexEnv("xr", slot_ms=slot_ms)
    observation, _ = env.reset(seed=0)
    assert env.observation_space == fd_env.FullDuplexEnv("xr").observation_space
    assert problem_from(observation).slot_ms == env.problem.slot_ms == slot_ms
    np.testing.assert_allclose(fd_env.observe(env.problem), observation, rtol=1e-6)


def test_a_backlog_caps_the_rate_by_the_slots_length():
    queues = fd_env.Queues([100, 0])
    problem = fd_env.Problem([[1]], [[1]], 0, [[[0]]], 1e-3, 1, 1, 1, 1, 1e6, queues=queues, slot_ms=0.25)
    assert fd_env.throughput(problem, fd_env.Allocation([0], [-1], [1], [0])).uplink_mbps == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("slot_ms", "budget_ms", "advice"), [(1, 2.5, "Use 2 or 3"), (0.5, 2.7, "Use 2.5 or 3"), (0.5, 0.2, "Use 0.5.")]
)
def test_a_budget_is_a_whole_number_of_slots(slot_ms, budget_ms, advice):
    with pytest.raises(fd_env.InputError, match=advice):
        fd_env.load_scenario("xr", slot_ms=slot_ms, uplink_delay_budget_ms=budget_ms)
    assert fd_env.load_scenario("xr", slot_ms=0.5, uplink_delay_budget_ms=2.5).delay_budget_slots[0] == 5
