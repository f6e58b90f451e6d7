"""What holds for both central agents, judged by the independent yardstick."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import agents
import fd_env
from agents.network.coordinated.agent import Coordinated
from agents.registry import skip_reason
from benchmarks import network_yardstick

CASES = Path(__file__).parents[2] / "cases"
AGENTS = {
    "coordinated": Coordinated,
    "half duplex": lambda: Coordinated(full_duplex=False),
    "wmmse": lambda: agents.make("wmmse"),
}
KINDS = {
    "ordinary": {},
    "zero gains": {"zero_gains": 0.5},
    "no gains at all": {"zero_gains": 1.0},
    "20 decades": {"decades": (-10, 10)},
    "faint": {"decades": (-60, -40)},
    "strong": {"decades": (15, 38)},
    "one cell": {"size": (1, 2, 3, 4)},
    "one subcarrier": {"size": (3, 3, 1, 1)},
    "an odd band": {"size": (2, 1, 2, 35)},
    "zero weights and budgets": {"zero_others": 0.4},
    "no weights at all": {"zero_others": 1.0},
}


def networks(size=(3, 2, 2, 3), decades=(-1, 4), zero_gains=0.0, zero_others=0.0):
    rng, (c, m, n, k) = np.random.default_rng(7), size

    def values(shape, decades, zeros):
        return 10 ** rng.uniform(*decades, shape) * (rng.random(shape) >= zeros)

    for ceiling_db in (None, 5.0, 25.0) * 2:
        weights, ue_w, bs_w = (values(shape, (-1, 1), zero_others) for shape in ((c, m + n), m, ()))
        gains = values((c, m + 1, c, n + 1, k), decades, zero_gains)
        yield fd_env.Network(gains, weights, 1.0, ue_w, bs_w, 1e6, downlink_max_sinr_db=ceiling_db)


def mbps(network, allocations):
    return sum(cell.weighted_mbps for cell in fd_env.network_throughput(network, allocations))


def yardstick_mbps(arguments, agent):
    allocations = agent.allocate_network(fd_env.Network(**arguments))
    arrays = zip(*(vars(allocation).values() for allocation in allocations), strict=True)
    return network_yardstick.weighted_mbps(arguments, *map(np.array, arrays))


def best_single_link_mbps(network):
    """What one user gets from its whole budget on one subcarrier, with all else silent."""
    best = 0.0
    for cell in map(network.alone, range(network.num_cells)):
        up, down = cell.uplink * cell.ue_power_w[:, None], cell.downlink * cell.bs_power_w
        if cell.downlink_max_sinr_db is not None:
            down = np.minimum(down, 10 ** (cell.downlink_max_sinr_db / 10))
        best = max(best, (cell.weights[:, None] * np.log1p(np.vstack([up, down]))).max() / np.log(2))
    return best


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", AGENTS)
def test_odd_networks_get_feasible_allocations_that_waste_no_power(name, kind):
    agent = AGENTS[name]()
    for network in networks(**KINDS[kind]):
        allocations = agent.allocate_network(network)
        least = 0.0 if name == "wmmse" else 0.999 * best_single_link_mbps(network)
        assert least <= mbps(network, allocations) < np.inf
        for weights, allocation in zip(network.weights, allocations, strict=True):
            up, down = np.split(weights, [network.size.uplink_users])
            assert up[allocation.uplink_user[allocation.uplink_power_w > 0]].all()
            assert down[allocation.downlink_user[allocation.downlink_power_w > 0]].all()


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.parametrize(("gains", "weights"), [(1e12, 1e-12), (1e-12, 1e12)])
def test_units_do_not_matter(name, gains, weights):
    network = fd_env.Network(**network_yardstick.draw(np.random.default_rng(1), "hall", 2, users=2, subcarriers=4))
    scaled = replace(
        network, gains=network.gains * gains, noise_w=network.noise_w * gains, weights=network.weights * weights
    )
    usual, other = (mbps(network, AGENTS[name]().allocate_network(each)) for each in (network, scaled))
    assert other == pytest.approx(usual, rel=2e-3)


@pytest.mark.parametrize(("name", "least"), [("coordinated", 0.998), ("wmmse", 0.95)])
def test_share_of_the_proved_optima(name, least):
    shares = []
    for case in json.loads((CASES / "tiny_networks.json").read_text()):
        found = yardstick_mbps(case["network"], agents.make(name))
        assert found <= case["proved_below_mbps"] * (1 + 1e-6)  # SCIP's tolerance
        shares.append(found / case["optimum_mbps"])
    assert np.mean(shares) >= least


@pytest.mark.parametrize(
    ("name", "layout", "least"),
    [
        ("coordinated", "hall", 1.0),
        ("coordinated", "hexagonal", 1.0),
        ("wmmse", "hall", 0.85),
        ("wmmse", "hexagonal", 0.96),
    ],
)
def test_share_of_the_best_known(name, layout, least):
    case = json.loads((CASES / "networks.json").read_text())[layout]
    rng, best = np.random.default_rng(case["seed"]), np.array(case["best_known_mbps"])
    found = [yardstick_mbps(network_yardstick.draw(rng, layout, case["cells"]), agents.make(name)) for _ in best]
    assert np.mean(found / best) >= least


@pytest.mark.parametrize("name", ["coordinated", "wmmse"])
def test_traffic_is_refused_by_name(name):
    env = fd_env.NetworkEnv("hall", num_cells=2, traffic="poisson", proportional_fair=False)
    env.reset(seed=0)
    with pytest.raises(fd_env.InputError, match=f"{name} does not support traffic"):
        agents.make(name).check(env.problems[0])
    with pytest.raises(fd_env.InputError, match=f"{name} does not support traffic"):
        agents.make(name).allocate_network(env.network)
    assert "traffic" in skip_reason(name, env.scenario)
    assert "networks" in skip_reason(name, fd_env.load_scenario("office"))
    assert skip_reason(name, fd_env.load_scenario("hall")) is None
