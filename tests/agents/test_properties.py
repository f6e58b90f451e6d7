"""What holds for every agent on every cell, however odd."""

from dataclasses import replace

import numpy as np
import pytest

import agents
import fd_env
from agents.registry import CATALOGUE

FOR_ONE_CELL = [name for name in CATALOGUE if name not in ("coordinated", "wmmse")]
KINDS = {
    "ordinary": {},
    "zero gains": {"zero_gains": 0.5},
    "no gains at all": {"zero_gains": 1.0},
    "20 decades": {"decades": (-10, 10)},
    "faint": {"decades": (-25, -5)},
    "strong": {"decades": (15, 35)},
    "one user": {"size": (1, 1, 3)},
    "one subcarrier": {"size": (3, 2, 1)},
    "more users than subcarriers": {"size": (5, 4, 2)},
    "zero weights and budgets": {"zero_others": 0.4},
    "a vanishing determinant": {"singular": True},
}


def cells(size=(2, 2, 3), decades=(-1, 4), zero_gains=0.0, zero_others=0.0, singular=False):
    rng, (m, n, k) = np.random.default_rng(7), size

    def values(shape, decades, zeros):
        return 10 ** rng.uniform(*decades, shape) * (rng.random(shape) >= zeros)

    for index in range(8):
        up, down, si, cross = (values(shape, decades, zero_gains) for shape in ((m, k), (n, k), (k,), (m, n, k)))
        if singular:
            cross = up[:, None] * down / si * (1 + index * 1e-16)
        ue_w, bs_w, up_weights, down_weights = (values(shape, (-1, 1), zero_others) for shape in (m, (), m, n))
        yield fd_env.Problem(up, down, si, cross, 1.0, ue_w, bs_w, up_weights, down_weights, 1e6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", FOR_ONE_CELL)
def test_every_agent_is_feasible_finite_and_below_the_bound(name, kind, mbps):
    problems = list(cells(**KINDS[kind]))
    scores, bounds = mbps(agents.make(name), problems), np.array(agents.upper_bounds(problems))
    assert np.isfinite(bounds).all()
    assert (scores >= 0).all()
    assert (scores <= bounds + 1e-14).all()  # the yardstick rounds 1 + SINR
    for problem, bound in zip(problems, bounds, strict=True):
        assert fd_env.throughput(problem, agents.make(name).allocate(problem)).weighted_mbps <= bound


@pytest.mark.parametrize("kind", KINDS)
def test_relabelling_changes_no_optimum(kind):
    rng = np.random.default_rng(0)
    for problem in cells(**KINDS[kind]):
        m, n, k = (rng.permutation(count) for count in problem.size)
        gains = problem.uplink[m][:, k], problem.downlink[n][:, k], problem.self_interference[k]
        relabelled = replace(
            problem,
            **fd_env.Gains(*gains, problem.inter_node[np.ix_(m, n, k)])._asdict(),
            ue_power_w=problem.ue_power_w[m],
            uplink_weights=problem.uplink_weights[m],
            downlink_weights=problem.downlink_weights[n],
        )
        assert agents.upper_bound(relabelled) == pytest.approx(agents.upper_bound(problem), rel=1e-3, abs=0)
        for agent in map(agents.make, ("dual_cccp", "exhaustive")):
            before, after = (
                fd_env.throughput(each, agent.allocate(each)).weighted_mbps for each in (problem, relabelled)
            )
            assert after == pytest.approx(before, rel=1e-4, abs=0)


@pytest.mark.parametrize("name", FOR_ONE_CELL)
def test_predict_plays_what_allocate_decides(name):
    settings = {"num_uplink_users": 2, "num_downlink_users": 2, "num_subcarriers": 3, "weight_range": (0.5, 2)}
    envs = fd_env.FullDuplexVectorEnv(3, "aged_csi", **settings)
    observations, _ = envs.reset(seed=0)
    allocations = agents.make(name).allocate_batch(envs.problems)
    expected = [fd_env.throughput(*slot).weighted_mbps for slot in zip(envs.true_problems, allocations, strict=True)]
    actions, state = agents.make(name).predict(observations)
    assert state is None
    assert envs.action_space.contains(actions)
    assert envs.step(actions)[1] == pytest.approx(expected, rel=1e-3)
    assert envs.single_action_space.contains(agents.make(name).predict(observations[0])[0])


@pytest.mark.parametrize("name", sorted(set(FOR_ONE_CELL) - {"random", "round_robin"}))  # these two read no gain
def test_a_network_in_place_of_a_problem_names_the_cause(name):
    env = fd_env.NetworkEnv("hall", num_cells=2, num_uplink_users=2, num_downlink_users=2, num_subcarriers=3)
    env.reset(seed=0)
    if name.startswith("learned"):
        pytest.importorskip("torch")
    with pytest.raises((AttributeError, fd_env.InputError), match=r"network's cells are env\.problems"):
        agents.make(name).allocate(env.network)
    assert not hasattr(env.network, "uplink")
