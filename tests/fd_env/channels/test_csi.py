"""Late and noisy reports, the gains expected from them, and the secrecy of the truth."""

import gc

import numpy as np
import pytest
from scipy import stats

from benchmarks import yardstick
from fd_env import ChannelModel, Drop, FullDuplexEnv, FullDuplexVectorEnv, Gains
from fd_env.channels import fading
from fd_env.gains import pack

WIDE = {"num_uplink_users": 1, "num_downlink_users": 1, "num_subcarriers": 8000}


class UnitMean(ChannelModel):
    def drop(self, scenario, rng):
        return Drop(Gains(1.0, 1.0, 1.0, 1.0))


def episode(steps, scenario="aged_csi", seed=0, **fields):
    """What is known and what is true in each slot."""
    env = FullDuplexEnv(scenario, **fields)
    env.reset(seed=seed)
    slots = []
    for _ in range(steps):
        slots.append((env.problem, env.true_problem))
        env.step(np.zeros(env.action_space.shape))
    return slots


def truth_of(slots):
    return np.array([pack(true.gains) for _, true in slots])


def test_with_perfect_knowledge_the_problem_is_the_truth():
    for known, true in episode(3, "paper", speed_kmh=30):
        assert np.array_equal(pack(known.gains), pack(true.gains))
        assert known.expected is None
        assert known.earlier == ()


@pytest.mark.parametrize("speed_kmh", [None, 30])
@pytest.mark.parametrize("delay", [0, 1, 3])
def test_reports_are_the_truth_of_earlier_slots(speed_kmh, delay):
    slots = episode(20, speed_kmh=speed_kmh, csi_delay_slots=delay, csi_history=3)
    truth = truth_of(slots)
    for slot in range(delay + 2, 20):
        known = slots[slot][0]
        for age, report in enumerate([known.gains, *known.earlier], start=delay):
            assert np.array_equal(pack(report), truth[slot - age])


def test_the_first_report_is_as_old_as_any_other():
    ((known, true),) = episode(1, channel_model=UnitMean(), num_subcarriers=1000)
    assert np.corrcoef(known.inter_node.ravel(), true.inter_node.ravel())[0, 1] == pytest.approx(0.615**2, abs=0.02)


@pytest.mark.parametrize("speed_kmh", [None, 30])
@pytest.mark.parametrize(
    "fields",
    [
        {"csi_delay_slots": 5},
        {"csi_delay_slots": 16, "csi_history": 16},
        {"csi_error_db": -10},
        {"inter_node_csi": "mean"},
        {"proportional_fair": True},
        {"weight_range": (0.5, 2)},
    ],
    ids=str,
)
def test_knowledge_and_weights_leave_the_true_channel_as_it_is(speed_kmh, fields):
    plain, changed = (truth_of(episode(10, "strong_sic", speed_kmh=speed_kmh, **each)) for each in ({}, fields))
    np.testing.assert_allclose(changed, plain, rtol=1e-9)


def test_the_reward_comes_from_the_true_channel():
    env = FullDuplexEnv("aged_csi")
    env.reset(seed=0)
    action = np.random.default_rng(0).uniform(-1, 1, env.action_space.shape)
    believed, true = (
        yardstick.score(vars(each), **vars(env.decode(action))) for each in (env.problem, env.true_problem)
    )
    assert env.step(action)[1] == pytest.approx(true)
    assert believed != pytest.approx(true, rel=1e-3)


def test_a_noisy_report_keeps_its_distribution_and_loses_correlation():
    ((known, true),) = episode(1, "paper", channel_model=UnitMean(), csi_error_db=-3, num_subcarriers=1000)
    assert stats.kstest(known.inter_node.ravel(), "expon").pvalue > 1e-3
    correlation = np.corrcoef(known.inter_node.ravel(), true.inter_node.ravel())[0, 1]
    assert correlation == pytest.approx(1 / (1 + 10**-0.3), abs=0.015)


