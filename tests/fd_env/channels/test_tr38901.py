"""What TR 38.901 draws for a link, against its formulas and against Sionna's full cluster model."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.figures.propagation import SIONNA, measure
from fd_env import ChannelModel, Drop, FullDuplexEnv, Gains, InputError, load_scenario
from fd_env.channels.tr38901 import Links

P_VALUE = 1e-3
lg = math.log10


@pytest.mark.parametrize("name", SIONNA)
def test_losses_and_spreads_agree_with_sionna(name):
    ours = measure(name)
    for links, (loss_db, spread_db) in SIONNA[name].items():
        assert ours[links][0] == pytest.approx(loss_db, abs=2)
        assert ours[links][1] == pytest.approx(spread_db, abs=0.7)


def office(x, height, f):
    """The chance of LOS, then with and without it: (loss, shadowing, mean and deviation of lg(delay spread))."""
    d, big_f = math.hypot(x, height - 1.5), lg(1 + max(f, 6))
    chance = 1 if x <= 5 else math.exp(-(x - 5) / 70.8) if x <= 49 else 0.54 * math.exp(-(x - 49) / 211.7)
    los = 32.4 + 17.3 * lg(d) + 20 * lg(f)
    no_los = max(los, 17.3 + 38.3 * lg(d) + 24.9 * lg(f))
    return chance, (los, 3, -7.692 - 0.01 * big_f, 0.18), (no_los, 8.03, -7.173 - 0.28 * big_f, 0.055 + 0.1 * big_f)


def street(x, height, f):
    d, big_f, b = math.hypot(x, height - 1.5), lg(1 + max(f, 2)), 4 * (height - 1) * 0.5 * f * 1e9 / 3e8
    chance = 1 if x <= 18 else 18 / x + (1 - 18 / x) * math.exp(-x / 36)
    los = 32.4 + 20 * lg(f) + (21 * lg(d) if x <= b else 40 * lg(d) - 9.5 * lg(b**2 + (height - 1.5) ** 2))
    no_los = max(los, 22.4 + 35.3 * lg(d) + 21.3 * lg(f))
    return chance, (los, 4, -7.28 - 0.18 * big_f, 0.39), (no_los, 7.82, -6.87 - 0.22 * big_f, 0.22 + 0.19 * big_f)


@pytest.mark.parametrize("ghz", [0.9, 4, 28])
@pytest.mark.parametrize(
    ("formulas", "bs_height_m", "rician_db", "ground_m"),
    [(office, 3, (7, 4), [0.2, 4, 6, 30, 120]), (street, 10, (9, 5), [0.2, 15, 40, 100, 400])],
)
def test_each_draw_follows_its_formula(formulas, bs_height_m, rician_db, ground_m, ghz):
    scenario = load_scenario(formulas.__name__, carrier_hz=ghz * 1e9, num_uplink_users=60, num_downlink_users=60)
    rng = np.random.default_rng(0)
    for x in ground_m:
        drops = [Links.of_cell(scenario, np.full(scenario.size.links, float(x)), rng) for _ in range(12)]
        draws = np.array([[links.loss_db(), *links.multipath(scenario.size.users)] for links in drops])
        for rows, height_m in ((slice(120), bs_height_m), (slice(121, 1000), 1.5)):
            loss_db, direct, _, spread_s = draws[..., rows].swapaxes(0, 1).reshape(4, -1)
            (chance, *conditions), los = formulas(max(x, 1), height_m, ghz), direct > 0
            assert stats.binomtest(los.sum(), len(los), chance).pvalue > P_VALUE / 50
            samples = [(10 * np.log10(direct[los] / (1 - direct[los])), *rician_db)]
            for some, (mean_db, shadowing_db, *lg_spread) in zip((los, ~los), conditions, strict=True):
                samples += [(loss_db[some], mean_db, shadowing_db), (np.log10(spread_s[some]), *lg_spread)]
            for sample, mean, deviation in samples:
                assert not len(sample) or stats.kstest((sample - mean) / deviation, "norm").pvalue > P_VALUE / 250


def test_links_and_their_draws_are_independent():
    scenario, rng = load_scenario("office", num_uplink_users=3, num_downlink_users=2), np.random.default_rng(0)
    drops = [Links.of_cell(scenario, np.full(12, 3.0), rng) for _ in range(1000)]
    draws = np.delete(
        [[links.loss_db(), *links.multipath(scenario.size.users)] for links in drops], 5, axis=-1
    ).reshape(1000, -1)
    assert abs(np.corrcoef(draws.T) - np.eye(44)).max() < 0.14


def test_sweeps_meet_the_same_links(tables):
    base = tables(3, "street")
    changed = tables(3, "street", si_gain_db=-100, inter_node_extra_loss_db=20, bs_power_dbm=20, csi_delay_slots=2)
    np.testing.assert_allclose(changed, base * np.repeat([1, 10, 0.01], [12, 1, 36])[:, None], rtol=1e-9)
    np.testing.assert_allclose(tables(3, "street", si_rician_k_db=0)[:, :12], base[:, :12], rtol=1e-9)

    def drop(**fields):
        return ChannelModel().drop(load_scenario("street", **fields), np.random.default_rng(0))

    few, many = drop(num_uplink_users=2, num_downlink_users=5), drop(num_uplink_users=9)
    assert np.array_equal(few.mean.inter_node, many.mean.inter_node[:2, :5])
    assert np.array_equal(few.mean.downlink, many.mean.downlink[:5])
    assert np.array_equal(drop(propagation="power_law").uplink_xy_m, many.uplink_xy_m[:6])


class Edited(ChannelModel):
    def drop(self, scenario, rng):
        drop = super().drop(scenario, rng)
        drop.mean = drop.mean._replace(uplink=drop.mean.uplink / 2)
        return drop


class Rebuilt(Edited):
    def drop(self, scenario, rng):
        drop = super().drop(scenario, rng)
        return Drop(drop.mean, drop.uplink_xy_m, drop.downlink_xy_m)


class FadesItself(Rebuilt):
    def fade(self, scenario, drop, rng):
        return super().fade(scenario, drop, rng)


@pytest.mark.parametrize(("model", "speed_kmh"), [(Edited, 3), (Rebuilt, 3), (Rebuilt, None), (FadesItself, None)])
def test_an_own_model_keeps_the_built_in_multipath(tables, model, speed_kmh):
    own, built_in = (tables(3, "street", channel_model=each(), speed_kmh=speed_kmh) for each in (model, ChannelModel))
    np.testing.assert_allclose(own, built_in * np.repeat([0.5, 1], [6, 43])[:, None], rtol=1e-9)


def test_a_drop_without_places_has_no_line_of_sight_and_is_left_as_it_was(tables):
    shared = Drop(Gains(1.0, 1.0, 1.0, 1.0))
    model = type("Fixed", (ChannelModel,), {"drop": lambda *_: shared})()
    pairs = tables(1, "street", channel_model=model, num_uplink_users=50, num_downlink_users=50)[0, 101:]
    assert stats.kstest(pairs[:, 0], "expon").pvalue > P_VALUE
    assert np.corrcoef(pairs[:, 0], pairs[:, 1])[0, 1] > 0.4
    assert shared.multipath is None


@pytest.mark.parametrize("carrier_hz", [4e6, 140e9])
def test_a_carrier_outside_the_model_is_refused(carrier_hz):
    with pytest.raises(InputError, match=r"carrier_hz is .* 0\.5e9 to 100e9"):
        load_scenario("office", carrier_hz=carrier_hz)
    assert load_scenario("office", carrier_hz=carrier_hz, propagation="power_law").carrier_hz == carrier_hz


@pytest.mark.parametrize(
    ("name", "field", "value"), [("office", "cell_radius_m", 400), ("street", "reference_distance_m", 2)]
)
def test_a_ring_outside_the_model_gets_a_notice(name, field, value):
    with pytest.warns(UserWarning, match=f"{field} is {value}, and TR 38.901"):
        assert np.isfinite(FullDuplexEnv(name, **{field: value}).reset(seed=0)[0]).all()
