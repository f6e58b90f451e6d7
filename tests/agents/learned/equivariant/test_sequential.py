"""The turn network's fixed parts against closed forms, and the shipped weights on cells of every kind."""

import numpy as np
import pytest
import torch
from scipy.optimize import brentq
from torch.nn.functional import one_hot

import agents
import fd_env
from agents.cli.train import main as train
from agents.learned.equivariant.actors import EquivariantActor
from agents.learned.equivariant.agent import TrainedAgent
from agents.learned.equivariant.ceilings import Ceilings
from agents.learned.equivariant.choices import to_action
from agents.learned.equivariant.grid import Grid, presence
from agents.learned.equivariant.sequential_network import SequentialNetwork
from agents.learned.equivariant.water_filling import cost, offer, water_fill
from agents.training.settings import DEFAULTS
from fd_env.problem import packed_snr

SMALL = {"num_uplink_users": 2, "num_downlink_users": 3, "num_subcarriers": 4}
CAPS = {
    "uplink_efficiency": 0.4,
    "downlink_efficiency": 0.6,
    "uplink_max_sinr_db": 22.0,
    "downlink_max_sinr_db": 30.0,
}


def links(weight, floor, limit):
    return np.column_stack(np.broadcast_arrays(1.0, weight, weight, floor, limit))


def flat_cell(users, subcarriers, uplink, downlink, interference=0.0, **fields):
    """All users and subcarriers are exactly alike. Rates come out in bit/s/Hz."""
    band = np.ones((users, subcarriers))
    gains = uplink * band, downlink * band, interference * band[0], interference * band[None].repeat(users, 0)
    return fd_env.Problem(*gains, 1.0, 1.0, 1.0, 1.0, 1.0, 1e6, **fields)


def rate(agent, problem):
    return fd_env.throughput(problem, agent.allocate(problem)).weighted_mbps


