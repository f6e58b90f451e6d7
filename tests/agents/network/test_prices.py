"""Prices in the allocator, against closed forms and brute force, and the agents and wrappers that set them."""

import copy
import itertools
import pickle
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

import agents
import fd_env
from agents.learned.prices import LearnedPrices, initial_weights, log_factors, population_prices
from agents.network import features
from agents.network.reuse import best_shares
from agents.network.rollout import known_prices, roll_out
from agents.wrappers import PRICE_FEATURES, PriceAction, PriorityAction
from benchmarks import radio_yardstick
from fd_env import InputError, NetworkEnv
from fd_env.inputs import open_inputs

ID = "fd_env:FullDuplexOFDMA-v0"
SMALL = {"num_uplink_users": 3, "num_downlink_users": 2, "num_subcarriers": 4, "episode_steps": 12}
TRAFFIC = {"traffic": "poisson", "proportional_fair": False, "slot_ms": 0.5}
KINDS = [{}, TRAFFIC, {"duplex_pattern": "DXU", "backhaul_delay_slots": None}, {"uplink_weights": [0, 1, 3]}]


class Fixed(agents.PriceAgent):
    def __init__(self, values):
        self.values = values

    def prices(self, problem):
        return self.values


def settled(seed, **fields):
    env, agent = NetworkEnv(**fields), agents.make("pricing")
    env.reset(seed=seed)
    for _ in range(10):
        env.play([agent.allocate(problem) for problem in env.problems])
    return env.problems


def net_mbps(problem, prices, **allocation):
    paid = prices[allocation["uplink_user"], range(prices.shape[1])] @ allocation["uplink_power_w"]
    paid += prices[-1] @ allocation["downlink_power_w"]
    return problem.weights @ radio_yardstick.user_mbps(vars(problem), **allocation) - paid


@pytest.mark.parametrize("slot_ms", [1.0, 0.25])
def test_a_lone_link_fills_to_the_water_level_of_its_price(slot_ms):
    gains, prices = np.array([[1e3, 1e3, 10.0, 1e3]]), np.array([[0.0] * 4, [20.0, 50.0, 50.0, np.inf]])
    problem = fd_env.Problem(0 * gains, gains, 0 * gains[0], 0 * gains[None], 1, 1, 2, [1], [3], 1e6, slot_ms=slot_ms)
    expected = np.maximum(3 / np.log(2) / prices[1] - 1 / gains[0], 0)
    assert Fixed(prices).allocate(problem).downlink_power_w == pytest.approx(expected, rel=1e-4)
    assert expected[1] > 0 == expected[2]


@pytest.mark.parametrize("scenario", ["hall", "district"])
def test_the_allocator_nears_the_best_net_rate_on_a_grid_of_powers(scenario):
    found = best = 0
    for seed in range(2):
        for problem in settled(seed, scenario=scenario, num_uplink_users=2, num_downlink_users=2, num_subcarriers=1)[
            :3
        ]:
            prices, levels = problem.neighbours.prices, np.append(0, np.logspace(-4, 0, 13))
            found += net_mbps(problem, prices, **vars(Fixed(prices).allocate(problem)))
            grid = itertools.product(range(2), range(2), levels * problem.ue_power_w[0], levels * problem.bs_power_w)
            best += max(
                net_mbps(problem, prices, **vars(fd_env.Allocation(*np.c_[[m, n]], [p], [q]))) for m, n, p, q in grid
            )
    assert found > 0.99 * best > 0


