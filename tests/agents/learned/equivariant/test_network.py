import numpy as np
import pytest
import torch
from torch.nn.functional import one_hot

import agents
import fd_env
from agents.learned.equivariant.actors import NETWORKS
from agents.learned.equivariant.choices import from_action, to_action
from agents.learned.equivariant.grid import Grid, presence
from fd_env.problem import packed_snr
from fd_env.spaces.observation import Layout, observe

SIZE = {"num_uplink_users": 3, "num_downlink_users": 4, "num_subcarriers": 5}


def test_the_torch_rates_are_the_environments():
    env = fd_env.FullDuplexEnv("priority", ue_power_dbm=[20, 23, 26], **SIZE)
    env.reset(seed=0)
    torch.manual_seed(0)
    for _ in range(10):  # random options at random powers, which overspend some budgets and not others
        problem, option, log_share = env.problem, torch.randint(20, (1, 5)), -3 * torch.rand(1, 5, 2).double()
        weights = torch.tensor(np.append(problem.uplink_weights, problem.downlink_weights))
        grid = Grid.of(torch.tensor(packed_snr(problem))[None], weights[None], problem.size)
        chance = one_hot(option, 20).mT.reshape(1, 4, 5, 5).double()
        p, q = (share * present for share, present in zip(log_share[0].exp().T, presence(chance), strict=True))
        reward = env.step(to_action(option, log_share, problem.size)[0].numpy())[1]
        assert grid.expected_nats(chance, p, q).item() * 0.18 / np.log(2) == pytest.approx(reward, rel=1e-9)


def test_an_action_gives_back_its_options_and_powers():
    torch.manual_seed(0)
    size, option, log_share = (
        fd_env.load_scenario(**SIZE).size,
        torch.randint(20, (50, 5)),
        2 - 30 * torch.rand(50, 5, 2),
    )
    found, powers = from_action(to_action(option, log_share, size), size)
    used = torch.stack([option // 5 < 3, option % 5 < 4], -1)
    assert torch.equal(found, option)
    torch.testing.assert_close(powers[used], log_share[used], atol=1e-4, rtol=0)


def test_a_link_without_a_rate_does_not_count_as_full_duplex():
    envs = fd_env.FullDuplexVectorEnv(32, "paper")
    envs.reset(seed=0)
    direct, oracle = (
        np.mean([each.full_duplex_share for each in agents.make(name).allocate_batch(envs.problems)])
        for name in ("direct", "dual_cccp")
    )
    assert direct == pytest.approx(oracle, abs=0.04)


@pytest.mark.parametrize("kind", NETWORKS)
@pytest.mark.parametrize("predictive", [False, True])
def test_the_network_is_equivariant_in_users_and_subcarriers(kind, predictive):
    torch.manual_seed(0)
    network = NETWORKS[kind](8, 2, predictive)
    for weights in network.parameters():
        torch.nn.init.normal_(weights, std=0.2)
    env = fd_env.FullDuplexEnv("aged_csi", weight_range=(0.5, 2), **SIZE)
    env.reset(seed=0)
    problem, m, n, k = env.problem, [2, 0, 1], [1, 3, 0, 2], [4, 2, 0, 1, 3]

    def relabel(gains):
        return fd_env.Gains(gains[0][m][:, k], gains[1][n][:, k], gains[2][k], gains[3][np.ix_(m, n, k)])

    radio = (
        problem.noise_w,
        problem.ue_power_w[m],
        problem.bs_power_w,
        problem.uplink_weights[m],
        problem.downlink_weights[n],
        1,
    )
    relabelled = fd_env.Problem(*relabel(problem.gains), *radio, expected=relabel(problem.expected))
    before, after = (
        network(torch.tensor(observe(each))[None], Layout.of_problem(each)) for each in (problem, relabelled)
    )
    for name in ("logits", "log_p", "log_q"):
        expected = getattr(before, name)[0][[*m, 3]][:, [*n, 4]][:, :, k]
        assert expected.std() > 0.01
        torch.testing.assert_close(getattr(after, name)[0], expected, atol=1e-3, rtol=2e-3)
