"""Fading over frequency and time against closed forms, and the gains expected on Rician links."""

import numpy as np
import pytest
from scipy import special, stats

from fd_env import ChannelModel, Drop, FullDuplexEnv, FullDuplexVectorEnv, Gains, InputError
from fd_env.channels.multipath import Multipath
from fd_env.gains import pack
from fd_env.simulation import slots

P_VALUE = 1e-3
DELAY = np.array([0, 0.3819, 0.4025, 0.5868, 0.461, 0.5375, 0.6708, 0.575, 0.7618, 1.5375, 1.8978, 2.2242])
DELAY = np.append(DELAY, [2.1718, 2.4942, 2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586])
LOSS_DB = np.array([13.4, 0, 2.2, 4, 6, 8.2, 9.9, 10.5, 7.5, 15.9, 6.6, 16.7, 12.4, 15.2, 10.8, 11.3, 12.7, 16.2])
LOSS_DB = np.append(LOSS_DB, [18.3, 18.9, 16.6, 19.9, 29.7])
POWER = 10 ** (-LOSS_DB / 10) / (10 ** (-LOSS_DB / 10)).sum()
MANY = {"num_uplink_users": 140, "num_downlink_users": 140}
PAIRS = slice(281, None)


class Alike(ChannelModel):
    """Every link has a mean gain of 1 and the same multipath, so links are samples of one channel."""

    def __init__(self, direct, direct_doppler=0.0, delay_spread_s=1e-7):
        self.values = direct, direct_doppler, delay_spread_s

    def drop(self, scenario, rng):
        multipath = Multipath(*(np.full(scenario.size.links, value) for value in self.values))
        return Drop(Gains(1.0, 1.0, 1.0, 1.0), multipath=multipath)


def rice(factor):
    return stats.rice(np.sqrt(2 * factor), scale=np.sqrt(0.5 / (1 + factor)))


def covariances_with_the_first(samples):
    return (samples[0] - 1) @ (samples - 1).T / samples.shape[1]


@pytest.mark.parametrize("speed_kmh", [None, 0, 30])
@pytest.mark.parametrize("factor", [0, 5])
def test_a_link_is_rician_with_unit_mean(tables, speed_kmh, factor):
    sizes = {"num_uplink_users": 60, "num_downlink_users": 60, "num_subcarriers": 3, "episode_steps": 2}
    gains = tables(2, "street", channel_model=Alike(factor / (factor + 1), 0.5), speed_kmh=speed_kmh, **sizes)
    assert stats.kstest(np.sqrt(gains[1, 121:, 2]), rice(factor).cdf).pvalue > P_VALUE
    assert np.allclose(gains[0], gains[1]) == (speed_kmh == 0)


@pytest.mark.parametrize("speed_kmh", [None, 3])
def test_the_self_interference_keeps_its_own_fading(tables, speed_kmh):
    sizes = {"num_uplink_users": 1, "num_downlink_users": 1, "num_subcarriers": 4000}
    gain = tables(1, "office", si_gain_db=-90, si_rician_k_db=3, speed_kmh=speed_kmh, **sizes)[0, 2] * 1e9
    assert stats.kstest(np.sqrt(gain), rice(10**0.3).cdf).pvalue > P_VALUE
    assert abs(np.corrcoef(gain[1:], gain[:-1])[0, 1]) < 0.05


@pytest.mark.parametrize(("direct", "speed_kmh"), [(0.0, None), (0.8, 3)])
def test_the_correlation_over_frequency_is_that_of_the_stretched_profile(tables, direct, speed_kmh):
    delay, power = np.append(0, DELAY), np.append(direct, (1 - direct) * POWER)
    delay_s = DELAY * 60e-9 / np.sqrt(np.cov(delay, aweights=power, ddof=0))
    scattered = np.exp(2j * np.pi * np.outer(np.arange(8) * 1.44e6, delay_s)) @ power[1:]
    expected = 2 * direct * scattered.real + abs(scattered) ** 2
    fields = MANY | {"num_subcarriers": 8, "speed_kmh": speed_kmh, "episode_steps": 1}
    gains = tables(1, "street", channel_model=Alike(direct, delay_spread_s=60e-9), **fields)[0, PAIRS]
    assert covariances_with_the_first(gains.T) == pytest.approx(expected, abs=0.06 * expected[0])


@pytest.mark.parametrize(("direct", "cosine"), [(0.0, 0.0), (0.8, 0.0), (0.8, -0.7)])
def test_the_correlation_over_time_is_jakes_with_a_shifted_direct_ray(tables, direct, cosine):
    radians = 2 * np.pi * (20 / 3.6 * 4e9 / 2.998e8) * 1e-3 * np.arange(12)
    scattered = (1 - direct) * special.j0(radians)
    expected = 2 * direct * scattered * np.cos(cosine * radians) + scattered**2
    fields = MANY | {"num_subcarriers": 1, "speed_kmh": 20, "episode_steps": 12}
    gains = tables(12, "street", channel_model=Alike(direct, cosine), **fields)[:, PAIRS, 0]
    assert covariances_with_the_first(gains) == pytest.approx(expected, abs=0.06 * expected[0])