@pytest.mark.parametrize("kind", KINDS)
def test_any_prices_give_feasible_allocations_and_zeros_those_of_the_weights(kind):
    class Weights(agents.PriorityAgent):
        def priorities(self, problem):
            return problem.weights

    rng = np.random.default_rng(0)
    for problem in settled(0, **SMALL | kind):
        assert repr(Fixed(np.zeros((4, 4))).allocate(problem)) == repr(Weights().allocate(problem))
        for _ in range(30):
            prices = rng.choice([0, 1e-300, 1e-3, 1, 1e2, 1e4, 1e300, np.inf], (4, 4))
            allocation = Fixed(prices).allocate(problem)
            assert fd_env.throughput(problem, allocation).weighted_mbps >= 0
            assert not allocation.downlink_power_w[prices[-1] >= 1e300].any()
            assert not allocation.uplink_power_w[prices[allocation.uplink_user, range(4)] >= 1e300].any()


@pytest.mark.parametrize(
    ("prices", "cause"),
    [
        (np.zeros(4), r"shape \(4,\), not \(4, 4\)"),
        (None, "real numbers"),
        (np.diag([0, 0, 0, -1.0]), "the BS on subcarrier 3 is -1"),
        (np.full((4, 4), np.nan), "uplink user 0 on subcarrier 0 is nan"),
    ],
)
def test_bad_prices_are_named(prices, cause):
    with pytest.raises(InputError, match=cause):
        Fixed(prices).allocate(settled(0, **SMALL)[0])


