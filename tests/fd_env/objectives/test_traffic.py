"""Queues, deadlines and the goodput reward, against the yardstick's replay."""

import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import fd_env
from benchmarks import radio_yardstick
from fd_env import Allocation, FullDuplexEnv, InputError, Queues
from fd_env.objectives.traffic.buffers import Buffers

ENV_ID = "fd_env:FullDuplexOFDMA-v0"


def random_scenario(seed):
    """From idle to overloaded, with packets from several a slot to few an episode."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 4, 2)
    return fd_env.load_scenario(
        ["xr", "bursty"][seed % 2],
        num_uplink_users=m,
        num_downlink_users=n,
        num_subcarriers=rng.integers(2, 6),
        episode_steps=80,
        uplink_load_mbps=rng.uniform(0, 3, m),
        downlink_load_mbps=10 ** rng.uniform(-1, 1.3),
        packet_interval_ms=10 ** rng.uniform(-0.5, 1.2),
        uplink_delay_budget_ms=rng.integers(1, 12, m),
        downlink_delay_budget_ms=rng.integers(1, 12),
        weight_range=(0.5, 2),
        duplex_pattern=rng.choice(["F", "DDU", "XU"]),
        csi_delay_slots=rng.integers(3),
    )


def play(env, seed, action_seed=0):
    """One episode of random actions: its packets, the yardstick's rates, the rewards and the infos."""
    env.reset(seed=seed)
    env.action_space.seed(action_seed)
    packets, rates, rewards, infos = [], [], [], []
    for _ in range(env.scenario.episode_steps):
        action = env.action_space.sample()
        packets.append(env.arrivals)
        rates.append(radio_yardstick.user_mbps(vars(env.true_problem), *vars(env.decode(action)).values()))
        _, reward, _, _, info = env.step(action)
        rewards.append(reward)
        infos.append(info)
    stacked = {name: np.array([info[name] for info in infos]) for name in infos[0]}
    return np.concatenate(packets), np.array(rates), np.array(rewards), stacked


@pytest.mark.parametrize("seed", range(12))
def test_rewards_match_the_yardstick_and_bits_are_conserved(seed):
    env = FullDuplexEnv(random_scenario(seed))
    packets, rates, rewards, info = play(env, seed)
    delivered = radio_yardstick.delivered_bits(packets, rates)
    assert delivered.any()
    assert info["delivered_bits"] == pytest.approx(delivered)
    assert rewards == pytest.approx(delivered @ np.concatenate(env.fixed_weights) / 1e3)

    users, queues = env.scenario.size.users, env.problem.queues
    assert info["offered_bits"].sum(0) == pytest.approx(np.bincount(packets[:, 2].astype(int), packets[:, 3], users))
    next_slot = np.bincount(env.arrivals[:, 2].astype(int), env.arrivals[:, 3], users)
    queued = queues.backlog_bits + queues.head_bits - queues.head_bits_left - next_slot
    assert info["offered_bits"].sum(0) == pytest.approx((info["delivered_bits"] + info["dropped_bits"]).sum(0) + queued)
    assert (info["delivered_by_delay"].sum(1) == info["delivered_packets"].sum(1)).all()


def test_a_buffer_worked_by_hand():
    buffers = Buffers(np.array([3]))
    buffers.add(0, np.array([0, 0]), np.array([100.0, 50.0]))
    assert not buffers.serve(0, np.array([60.0])).delivered.any()
    buffers.add(1, np.array([0]), np.array([10.0]))
    assert np.ravel(buffers.heads(1)).tolist() == [100, 40, 2, 1]
    assert buffers.serve(1, np.array([70.0])).delivered.sum() == 100
    last_chance = buffers.serve(2, np.array([19.0]))
    assert (last_chance.delivered.sum(), last_chance.dropped.sum()) == (0, 50)
    assert np.ravel(buffers.heads(3)).tolist() == [10, 10, 1, 2]
    assert buffers.serve(3, np.array([500.0])).sent_bits == [10]
    assert not np.any(buffers.heads(4))


def test_arrivals_depend_on_neither_actions_nor_the_radio_nor_the_episodes_length():
    first = play(FullDuplexEnv("bursty", episode_steps=70), 3)[0]
    other = play(FullDuplexEnv("bursty", episode_steps=90, duplex_pattern="DU", noise_dbm=-90), 3, action_seed=1)[0]
    assert np.array_equal(first, other[other[:, 0] < 70])


