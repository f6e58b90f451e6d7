"""`EquivariantPolicy` keeps the contract of a stock policy, or says where it does not."""

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import fd_env
from agents.learned import EquivariantPolicy, VecEnvAdapter
from agents.learned.equivariant.choices import by_option, from_action, links_in_use, log_shares

SMALL = {"num_uplink_users": 2, "num_downlink_users": 2, "num_subcarriers": 3}


def model(scenario="pico", **keywords):
    envs = VecEnvAdapter(fd_env.FullDuplexVectorEnv(2, scenario, **SMALL))
    return PPO(EquivariantPolicy, envs, seed=0, gamma=0, n_steps=4, batch_size=8, policy_kwargs=keywords)


@pytest.mark.parametrize("log_std", [-3.0, -1.0])
def test_samples_follow_the_distribution_and_log_std_init(log_std):
    ppo = model(log_std_init=log_std)
    with torch.no_grad():
        distribution = ppo.policy.get_distribution(torch.tensor(ppo.env.reset()[:1]).repeat(2000, 1))
    option, log_share = from_action(distribution.sample(), distribution.size)
    noise = (log_share - log_shares(distribution.proposal, option))[links_in_use(option, distribution.size)]
    assert noise.std().item() == pytest.approx(np.exp(log_std), rel=0.05)
    counts = torch.nn.functional.one_hot(option, 9).float().mean(0)
    torch.testing.assert_close(counts, by_option(distribution.proposal.log_chance)[0].exp(), atol=0.04, rtol=0)


def test_the_mode_is_the_deterministic_action():
    ppo = model()
    observations = ppo.env.reset()
    mode = ppo.policy.get_distribution(torch.tensor(observations)).mode().detach().clamp(-1, 1)
    np.testing.assert_array_equal(mode, ppo.predict(observations, deterministic=True)[0])


def test_keywords_that_do_nothing_are_named():
    with pytest.warns(UserWarning, match="no use for net_arch and ortho_init"):
        model(net_arch=[64], ortho_init=False)
    with pytest.raises(fd_env.InputError, match="Did you mean 'turns'"):
        model(network="turn")


@pytest.mark.parametrize("network", ["turns", "parallel"])
@pytest.mark.parametrize("scenario", ["office", "xr"])
def test_it_trains_saves_and_loads_with_caps_and_queues(network, scenario, tmp_path):
    ppo = model(scenario, network=network, width=8).learn(8)
    ppo.save(tmp_path / "model.zip")
    ppo.policy.save(tmp_path / "policy.pt")
    observations = ppo.env.reset()
    for loaded in (PPO.load(tmp_path / "model.zip"), EquivariantPolicy.load(tmp_path / "policy.pt")):
        np.testing.assert_array_equal(*(each.predict(observations, deterministic=True)[0] for each in (ppo, loaded)))
