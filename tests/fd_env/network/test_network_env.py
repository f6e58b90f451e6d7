"""A network's environments, against the yardstick, each other and PettingZoo's own tests."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.test.state_test import test_parallel_env as check_state
from pettingzoo.utils import parallel_to_aec

import fd_env
from benchmarks import network_yardstick
from fd_env import Allocation, InputError, NetworkEnv
from fd_env.spaces import problem_from
from fd_env.wrappers import DictAction, DictObservation, DiscreteAction

ID = "fd_env:FullDuplexOFDMA-v0"
SMALL = {"num_uplink_users": 3, "num_downlink_users": 2, "num_subcarriers": 4}
TRAFFIC = {"traffic": "poisson", "proportional_fair": False}
KINDS = [
    {},
    {"proportional_fair": False},
    TRAFFIC,
    TRAFFIC | {"slot_ms": 0.5, "duplex_pattern": "DXU"},
    {"scenario": "district", "backhaul_delay_slots": None},
    {"num_cells": 1},
]


def random_allocations(env, rng):
    shape = env.action_space("cell_0").shape
    return [fd_env.decode(problem, rng.uniform(-1, 1, shape)) for problem in env.problems]


def arrays(allocations):
    names = ("uplink_user", "downlink_user", "uplink_power_w", "downlink_power_w")
    return [np.array([getattr(each, name) for each in allocations]) for name in names]


def rates(infos):
    return np.array([[*info["uplink_user_mbps"], *info["downlink_user_mbps"]] for info in infos.values()])


@pytest.mark.parametrize("kind", [{}, {"scenario": "district"}, {"duplex_pattern": "DXUF"}, {"num_cells": 12}])
def test_rates_are_the_yardsticks_and_every_cell_is_paid_the_sum(kind):
    env, rng = NetworkEnv(**SMALL | kind, proportional_fair=False), np.random.default_rng(0)
    env.reset(seed=1)
    for _ in range(4):
        network, allocations = env.network, random_allocations(env, rng)
        expected = network_yardstick.user_mbps(vars(network), *arrays(allocations))
        scores = fd_env.network_throughput(network, allocations)
        _, rewards, _, _, infos = env.play(allocations)
        own = (expected * network.weights).sum(axis=1)
        assert rates(infos) == pytest.approx(expected, rel=1e-9)
        assert [score.weighted_mbps for score in scores] == pytest.approx(own, rel=1e-9)
        assert [info["cell_reward"] for info in infos.values()] == pytest.approx(own, rel=1e-9)
        assert list(rewards.values()) == pytest.approx([own.sum()] * len(own), rel=1e-9)


def test_without_gains_between_cells_each_has_the_rates_of_a_cell_alone():
    env, rng = NetworkEnv(**SMALL), np.random.default_rng(0)
    env.reset(seed=0)
    apart = fd_env.Network(**vars(env.network) | {"gains": env.network.gains * np.eye(4)[:, None, :, None, None]})
    allocations = random_allocations(env, rng)
    for cell, score in enumerate(fd_env.network_throughput(apart, allocations)):
        problem = fd_env.Problem(**network_yardstick.cell(vars(apart), cell))
        assert score.weighted_mbps == fd_env.throughput(problem, allocations[cell]).weighted_mbps > 0


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ("hall", [(55.6, 65.8, 74.2), (-2.7, 4.5, 19.2), (64.2, 76.9, 110.7), (63.5, 77.7, 112.8)]),
        ("district", [(74.1, 90.9, 109.6), (-2.1, 9.8, 32.6), (96.2, 120.0, 136.2), (99.3, 120.9, 137.7)]),
    ],
)
def test_drops_have_the_yardsticks_percentiles(scenario, expected):
    """Own loss, own gain over the other BSs', loss between BSs and between users, over 300 of the yardstick's drops."""
    env = NetworkEnv(scenario)
    gains = np.array([(env.reset(seed=seed), env.network.gains.mean(axis=-1))[1] for seed in range(150)])
    other = ~np.eye(env.scenario.num_cells, dtype=bool)
    down, between = gains[:, :, -1, :, :-1], gains.swapaxes(2, 3)[:, other]
    own = np.einsum("dccn->dcn", down)
    samples = 1 / own, own / (down.sum(axis=1) - own), 1 / between[..., -1, -1], 1 / between[..., :-1, :-1]
    for sample, percentiles, within_db in zip(samples, expected, (1.5, 1.5, 3.5, 1.5), strict=True):
        assert np.percentile(10 * np.log10(sample), [5, 50, 95]) == pytest.approx(percentiles, abs=within_db)
    assert (gains[:, :, -1, :, -1] == gains[:, :, -1, :, -1].swapaxes(1, 2)).all()


@pytest.mark.parametrize("kind", KINDS)
def test_pettingzoos_tests_pass_without_a_warning(kind):
    def make():
        return NetworkEnv(**SMALL | kind, episode_steps=6)

    with warnings.catch_warnings(action="error"):
        parallel_api_test(make(), 20)
        parallel_seed_test(make, 20)
        check_state(make())


@pytest.mark.parametrize("kind", KINDS)
def test_a_batch_gives_the_numbers_of_its_networks(kind):
    settings = {"scenario": "hall"} | SMALL | kind | {"episode_steps": 9}
    singles, rng = [NetworkEnv(**settings) for _ in range(2)], np.random.default_rng(0)
    names = singles[0].possible_agents
    batch = gym.make_vec(ID, 2 * len(names), **settings)
    for episode in range(2):
        seen = batch.step(batch.action_space.sample())[0] if episode else batch.reset(seed=5)[0]
        first = [env.reset(seed=None if episode else 5 + j)[0] for j, env in enumerate(singles)]
        assert np.array_equal(seen, [row for each in first for row in each.values()])
        for _ in range(9):
            actions = rng.uniform(-1, 1, batch.action_space.shape).astype(np.float32)
            steps = [
                env.step(dict(zip(names, part, strict=True)))
                for env, part in zip(singles, np.split(actions, 2), strict=True)
            ]
            for part, batched in enumerate(batch.step(actions)[:4]):
                expected = np.array([value for step in steps for value in step[part].values()])
                np.testing.assert_allclose(batched, expected, rtol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_the_observation_holds_the_problem(kind):
    env, rng = NetworkEnv(**SMALL | kind), np.random.default_rng(0)
    env.reset(seed=0)
    for _ in range(9):
        observations = env.play(random_allocations(env, rng))[0]
    for seen, problem in zip(observations.values(), env.problems, strict=True):
        assert fd_env.observe(problem) == pytest.approx(seen, abs=1e-6)
        assert fd_env.observe(problem_from(seen)) == pytest.approx(seen, abs=1e-5)
        near = problem_from(seen).neighbours
        assert (near.cell, near.group) == (problem.neighbours.cell, problem.neighbours.group)


def test_the_observations_size_does_not_depend_on_the_number_of_cells():
    assert len({NetworkEnv(num_cells=cells).observation_space("cell_0").shape for cells in (1, 2, 12)}) == 1


def test_a_copy_plays_on_alike():
    env, rng = NetworkEnv(**SMALL | TRAFFIC), np.random.default_rng(0)
    env.reset(seed=0)
    env.play(random_allocations(env, rng))
    copies = [env, pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    for _ in range(12):
        allocations = random_allocations(env, rng)
        steps = [each.play(allocations) for each in copies]
        assert all(np.array_equal(step[0]["cell_1"], steps[0][0]["cell_1"]) for step in steps)


def test_wrappers_apply_to_each_cell():
    plain, wrapped = NetworkEnv(**SMALL), DictObservation(DictAction(NetworkEnv(**SMALL)))
    plain.reset(seed=0)
    wrapped.reset(seed=0)
    allocations = random_allocations(plain, np.random.default_rng(0))
    seen, rewards, *_ = wrapped.step({name: vars(each) for name, each in zip(plain.agents, allocations, strict=True)})
    assert rewards == pytest.approx(plain.play(allocations)[1], rel=1e-5)
    assert seen["cell_2"]["usage"] == pytest.approx(plain.problems[2].neighbours.usage)
    parallel_api_test(DiscreteAction(DictObservation(NetworkEnv(**SMALL, episode_steps=3))), 5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"layout": "hexagon"}, "hexagonal"),
        ({"num_cells": 5}, "even"),
        ({"num_cells": 1000}, "128"),
        ({"num_cells": 60, "num_uplink_users": 20, "num_downlink_users": 20}, "gains"),
        ({"scenario": "paper"}, "one cell"),
        ({"scenario": "paper", "num_cells": 4}, "layout"),
        ({"backhaul_delay_slots": 0}, "backhaul_delay_slots"),
        ({"csi_delay_slots": 1}, "csi_delay_slots"),
        ({"channel_model": type("Mine", (fd_env.ChannelModel,), {})()}, "channel model"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, cause):
    with pytest.raises(InputError, match=cause):
        NetworkEnv(**settings)


def test_misuse_is_refused_by_name():
    with pytest.raises(InputError, match=r"NetworkEnv.*make_vec"):
        gym.make(ID, scenario="hall")
    with pytest.raises(InputError, match="multiple of 4"):
        gym.make_vec(ID, 6, scenario="hall")
    with pytest.raises(InputError, match="cannot be filled"):
        NetworkEnv("district", propagation="power_law", path_loss_exponent=0, **SMALL).reset(seed=0)
    env = NetworkEnv(**SMALL, episode_steps=1)
    env.reset(seed=0)
    allocations = random_allocations(env, np.random.default_rng(0))
    with pytest.raises(InputError, match="4 allocations, not 3"):
        env.play(allocations[:3])
    with pytest.raises(InputError, match="cell_0 to cell_3"):
        env.step({"cell_0": env.action_space("cell_0").sample()})
    with pytest.raises(fd_env.InfeasibleError, match="cell 3"):
        env.play([*allocations[:3], Allocation([0] * 4, [0] * 4, [9.0] * 4, [0.0] * 4)])
    env.play(allocations)
    with pytest.raises(InputError, match="reset"):
        env.play(allocations)


def test_a_network_is_refused_where_one_cell_is_due():
    env = NetworkEnv(**SMALL)
    env.reset(seed=0)
    allocation = random_allocations(env, np.random.default_rng(0))[0]
    calls = {fd_env.observe: [], fd_env.throughput: [allocation], fd_env.encode: [allocation], fd_env.decode: [0]}
    for whole in (env, env.network):
        for function, more in calls.items():
            with pytest.raises(InputError, match=r"takes an fd_env.Problem, not Network.*env.problems"):
                function(whole, *more)
        with pytest.raises(InputError, match=r"dict of fields, not Network\w*\.$"):
            fd_env.load_scenario(whole)
    with pytest.raises(InputError, match="parallel environment"):
        DiscreteAction(parallel_to_aec(env))


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
@pytest.mark.parametrize("kind", [{}, {"scenario": "district"} | TRAFFIC])
def test_rendering_shows_the_slot_and_changes_no_number(mode, kind):
    shown, plain = NetworkEnv(**SMALL | kind, render_mode=mode), NetworkEnv(**SMALL | kind)
    shown.reset(seed=0)
    plain.reset(seed=0)
    before, allocations = shown.render(), random_allocations(plain, np.random.default_rng(0))
    assert shown.play(allocations)[1] == plain.play(allocations)[1]
    assert not np.array_equal(before, shown.render())