def test_future_arrivals_reach_no_agent(tmp_path):
    """Two files that agree for 20 ms give the same observations, problems and infos until then."""
    views = []
    for later_bytes in (500, 9000):
        file = tmp_path / f"{later_bytes}.csv"
        file.write_text(f"time_ms,bytes,user\n0,4000,0\n7,3000,2\n20,{later_bytes},0\n30,{later_bytes},1\n")
        env = FullDuplexEnv("xr", traffic=file, episode_steps=40)
        steps = [(*env.reset(seed=0), pickle.dumps(env.problem))]
        steps += [(*env.step(np.zeros(env.action_space.shape)), pickle.dumps(env.problem)) for _ in range(20)]
        views.append(steps)
    assert data_equivalence(views[0][:20], views[1][:20], exact=True)
    assert not np.array_equal(views[0][20][0], views[1][20][0])


@pytest.mark.parametrize("arguments", [{"scenario": "xr"}, {"scenario": random_scenario(5)}], ids=["xr", "random"])
def test_batched_cells_give_the_numbers_of_single_ones_over_long_episodes(arguments):
    both = [gym.make_vec(ENV_ID, 2, mode, **arguments, episode_steps=70) for mode in ("vector_entry_point", "sync")]
    assert data_equivalence(*(envs.reset(seed=4) for envs in both), exact=True)
    for _ in range(75):
        actions = both[0].action_space.sample()
        assert data_equivalence(*(envs.step(actions) for envs in both), exact=True)


def test_the_state_does_not_grow_in_overload():
    env = FullDuplexEnv("pico", traffic="poisson", packet_interval_ms=0.5, num_subcarriers=1, episode_steps=10**6)
    env.reset(seed=0)
    sizes = []
    for _ in range(5):
        for _ in range(256):
            env.step(env.action_space.low)
        sizes.append(len(pickle.dumps(env)))
    assert sizes[-1] < 1.15 * sizes[0]


def test_one_slot_counts_no_bits_beyond_a_backlog():
    problem = fd_env.Problem([[6]], [[21]], 1, [[[4]]], 1, 2, 3, 10, 100, 1e6, queues=Queues(backlog_bits=[500, 9000]))
    allocation = Allocation([0], [0], [2], [3])  # 2 and 3 Mbit/s, or 2,000 and 3,000 bits
    assert fd_env.throughput(problem, allocation)[:3] == pytest.approx((10 * 0.5 + 100 * 3, 0.5, 3))
    assert fd_env.throughput(replace(problem, queues=None), allocation).weighted_mbps == pytest.approx(320)


def test_a_backlog_alone_is_one_packet_a_user():
    queues = pickle.loads(pickle.dumps(Queues(backlog_bits=[0, 70])))
    assert [queues.head_bits.tolist(), queues.head_bits_left.tolist()] == [[0, 70], [0, 70]]
    assert queues.head_slots_left.tolist() == [0, 1]
    assert not queues.backlog_bits.flags.writeable


@pytest.mark.parametrize("backlog", [[1, -1], [1, np.nan], [[1, 2]], 5, [1, 2, 3]], ids=str)
def test_bad_queues_are_named(backlog):
    with pytest.raises(InputError, match=r"backlog_bits|queues"):
        fd_env.Problem([[6]], [[21]], 1, [[[4]]], 1, 2, 3, 1, 1, 1e6, queues=Queues(backlog_bits=backlog))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "office", "traffic": "video"}, "traffic cannot be combined with proportional_fair"),
        ({"traffic": "vidoe"}, "traffic.*video"),
        ({"traffic": "trace"}, "--traffic FILE"),
        ({"scenario": "xr", "uplink_delay_budget_ms": 2.5}, "uplink_delay_budget_ms"),
        (
            {"scenario": "xr", "downlink_delay_budget_ms": 0},
            "downlink_delay_budget_ms is 0, and must be a whole number of slots",
        ),
        ({"scenario": "xr", "uplink_load_mbps": [1, 2]}, "uplink_load_mbps has 2 values for 6 users"),
        ({"scenario": "xr", "downlink_load_mbps": -1}, "downlink_load_mbps must lie between 0"),
    ],
    ids=str,
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        FullDuplexEnv(**arguments)