def test_inter_node_links_can_be_known_by_their_mean_alone():
    slots = episode(200, "paper", inter_node_csi="mean", num_uplink_users=2)
    known, true = slots[-1]
    assert np.array_equal(known.uplink, true.uplink)
    mean = np.mean([true.inter_node for _, true in slots], axis=(0, 3))[..., None]
    for table in (known.inter_node, known.expected.inter_node):
        np.testing.assert_allclose(table / mean, 1, atol=0.07)
        assert np.array_equal(table, np.broadcast_to(slots[0][0].inter_node[..., :1], table.shape))


def monte_carlo(link, **fields):
    """Samples of one link's reports, (samples, history), its expected gain and its true gain."""
    slots = [episode(1, seed=seed, channel_model=UnitMean(), **WIDE, **fields)[0] for seed in range(4)]
    tables = [[known.gains, *known.earlier, known.expected, true.gains] for known, true in slots]
    columns = np.hstack([[getattr(gains, link).ravel() for gains in row] for row in tables])
    return columns[:-2].T, columns[-2], columns[-1]


@pytest.mark.parametrize("fields", [{}, {"csi_error_db": -5}, {"speed_kmh": None}], ids=str)
def test_the_expected_gain_is_the_conditional_mean_given_one_report(fields):
    reports, expected, true = monte_carlo("uplink", **fields)
    for group in np.array_split(np.argsort(reports[:, 0]), 10):
        assert abs(true[group].mean() - expected[group].mean()) < 4 * stats.sem(true[group])


@pytest.mark.parametrize("link", ["downlink", "self_interference"])
@pytest.mark.parametrize("fields", [{}, {"csi_history": 4}, {"csi_history": 4, "csi_error_db": -10}], ids=str)
def test_the_expected_gain_is_as_good_as_a_fitted_regression(link, fields):
    reports, expected, true = monte_carlo(link, **fields)
    inputs = np.column_stack([reports, np.ones(len(true))])
    fitted = inputs @ np.linalg.lstsq(inputs, true)[0]
    assert expected.min() > 0
    assert expected.mean() == pytest.approx(1, abs=0.02)
    assert np.mean((expected - true) ** 2) < 1.003 * np.mean((fitted - true) ** 2)


def reachable_numbers(root):
    """Every number that can be reached through attributes, containers and the bases of arrays."""
    found, seen, pending = [], set(), [root]
    while pending:
        item = pending.pop()
        if id(item) in seen or isinstance(item, type):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            pending += [item.base, *(item.flat if item.dtype == object else ())]
            found += [item.ravel().astype(float)] if item.dtype != object else []
        elif isinstance(item, float):
            found.append([item])
        else:
            pending += gc.get_referents(item)
    return np.sort(np.concatenate(found))


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("fields", [{}, {"csi_history": 2, "csi_error_db": -10, "proportional_fair": True}], ids=str)
def test_the_truth_reaches_no_agent(monkeypatch, batched, fields):
    """Two worlds part at some slot. Until a report of it arrives, nothing that an agent holds tells them apart."""
    power = fading.Jakes.power

    def handed_over(parting, steps, level):
        monkeypatch.setattr(
            fading.Jakes, "power", lambda self, slots: power(self, slots) * (1.0 + (slots >= parting))[:, None, None]
        )
        env = FullDuplexVectorEnv(2, "aged_csi", **fields) if batched else FullDuplexEnv("aged_csi", **fields)
        results = [env.reset(seed=0), *(env.step(np.full(env.action_space.shape, level)) for _ in range(steps))]
        return reachable_numbers([results, env.problems if batched else env.problem])

    never, sending, silent = 1000, 0.0, -1.0
    assert np.array_equal(handed_over(-2, 0, sending), handed_over(never, 0, sending))
    assert np.array_equal(handed_over(5, 5, sending), handed_over(never, 5, sending))
    # Rates are feedback on slots already played. An agent that sends nothing learns of slot 5 only in slot 8.
    assert np.array_equal(handed_over(5, 7, silent), handed_over(never, 7, silent))
    assert not np.array_equal(handed_over(5, 8, silent), handed_over(never, 8, silent))
