"""`PriorityAction`, and both it and `PriorityAgent` with the rest of the product."""

import copy
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

import agents
import fd_env
from agents.wrappers import FEATURES, PriorityAction
from benchmarks import radio_yardstick

ENV_ID = "fd_env:FullDuplexOFDMA-v0"
CELLS = [
    {"scenario": "bursty"},
    {"scenario": "xr", "duplex_pattern": "DXU", "csi_delay_slots": 2},
    {"scenario": "fair", "num_uplink_users": 2, "num_subcarriers": 5},
]
SHORT_RUN = """
import json, agents, fd_env, gymnasium as gym, numpy as np
fields = {"num_uplink_users": 2, "num_downlink_users": 2, "num_subcarriers": 3, "packet_interval_ms": 2}
env = agents.wrappers.PriorityAction(gym.make("fd_env:FullDuplexOFDMA-v0", scenario="bursty", **fields))
exact, decided = [], []
for seed in range(5):  # rounding can tip a decision, so each starts from the same state
    env.reset(seed=seed)
    for _ in range(3):
        rows = env.step(np.full(4, -np.inf))[0]
    problem = env.unwrapped.problem
    exact += rows.ravel().tolist() + agents.make("dynamic_tdd").priorities(problem).tolist()
    priorities = agents.make("tuned_index").priorities(problem)
    sent = fd_env.throughput(problem, agents.make("tuned_index").allocate(problem))
    decided.append(priorities @ np.concatenate([sent.uplink_user_mbps, sent.downlink_user_mbps]))
    info = env.step(np.log(priorities))[-1]
    decided.append(priorities @ np.concatenate([info["uplink_user_mbps"], info["downlink_user_mbps"]]))
"""


def make(**fields):
    return PriorityAction(gym.make(ENV_ID, **fields))


def log_edf(rows):
    return -2 * rows[..., FEATURES.index("log_slots_left")]


@pytest.mark.filterwarnings("ignore:.*(is different from the unwrapped|symmetric and normalized|unconventional shape)")
@pytest.mark.parametrize("fields", CELLS)
def test_it_passes_the_checkers(fields):
    check_env(make(**fields), skip_render_check=True)
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(make(**fields))


@pytest.mark.parametrize("fields", CELLS)
def test_it_plays_what_a_priority_agent_plays(fields):
    class Given(agents.PriorityAgent):
        def priorities(self, problem):
            return np.exp(action)

    wrapped, bare, rng = make(**fields), fd_env.FullDuplexEnv(**fields), np.random.default_rng(0)
    wrapped.reset(seed=1), bare.reset(seed=1)
    for _ in range(30):
        action = rng.standard_normal(wrapped.action_space.shape)
        rows, reward, *_ = wrapped.step(action)
        assert reward == pytest.approx(bare.play(Given().allocate(bare.problem))[1], rel=1e-4, abs=1e-5)
        assert rows in wrapped.observation_space


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("fields", CELLS)
def test_a_batch_gives_the_numbers_of_single_environments(fields, mode):
    fields = fields | {"num_envs": 3, "episode_steps": 12}
    batch = PriorityAction(gym.make_vec(ENV_ID, autoreset_mode=mode, **fields))
    singles = gym.make_vec(
        ENV_ID, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, wrappers=[PriorityAction], **fields
    )
    assert (batch.observation_space, batch.action_space) == (singles.observation_space, singles.action_space)
    np.testing.assert_array_equal(batch.reset(seed=5)[0], singles.reset(seed=5)[0])
    for actions in np.random.default_rng(0).standard_normal((28, *batch.action_space.shape)):
        (*ours, info), (*theirs, their_info) = batch.step(actions), singles.step(actions)
        for mine, other in zip(ours, theirs, strict=True):
            np.testing.assert_array_equal(mine, other)
        if "final_obs" in their_info:
            np.testing.assert_array_equal(np.stack(info["final_obs"]), np.stack(their_info["final_obs"]))