def test_reuse_keeps_to_its_share_and_plans_the_best_number():
    agent, env = agents.make("reuse"), NetworkEnv(**SMALL)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="plan_for"):
        agent.allocate(env.problems[0])
    for agent.shares in (1, 2, 4):
        used = np.array([(each := agent.allocate(p)).uplink_power_w + each.downlink_power_w > 0 for p in env.problems])
        assert used.sum(axis=0).tolist() == [4 // agent.shares] * 4
    far_apart = fd_env.load_scenario("district", **SMALL, num_cells=2, site_distance_m=5000)
    assert (best_shares(far_apart), best_shares(fd_env.load_scenario("hall", num_cells=2, episode_steps=20))) == (1, 2)


@pytest.mark.parametrize("name", ["pricing", "reuse"])
def test_a_cell_alone_is_served_as_well_as_by_the_oracle(name):
    env = fd_env.FullDuplexEnv("office")
    env.reset(seed=0)
    assert fd_env.throughput(
        env.problem, agents.make(name).allocate(env.problem)
    ).weighted_mbps > 0.97 * agents.upper_bound(env.problem)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("learned", [False, True])
def test_training_pays_the_rewards_that_the_environment_pays_the_agent(kind, learned):
    """Only a few slots, since a rounding can tip a decision, and the episodes then differ."""
    fields = SMALL | kind | {"episode_steps": 8}
    population = np.random.default_rng(0).normal(0, 0.2, (2, len(PRICE_FEATURES) + 1, 3)).astype(np.float32)
    rule = partial(population_prices, population) if learned else known_prices
    outcome = roll_out(open_inputs("hall", fields, None, None), range(3, 5), rule, 2)
    for member, seed in itertools.product(range(2), (3, 4)):
        env, agent = NetworkEnv(**fields), LearnedPrices(population[member]) if learned else agents.make("pricing")
        env.reset(seed=seed)
        paid = [env.play([agent.allocate(problem) for problem in env.problems])[1]["cell_0"] for _ in range(8)]
        assert outcome.rewards[:, member, seed - 3] == pytest.approx(paid, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize(
    ("heard_db", "price", "base", "coupling"),
    [(40, 2, 0.003, 1), (26, 2, 0.003, 0.55), (9, 2, 0.003, 0.1), (9, 0, 0.1, 1)],
)
def test_the_policy_scales_a_price_less_where_a_cell_hears_little(heard_db, price, base, coupling):
    heard, prices = np.full((1, 3, 4), 10 ** (heard_db / 10) - 1), np.full((1, 3, 4), float(price))
    state = features.CellState(np.ones((1, 4, 4)), np.full((1, 4), 5.0), heard, prices, 0 * prices, np.zeros(1, int), 1)
    matrix = initial_weights(3, np.random.default_rng(0))
    matrix[PRICE_FEATURES.index("one"), 0] = 2
    logarithms = log_factors(matrix[None], features.features(state).reshape(1, len(PRICE_FEATURES), -1))
    paid = features.scaled_prices(state, logarithms.reshape(prices.shape))
    assert paid == pytest.approx((prices + base * 5 * 4) * np.exp(2 * coupling), rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_price_action_shows_the_features_of_the_problem_and_plays_its_prices(kind):
    env, rng = PriceAction(NetworkEnv(**SMALL | kind)), np.random.default_rng(0)
    seen, _ = env.reset(seed=0)
    for _ in range(8):
        actions, bare = rng.normal(size=(4, 16)), copy.deepcopy(env.unwrapped)
        states = [features.state_of(problem) for problem in bare.problems]
        for rows, state in zip(seen.values(), states, strict=True):
            assert env.observation_space("cell_0").contains(rows)
            assert rows == pytest.approx(features.features(state).reshape(-1, 16).T, abs=1e-3)
        prices = [features.scaled_prices(s, a.reshape(1, 4, 4))[0] for s, a in zip(states, actions, strict=True)]
        expected = bare.play([Fixed(each).allocate(p) for each, p in zip(prices, bare.problems, strict=True)])[1]
        seen, rewards, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
        assert rewards == pytest.approx(expected, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("wrapper", [PriceAction, PriorityAction])
def test_a_wrapped_batch_gives_the_numbers_of_the_wrapped_network(wrapper):
    single = pickle.loads(pickle.dumps(wrapper(NetworkEnv(**SMALL | TRAFFIC))))
    batch = wrapper(gym.make_vec(ID, 4, scenario="hall", autoreset_mode="SameStep", **SMALL | TRAFFIC))
    assert np.array_equal(batch.reset(seed=1)[0], list(single.reset(seed=1)[0].values()))
    for actions in np.random.default_rng(0).normal(size=(12, *batch.action_space.shape)):
        seen, rewards, *_ = single.step(dict(zip(single.agents, actions, strict=True)))
        rows, paid, _, _, info = batch.step(actions)
        assert paid.tolist() == list(rewards.values())
        assert np.array_equal(np.stack(info.get("final_obs", rows)), list(seen.values()))
    assert "final_obs" in info
    parallel_api_test(single, 15)


def test_price_action_refuses_a_cell_alone_and_bad_actions():
    with pytest.raises(InputError, match="for networks"):
        PriceAction(gym.make(ID))
    env = PriceAction(NetworkEnv(**SMALL))
    env.reset(seed=0)
    for action, cause in ((np.zeros(3), "shape"), (np.full(16, np.nan), "NaN")):
        with pytest.raises(InputError, match=cause):
            env.step(dict.fromkeys(env.agents, action))


def test_features_follow_the_users_and_ignore_the_unit_of_power():
    problem, order = settled(0, **SMALL)[1], [2, 0, 1]
    near = problem.neighbours
    changed = replace(
        problem,
        uplink=problem.uplink[order],
        inter_node=problem.inter_node[order],
        uplink_weights=problem.uplink_weights[order],
        noise_w=1e3 * problem.noise_w,
        ue_power_w=1e3 * problem.ue_power_w,
        bs_power_w=1e3 * problem.bs_power_w,
        neighbours=fd_env.Neighbours(
            1e3 * near.interference_w, near.prices[[*order, 3]] / 1e3, near.usage[[*order, 3]], 1, near.group
        ),
    )
    one, other = (features.features(features.state_of(each)) for each in (problem, changed))
    assert other == pytest.approx(one[:, :, [*order, 3]], abs=1e-5)


def test_reuse_tries_enough_networks_to_tell_close_plans_apart():
    """Over 128 drops of the hall, two shares give 4.13 Mbit/s and four give 4.00. The first 12 would favour four."""
    assert best_shares(fd_env.load_scenario("hall")) == 2
