"""The batched environment, against single environments under Gymnasium's own SyncVectorEnv."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from fd_env import SCENARIOS, Allocation, FullDuplexVectorEnv, InputError, throughput

ENV_ID = "fd_env:FullDuplexOFDMA-v0"
UNEVEN = {"num_uplink_users": 2, "num_downlink_users": 5, "num_subcarriers": 3, "ue_power_dbm": [10, 20]}
EVERYTHING = {"scenario": "aged_csi", "csi_error_db": -10, "csi_history": 3, "proportional_fair": True}

pytestmark = pytest.mark.filterwarnings("error")


def rollout(envs, steps):
    rng, results = np.random.default_rng(0), []
    for _ in range(steps):
        results.append(envs.step(rng.uniform(-1, 1, envs.action_space.shape).astype(np.float32)))
        if envs.metadata["autoreset_mode"] is AutoresetMode.DISABLED and results[-1][3].any():
            results.append(envs.reset(options={"reset_mask": results[-1][3]}))
    return results


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("arguments", [*({"scenario": name} for name in SCENARIOS), UNEVEN, EVERYTHING], ids=str)
def test_member_i_is_the_single_environment_with_seed_plus_i(arguments, mode):
    arguments = arguments | {"episode_steps": 3}
    batched = gym.make_vec(ENV_ID, 3, autoreset_mode=mode, **arguments)
    singles = gym.make_vec(ENV_ID, 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert isinstance(batched, FullDuplexVectorEnv)
    assert (batched.observation_space, batched.action_space) == (singles.observation_space, singles.action_space)
    ours, theirs = ([envs.reset(seed=7), *rollout(envs, 9)] for envs in (batched, singles))
    assert data_equivalence(ours, theirs, exact=True)


def test_the_default_reset_step_pays_nothing_and_same_step_mode_has_none():
    def paid(**arguments):
        envs = gym.make_vec(ENV_ID, 2, episode_steps=2, **arguments)
        envs.reset(seed=0)
        return [bool(result[1].any()) for result in rollout(envs, 4)]

    assert paid(autoreset_mode="SameStep") == [True] * 4
    assert paid() == [True, True, False, True]


def test_seeds_may_come_one_a_cell():
    envs = FullDuplexVectorEnv(2)
    assert np.array_equal(envs.reset(seed=[6, 5])[0][::-1], envs.reset(seed=5)[0])


def test_unseeded_members_differ():
    first, second = FullDuplexVectorEnv(2).reset()[0]
    assert not np.array_equal(first, second)


def test_problems_and_encode_go_cell_by_cell():
    envs = FullDuplexVectorEnv(3, "aged_csi")
    envs.reset(seed=0)
    allocations = [Allocation([cell] * 16, [5 - cell] * 16, [0.01] * 16, [0.1] * 16) for cell in range(3)]
    expected = [throughput(*pair).weighted_mbps for pair in zip(envs.true_problems, allocations, strict=True)]
    assert envs.step(envs.encode(allocations))[1] == pytest.approx(expected, rel=1e-5)


def test_a_pickled_batch_goes_on_alike():
    envs = FullDuplexVectorEnv(2, **EVERYTHING)
    envs.reset(seed=0)
    rollout(envs, 4)
    restored = pickle.loads(pickle.dumps(envs))
    assert data_equivalence(rollout(restored, 12), rollout(envs, 12), exact=True)


def test_gymnasiums_episode_statistics_work():
    envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ENV_ID, 2))
    envs.reset(seed=0)
    results = rollout(envs, 10)
    assert results[-1][4]["episode"]["r"] == pytest.approx(sum(result[1] for result in results))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda envs: FullDuplexVectorEnv(0), "num_envs"),
        (lambda envs: FullDuplexVectorEnv(2, render_mode="ansi"), "does not render"),
        (lambda envs: FullDuplexVectorEnv(2, autoreset_mode="same_step"), "Did you mean 'SameStep'"),
        (lambda envs: envs.reset(seed=[1, 2, 3]), "3 seeds for 2 cells"),
        (lambda envs: envs.reset(options={"reset_mask": np.array([True, False])}), "reset together"),
        (lambda envs: envs.step(np.zeros(224)), r"takes shape \(2, 224\)"),
        (lambda envs: envs.step(np.full((2, 224), np.nan)), "NaN"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    envs = FullDuplexVectorEnv(2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match=message):
        mistake(envs)