def test_the_features_mean_what_their_names_say():
    env = make(scenario="bursty", weight_range=(0.5, 2))
    env.reset(seed=0)
    for _ in range(15):
        rows, *_ = env.step(np.zeros(12))
    problem, column = env.unwrapped.problem, dict(zip(FEATURES, rows.T, strict=True))
    queues, snr = problem.queues, problem.snr
    up, down = np.minimum(snr.uplink / 16, 10**2.2), np.minimum(snr.downlink / 16, 10**3)
    band = 1.44e3 * np.concatenate([0.4 * np.log2(1 + up), 0.6 * np.log2(1 + down)]).sum(axis=1)
    live = queues.backlog_bits > 0
    assert 2 < live.sum() < 12
    assert column["backlogged"].tolist() == live.tolist()
    assert column["downlink"].tolist() == [0] * 6 + [1] * 6
    assert column["log_weight"] == pytest.approx(np.log(problem.weights / problem.weights.mean()), abs=1e-4)
    assert column["log_band"] == pytest.approx(np.log(band / band.mean()), abs=1e-4)
    assert column["usage"] == pytest.approx(np.minimum(1e3 * queues.mean_rate_mbps / band, 1), abs=1e-4)
    left, slots = queues.head_bits_left[live], queues.head_slots_left[live]
    for name, values in {
        "log_slots_left": np.log(slots),
        "log_slots_waited": np.log1p(queues.head_slots_waited[live]),
        "log_slots_needed": np.log(left / band[live]),
        "pressure": np.minimum(left / band[live] / slots, 2),
        "log_progress": np.log(queues.head_bits[live] / left),
        "log_size": np.log(queues.head_bits[live] / band[live]),
        "log_behind": np.log1p((queues.backlog_bits[live] - left) / band[live]),
    }.items():
        assert column[name][live] == pytest.approx(values.clip(-4, 4), abs=1e-4), name
        assert not column[name][~live].any()


@pytest.mark.filterwarnings("ignore:.*have no row")
def test_future_arrivals_reach_no_observation(tmp_path):
    seen = []
    for later in ("12,9000,0\n", "14,500,7\n"):
        (tmp_path / "call.csv").write_text(f"time_ms,bytes,user\n0,40000,0\n2,90000,7\n{later}40,100,1\n")
        loops = round(3e3 * fd_env.read_traffic(tmp_path / "call.csv").duration_s)  # so it starts at its first packet
        env = make(scenario="xr", traffic=tmp_path / "call.csv", episode_steps=loops)
        seen.append([env.reset(seed=0)[0]] + [env.step(np.zeros(12))[0] for _ in range(15)])
    np.testing.assert_array_equal(seen[0][:12], seen[1][:12])
    assert not np.array_equal(*seen)


def test_actions_on_any_scale_work_and_minus_infinity_is_not_served():
    env, action = make(scenario="pico"), np.linspace(-1, 1, 12)

    def rates(action):
        env.reset(seed=0)
        info = env.step(action)[-1]
        return np.concatenate([info["uplink_user_mbps"], info["downlink_user_mbps"]])

    assert rates(action + 1e4) == pytest.approx(rates(action), rel=1e-4)
    assert rates(action * 1e300).argmax() == 11
    assert np.flatnonzero(rates(np.where(np.arange(12) == 2, -1e30, -np.inf))).tolist() == [2]
    assert not rates(np.full(12, -np.inf)).any()


@pytest.mark.parametrize(
    ("action", "message"),
    [([np.nan] + [0] * 11, "NaN"), ([np.inf] * 12, "infinity"), ([0] * 11, r"shape \(11,\), not \(12,\)")],
)
def test_a_bad_action_is_named(action, message):
    env = make(scenario="xr")
    env.reset(seed=0)
    with pytest.raises(fd_env.InputError, match=message):
        env.step(action)


