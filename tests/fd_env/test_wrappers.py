"""The other views of the observation and the action."""

import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from benchmarks import yardstick
from fd_env import SCENARIOS, InputError
from fd_env.wrappers import DictAction, DictObservation, DiscreteAction

ENV_ID = "fd_env:FullDuplexOFDMA-v0"
SMALL = {"num_uplink_users": 2, "num_downlink_users": 3, "num_subcarriers": 3, "ue_power_dbm": [20, 30]}

pytestmark = pytest.mark.filterwarnings("error")


def started(wrapper, **arguments):
    env = wrapper(gym.make(ENV_ID, **SMALL, bs_power_dbm=40, **arguments))
    env.reset(seed=0)
    return env


@pytest.mark.parametrize("wrapper", [DictObservation, DictAction, DiscreteAction])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_gymnasiums_checker_has_only_its_two_unavoidable_remarks(scenario, wrapper):
    env = wrapper(gym.make(ENV_ID, scenario=scenario))
    with pytest.warns(UserWarning, match="different from the unwrapped version|symmetric and normalized") as said:
        check_env(env, skip_render_check=True)
    assert len(said) == 1 + (wrapper is DictAction and env.unwrapped.problem.bs_power_w > 1)


@pytest.mark.parametrize("wrapper", [partial(DictObservation, flatten=True), DiscreteAction])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_stable_baselines_checker_is_silent(scenario, wrapper):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    checker.check_env(wrapper(gym.make(ENV_ID, scenario=scenario)))


def test_named_arrays_hold_what_their_names_say():
    env = started(DictObservation, scenario="aged_csi", csi_history=2, weight_range=(0.5, 2))
    named, problem = env.reset(seed=0)[0], env.unwrapped.problem
    ue_w = np.array([[0.1], [1.0]])
    expected = {name: np.log2(1 + getattr(problem, name)) for name in ("uplink_weights", "downlink_weights")}
    for prefix, gains in (("", problem.gains), ("earlier1_", problem.earlier[0]), ("expected_", problem.expected)):
        for (name, gain), budget_w in zip(gains._asdict().items(), (ue_w, 10, 10, ue_w[:, None]), strict=True):
            expected[prefix + name] = np.log(1 + gain * budget_w / problem.noise_w) / 10
    assert named.keys() == expected.keys()
    for name, array in expected.items():
        assert named[name] == pytest.approx(array, rel=1e-6), name


def test_a_dict_action_plays_its_users_and_watts():
    env = started(DictAction)
    action = {
        "uplink_user": [1, 0, -1],
        "downlink_user": [2, -1, 0],
        "uplink_power_w": [0.7, 0.1, 0],
        "downlink_power_w": [3, 0, 7],
    }
    expected = yardstick.score(vars(env.unwrapped.problem), **action)
    assert env.step(action)[1] == pytest.approx(expected, rel=1e-5)


def test_a_dict_action_is_repaired():
    env = started(DictAction)
    action = {
        "uplink_user": [0, 0, -1],
        "downlink_user": [9, 1, -5],
        "uplink_power_w": [0.1, 0.025, 0.5],
        "downlink_power_w": [np.inf, -1, 5],
    }
    played = env.unwrapped.decode(env.action(action))
    assert played.downlink_user.tolist() == [2, -1, -1]
    assert played.uplink_power_w == pytest.approx([0.08, 0.02, 0], rel=1e-5)
    assert played.downlink_power_w == pytest.approx([10, 0, 0], rel=1e-5)


def test_discrete_levels_are_off_and_then_3_db_apart():
    env = started(partial(DiscreteAction, power_levels=4))
    assert env.action_space.nvec.tolist() == [2, 3, 4, 4] * 3
    played = env.unwrapped.decode(env.action(np.array([0, 2, 3, 1, 1, 1, 2, 0, 1, 0, 0, 2])))
    assert (played.uplink_user.tolist(), played.downlink_user.tolist()) == ([0, 1, -1], [2, -1, 0])
    assert played.uplink_power_w == pytest.approx([0.1, 0.501, 0], rel=1e-3)
    assert played.downlink_power_w == pytest.approx([2.512, 0, 5.012], rel=1e-3)


@pytest.mark.parametrize("wrapper", [DictAction, DiscreteAction])
def test_stacked_wrappers_survive_pickling_and_their_spec(wrapper):
    env = started(lambda env: wrapper(DictObservation(env, flatten=True)))
    restored, rebuilt = pickle.loads(pickle.dumps(env)), gym.make(env.spec)
    rebuilt.reset(seed=0)
    env.action_space.seed(0)
    action = env.action_space.sample()
    expected = env.step(action)
    assert all(data_equivalence(each.step(action), expected, exact=True) for each in (restored, rebuilt))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: started(DictAction).step({"uplink_user": [0, 0, 0]}), "dict with the keys"),
        (lambda: (env := started(DictAction)).step(dict.fromkeys(env.action_space, (np.nan,) * 3)), "NaN"),
        (lambda: started(DiscreteAction).step(np.zeros((3, 4))), r"takes shape \(12,\)"),
        (lambda: started(partial(DiscreteAction, power_levels=1)), "2 or more"),
        (lambda: DictObservation(gym.make("CartPole-v1")), "single FullDuplexOFDMA"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