def reports_expected_and_true(**fields):
    """Samples over the links between users: (history, samples), then two of (samples,)."""
    env = FullDuplexEnv("street", **MANY, num_subcarriers=1, episode_steps=1, **fields)
    env.reset(seed=0)
    known = env.problem
    rows = np.array([each.inter_node.ravel() for each in (known, *known.earlier, known.expected, env.true_problem)])
    return rows[:-2], rows[-2], rows[-1]


@pytest.mark.parametrize("cosine", [0.1, 0.9])
@pytest.mark.parametrize(
    "fields", [{}, {"csi_history": 4}, {"csi_history": 3, "csi_error_db": -10}, {"speed_kmh": None}], ids=str
)
def test_the_expected_gain_of_a_rician_link_is_as_good_as_a_fitted_regression(cosine, fields):
    fields = {"speed_kmh": 15, "csi_delay_slots": 3} | fields
    reports, expected, true = reports_expected_and_true(channel_model=Alike(0.85, cosine), **fields)
    inputs = np.column_stack([*reports, np.ones(len(true))])
    fitted = inputs @ np.linalg.lstsq(inputs, true)[0]
    assert expected.min() > 0
    assert np.mean((expected - true) ** 2) < 1.003 * np.mean((fitted - true) ** 2)


def test_expected_gains_are_unbiased_on_the_streets_own_links():
    class UnitMean(ChannelModel):
        def drop(self, scenario, rng):
            drop = super().drop(scenario, rng)
            drop.mean = Gains(1.0, 1.0, 1.0, 1.0)
            return drop

    fields = {"speed_kmh": 15, "csi_delay_slots": 3, "csi_error_db": -15, "cell_radius_m": 30}
    _, expected, true = reports_expected_and_true(channel_model=UnitMean(), **fields)
    for group in np.array_split(np.argsort(expected), 10):
        assert true[group].mean() == pytest.approx(expected[group].mean(), rel=0.06)


@pytest.mark.parametrize("speed_kmh", [None, 0, 3])
def test_reports_are_late_and_pairs_can_be_known_by_their_mean(tables, speed_kmh):
    fields = {"speed_kmh": speed_kmh, "csi_delay_slots": 2, "csi_history": 2, "inter_node_csi": "mean"}
    true = tables(20, "street", **fields)
    known, expected = (
        tables(20, "street", pick=pick, **fields)
        for pick in (lambda env: env.problem.gains, lambda env: env.problem.expected)
    )
    assert np.array_equal(known[2:, :13], true[:-2, :13])
    assert np.array_equal(expected[:, 13:], known[:, 13:])
    assert np.ptp(known[:, 13:], axis=(0, 2)).max() == 0
    if speed_kmh == 0:
        np.testing.assert_allclose(expected[:, :13], true[:, :13], rtol=1e-6)


@pytest.mark.parametrize("speed_kmh", [None, 3])
@pytest.mark.parametrize("block_gains", [1, 9000])
def test_batches_and_block_sizes_give_the_same_channels(tables, monkeypatch, speed_kmh, block_gains):
    fields = {"speed_kmh": speed_kmh, "csi_delay_slots": 1, "csi_error_db": -10, "duplex_pattern": "FXD"}
    true = tables(9, "office", seed=6, **fields)
    expected = tables(9, "office", seed=6, pick=lambda env: env.problem.expected, **fields)
    monkeypatch.setattr(slots, "_BLOCK_GAINS", block_gains)
    envs = FullDuplexVectorEnv(2, "office", **fields)
    envs.reset(seed=5)
    for slot in range(9):
        np.testing.assert_allclose(pack(envs.true_problems[1].gains), true[slot], rtol=1e-11)
        np.testing.assert_allclose(pack(envs.problems[1].expected), expected[slot], rtol=1e-11)
        envs.step(np.zeros(envs.action_space.shape))


@pytest.mark.parametrize("k_db", [-300, 300])
def test_extreme_rician_factors_stay_finite(tables, k_db):
    fields = {"si_rician_k_db": k_db, "csi_delay_slots": 1, "csi_history": 2}
    assert np.isfinite(tables(1, "street", pick=lambda env: env.problem.expected, **fields)).all()


def test_taps_too_many_for_memory_are_refused():
    env = FullDuplexEnv("street", num_uplink_users=100, num_downlink_users=100, num_subcarriers=600, speed_kmh=None)
    with pytest.raises(InputError, match="Use fewer users or subcarriers"):
        env.reset(seed=0)