def test_what_it_cannot_wrap_is_named():
    with pytest.raises(fd_env.InputError, match=r"result of gym\.make"):
        PriorityAction(gym.make("CartPole-v1"))
    with pytest.raises(fd_env.InputError, match="flat observation and action"):
        PriorityAction(make())
    with pytest.raises(fd_env.InputError, match="flat observation and action"):
        PriorityAction(gym.wrappers.NormalizeObservation(gym.make(ENV_ID)))


def test_copies_and_pickles_go_on_alike():
    env = make(scenario="xr")
    env.reset(seed=0)
    copies = [env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    rewards = [[each.step(np.zeros(12))[1] for _ in range(20)] for each in copies]
    assert rewards[0] == rewards[1] == rewards[2]
    assert sum(rewards[0]) > 0


def test_predict_earns_what_allocate_does():
    agent, totals = agents.make("tuned_index"), []
    for through_predict in (False, True):
        env, total = fd_env.FullDuplexEnv("xr"), 0.0
        observation, _ = env.reset(seed=0)
        for _ in range(60):
            outcome = (
                env.step(agent.predict(observation)[0]) if through_predict else env.play(agent.allocate(env.problem))
            )
            observation, total = outcome[0], total + outcome[1]
        totals.append(total)
    assert totals[1] == pytest.approx(totals[0], rel=0.03)


@pytest.mark.slow
def test_a_policy_behind_it_scores_alike_with_one_job_and_two(numbers):
    column = FEATURES.index("log_slots_left")
    lineup = {"mine": agents.Policy(lambda rows: -2 * rows[:, column], wrap=PriorityAction), "edf": "edf"}
    one, two = (agents.evaluate(lineup, "xr", episodes=2, episode_steps=20, jobs=jobs) for jobs in (1, 2))
    assert numbers(one) == numbers(two)
    (scores,) = numbers(one)
    np.testing.assert_allclose(scores["mine"]["goodput_mbps"], scores["edf"]["goodput_mbps"], rtol=0.05)


@pytest.mark.parametrize("agent", ["tuned_index", agents.Policy(log_edf, wrap=PriorityAction)])
def test_a_recording_on_a_traffic_file_replays_to_the_goodput(agent, tmp_path, numbers):
    (tmp_path / "call.csv").write_text("time_ms,bytes\n0,30000\n7,2000\n16,25000\n")
    settings = {"episodes": 1, "episode_steps": 25, "traffic": tmp_path / "call.csv", "record": tmp_path / "run.npz"}
    (scores,) = numbers(agents.evaluate({"mine": agent}, "xr", **settings))
    scenario, recorded = fd_env.load_scenario("xr"), dict(np.load(tmp_path / "run.npz"))
    radio = scenario.to_dict() | {name: getattr(scenario, name) for name in ("noise_w", "ue_power_w", "bs_power_w")}
    rates = []
    for slot in range(25):
        cell = radio | {name: recorded[name][slot] for name in fd_env.Gains._fields}
        cell |= {"uplink_weights": np.ones(6), "downlink_weights": np.ones(6)}
        fields = ("uplink_user", "downlink_user", "uplink_power_w", "downlink_power_w")
        rates.append(radio_yardstick.user_mbps(cell, *(recorded[name][slot] for name in fields)))
    mbps = radio_yardstick.delivered_bits(recorded["packets"], rates).sum() / 25e3
    assert mbps > 0
    assert np.ravel(scores["mine"]["goodput_mbps"]) == pytest.approx([mbps])


@pytest.mark.slow
def test_without_compilation_the_numbers_are_the_same():
    here = {}
    exec(SHORT_RUN, here)
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", SHORT_RUN + "print(json.dumps([exact, decided]))"]
    output = subprocess.check_output(
        command, cwd=Path(__file__).parents[2], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    )
    exact, decided = json.loads(output)
    assert exact == pytest.approx(here["exact"], abs=1e-4, rel=1e-4)
    assert decided == pytest.approx(here["decided"], rel=0.03)
    assert sum(decided) > 0