@pytest.fixture(params=["untrained", "direct", "ppo"])
def agent(request):
    return (
        TrainedAgent(EquivariantActor(SequentialNetwork()))
        if request.param == "untrained"
        else agents.make(request.param)
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_water_level_spends_the_budget(seed):
    rng = np.random.default_rng(seed)
    weight, floor, limit = rng.uniform(0.5, 2, 12), 10 ** rng.uniform(-3, 1, 12), rng.uniform(0.1, 0.5, 12)
    level = brentq(lambda level: np.clip(weight * level - floor, 0, limit).sum() - 1, 0, 100)
    assert water_fill(links(weight, floor, limit), 1.0).level == pytest.approx(level, rel=1e-5)


def test_one_more_equal_link_gets_an_equal_share_and_costs_what_the_others_lose():
    budget = water_fill(links(np.full(3, 2.0), 0.1, 1.0), 1.0)
    assert offer(budget, 2.0, 0.1, 1.0) == pytest.approx(1 / 4)
    assert cost(budget, 1 / 4)[0] == pytest.approx(3 * 2 * np.log((1 + 10 / 3) / (1 + 10 / 4)))


def test_power_that_full_links_leave_is_free():
    budget = water_fill(links(np.ones(3), 0.1, 0.2), 1.0)
    assert budget.slack == pytest.approx(0.4)
    assert cost(budget, 0.39) == (0, 0)


def capped_grid(problem):
    grid = Grid.of(torch.tensor(packed_snr(problem))[None], torch.tensor(problem.weights)[None], problem.size)
    return grid.capped(*(torch.tensor([pair], dtype=torch.float64) for pair in problem.rate_model[1:]))


def test_the_capped_torch_rates_are_the_environments():
    env = fd_env.FullDuplexEnv("priority", **SMALL, **CAPS)
    env.reset(seed=0)
    torch.manual_seed(0)
    for _ in range(10):
        grid, option, log_share = capped_grid(env.problem), torch.randint(12, (1, 4)), -9 * torch.rand(1, 4, 2).double()
        chance = one_hot(option, 12).mT.reshape(1, 3, 4, 4).double()
        p, q = (share * present for share, present in zip(log_share[0].exp().T, presence(chance), strict=True))
        reward = env.step(to_action(option, log_share, env.problem.size)[0].numpy())[1]
        assert grid.expected_nats(chance, p, q).item() * 0.18 / np.log(2) == pytest.approx(reward, rel=1e-9)


def test_trimmed_powers_are_where_repeated_lowering_to_the_ceilings_ends():
    env = fd_env.FullDuplexEnv("pico", **CAPS)
    env.reset(seed=0)
    grid = capped_grid(env.problem)
    torch.manual_seed(0)
    p, q = start = torch.rand(2, *grid.cross.shape).double()
    for _ in range(3000):
        p = torch.minimum(p, grid.ceilings[0] * (1 + grid.si * q) / grid.up)
        q = torch.minimum(q, grid.ceilings[1] * (1 + grid.cross * p) / grid.down)
    found, pairs = torch.stack(Ceilings(grid).trim(*start)), np.s_[..., :-1, :-1, :]
    assert 0.2 < (found < start)[pairs].double().mean() < 1
    torch.testing.assert_close(found[pairs], torch.stack([p, q])[pairs], rtol=1e-3, atol=0)


@pytest.mark.parametrize(("users", "subcarriers"), [(4, 4), (4, 16), (3, 300)])
def test_equal_users_share_a_flat_band(agent, users, subcarriers):
    best = subcarriers * np.log2(1 + 3.0 * users / subcarriers)
    assert rate(agent, flat_cell(users, subcarriers, 3.0, 0.0)) > 0.99 * best


def test_the_first_network_gives_a_flat_band_to_one_user():
    assert len(set(agents.make("direct_v1").allocate(flat_cell(4, 16, 3.0, 0.0)).uplink_user)) == 1


def test_both_directions_reach_their_ceilings_where_that_is_possible(agent):
    ceilings = 8 * (0.4 * np.log2(1 + 10**2.2) + 0.6 * np.log2(1 + 10**3))
    assert rate(agent, flat_cell(2, 8, 1e8, 1e7, 1e4, **CAPS)) > 0.99 * ceilings


@pytest.mark.parametrize("gain", [0.0, 1e-30, 1e-9, 1e40])
@pytest.mark.parametrize("caps", [{}, CAPS], ids=["uncapped", "capped"])
def test_extreme_gains_give_a_feasible_allocation(agent, gain, caps):
    assert rate(agent, flat_cell(2, 3, gain, gain, gain, **caps)) >= 0


def test_nothing_goes_to_an_empty_queue(agent):
    env, served = fd_env.FullDuplexEnv("xr", **SMALL), 0
    env.reset(seed=0)
    for _ in range(20):
        allocation, backlog = agent.allocate(env.problem), env.problem.queues.backlog_bits
        users = [*(m for m in allocation.uplink_user if m >= 0), *(2 + n for n in allocation.downlink_user if n >= 0)]
        assert backlog[users].all()
        served += len(users)
        env.play(allocation)
    assert served


@pytest.mark.parametrize("pattern", ["D", "U", "X"])
def test_a_duplex_pattern_costs_little_against_its_bound(agent, pattern):
    envs = fd_env.FullDuplexVectorEnv(8, "street", duplex_pattern=pattern, proportional_fair=False)
    envs.reset(seed=0)
    assert sum(rate(agent, each) for each in envs.problems) > 0.98 * sum(agents.upper_bounds(envs.problems))


@pytest.mark.parametrize("name", ["direct_v1", "ppo_v1", "direct_aged"])
@pytest.mark.parametrize("scenario", ["street", "bursty"])
def test_the_first_weights_run_on_the_newer_cells(name, scenario):
    env, agent = fd_env.FullDuplexEnv(scenario, duplex_pattern="DXU", **SMALL), agents.make(name)
    env.reset(seed=0)
    sent = np.zeros(2)
    for _ in range(12):
        allocation = agent.allocate(env.problem)
        sent += fd_env.throughput(env.problem, allocation)[1:3]
        env.play(allocation)
    assert sent.all()


@pytest.mark.parametrize("algo", DEFAULTS)
def test_every_algorithm_trains_on_a_capped_cell_with_a_duplex_pattern(algo, tmp_path):
    (tmp_path / "short.toml").write_text("steps = 96\nbatch = 8\ncheckpoints = 1\nvalidation_slots = 12\n")
    cell = [f"{name}={value}" for name, value in (SMALL | {"duplex_pattern": "DXUF", "episode_steps": 4}).items()]
    flags = ["--config", str(tmp_path / "short.toml"), "--out", str(tmp_path / "run"), "--scenario", "street"]
    assert train([*flags, "--algo", algo, "--set", *cell]) == 0
    trained = agents.make(tmp_path / "run" / "latest.safetensors")
    assert trained.ranges["capped"] == (1, 1)
    assert trained.ranges["subcarriers"] == (4, 4)
