"""`direct` and multi-sample PPO work out rewards apart from the environment. They must be the environment's."""

import numpy as np
import pytest
import torch

import fd_env
from agents.learned import VecEnvAdapter
from agents.training.algorithms.direct import Direct
from agents.training.algorithms.multi_sample_ppo import TRIES, Tries
from agents.training.algorithms.sb3 import Reinforcement
from agents.training.settings import Settings
from agents.training.task import open_task

SMALL = {"num_uplink_users": 2, "num_downlink_users": 3, "num_subcarriers": 4, "episode_steps": 4}
CELLS, SLOTS = 3, 4
LATE = {"speed_kmh": 60, "csi_delay_slots": 2, "csi_error_db": -10, "csi_history": 2, "inter_node_csi": "mean"}
FEATURES = {
    "plain": {},
    "weights": {"uplink_weights": (0.5, 2), "weight_range": (0.5, 2), "ue_power_dbm": (10, 23)},
    "ceilings": {"uplink_max_sinr_db": 12, "downlink_max_sinr_db": 20, "uplink_efficiency": 0.4},
    "one ceiling": {"downlink_max_sinr_db": 15},
    "efficiency": {"downlink_efficiency": 0.6},
    "duplex pattern": {"duplex_pattern": "DXUF"},
    "late CSI": LATE,
    "slot length": LATE | {"slot_ms": 0.25, "subcarrier_bandwidth_hz": 720e3, "noise_dbm": -113},
    "warm-up": {"warm_up_slots": 2},
    "fairness": {"proportional_fair": True, "fair_window_slots": 3},
    "long fairness": {"proportional_fair": True, "fair_window_slots": 1e6},
}


def direct(fields):
    settings = Settings.of({"algo": "direct", "batch": CELLS, "set": fields})
    return Direct(settings, open_task(settings, ["paper"], None, None))


def assert_paid(envs, actions, nats, rtol):
    """Under fairness, the weights must be the slopes of the reward, which a long window makes linear."""
    scenario, problems = envs.scenario, envs.problems
    _, paid, _, _, info = envs.step(actions)
    if scenario.proportional_fair and scenario.fair_window_slots < 1e6:
        weights = np.array([[*problem.uplink_weights, *problem.downlink_weights] for problem in problems])
        paid = (weights * np.hstack([info["uplink_user_mbps"], info["downlink_user_mbps"]])).sum(1)
    elif scenario.proportional_fair:
        reference_mbps = 10 * 4 * scenario.subcarrier_bandwidth_hz / 5 / 1e6
        paid, rtol = (paid * 1e6 + 5) * reference_mbps, 1e-3
    assert paid.max() > 0
    np.testing.assert_allclose(nats * scenario.subcarrier_bandwidth_hz / 1e6 / np.log(2), paid, rtol=rtol)


@pytest.mark.parametrize("feature", FEATURES)
def test_direct_climbs_what_the_environment_pays(feature):
    fields = SMALL | FEATURES[feature]
    envs, trainer = fd_env.FullDuplexVectorEnv(CELLS, **fields), direct(fields)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(SLOTS):
        actions = envs.action_space.sample()
        chance, p, q = np.zeros((3, CELLS, 3, 4, 4))
        for cell, (problem, action) in enumerate(zip(envs.problems, actions, strict=True)):
            up, down, up_w, down_w = vars(fd_env.decode(problem, action)).values()
            option = (cell, up, down, np.arange(4))  # nobody is -1, and comes last
            chance[option], p[option], q[option] = 1, up_w / problem.ue_power_w[up], down_w / problem.bs_power_w
        nats = trainer._truth(envs.cells).expected_nats(*map(torch.tensor, (chance, p, q)))
        assert_paid(envs, actions, nats.numpy(), 1e-5)


@pytest.mark.parametrize("feature", FEATURES)
def test_every_try_earns_what_the_environment_would_pay(feature):
    tried, envs = (fd_env.FullDuplexVectorEnv(CELLS, **SMALL | FEATURES[feature]) for _ in range(2))
    tries = Tries(VecEnvAdapter(tried), tried.cells)
    tries.seed(0)
    tries.reset()
    actions = np.random.default_rng(0).uniform(-1, 1, (SLOTS, TRIES, *envs.action_space.shape))
    nats = [tries.step(np.concatenate(each))[1].reshape(TRIES, CELLS) for each in actions]
    for slot in range(SLOTS):
        for number in (0, 1, TRIES - 1):
            envs.reset(seed=0)
            for earlier in actions[:slot, 0]:
                envs.step(earlier)
            assert_paid(envs, actions[slot, number], nats[slot][number], 1e-9)


@pytest.mark.parametrize(("algo", "trainer"), [("direct", Direct), ("ppo", Reinforcement)])
@pytest.mark.parametrize(("scenario", "words"), [("xr", "the objective traffic"), ("district", "cells of a network")])
def test_what_they_do_not_model_is_refused_by_name(algo, trainer, scenario, words):
    settings = Settings.of({"algo": algo})
    with pytest.raises(fd_env.InputError, match=f"{algo} .* does not model .*{words}"):
        trainer(settings, open_task(settings, [scenario], None, None))
