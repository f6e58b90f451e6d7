"""What `docs/paper.md` and `docs/radio.md` claim, on a few drops."""

import numpy as np
import pytest
from scipy import stats

from agents import evaluate
from benchmarks.figures import ceiling, deadlines, drops, duplex

AGENTS = ["dual_cccp", "half_duplex", "uplink_first", "downlink_first"]
BUDGETS_DBM = {"ue_power_dbm": [18, 24, 30], "bs_power_dbm": [32, 37, 42]}


@pytest.fixture(scope="module", params=[None, 128], ids=["default loss", "128 dB"])
def sweeps(request):
    overrides = {"reference_loss_db": request.param, "episode_steps": 2}
    return {
        field: evaluate(AGENTS, sweep=(field, values), episodes=20, seed=1, **overrides).points
        for field, values in BUDGETS_DBM.items()
    }


def by_drop(point, agent="dual_cccp", metric="weighted_mbps"):
    return point.values[agent][metric][0]


def clearly_above(higher, lower):
    return stats.ttest_rel(higher, lower, alternative="greater").pvalue < 0.01


@pytest.mark.parametrize("field", BUDGETS_DBM)
@pytest.mark.parametrize("rival", ["uplink_first", "downlink_first"])
def test_the_proposed_algorithm_beats_its_rivals_at_every_budget(sweeps, field, rival):
    for point in sweeps[field]:
        assert clearly_above(by_drop(point), by_drop(point, rival))


@pytest.mark.parametrize(
    ("field", "metric", "sign"),
    [
        ("ue_power_dbm", "weighted_mbps", 1),
        ("ue_power_dbm", "uplink_mbps", 1),
        ("ue_power_dbm", "downlink_mbps", -1),
        ("bs_power_dbm", "uplink_mbps", -1),
    ],
)
def test_the_four_trends(sweeps, field, metric, sign):
    low, middle, high = (sign * by_drop(point, metric=metric) for point in sweeps[field])
    assert clearly_above(middle, low)
    assert clearly_above(high, middle)


@pytest.mark.parametrize(("field", "metric"), [("ue_power_dbm", "downlink_mbps"), ("bs_power_dbm", "uplink_mbps")])
def test_the_falling_curves_fall_as_far_without_any_interference(sweeps, field, metric):
    low, _, high = sweeps[field]
    full, half = ((by_drop(low, agent, metric) - by_drop(high, agent, metric)).mean() for agent in AGENTS[:2])
    assert half > 0.9 * full


def test_no_algorithm_can_gain_much_over_half_duplex_in_the_papers_cell(sweeps):
    centre = sweeps["ue_power_dbm"][1]
    assert centre.bounds_mbps.mean() < 1.015 * by_drop(centre, "half_duplex").mean()


def test_full_duplex_pays_with_stronger_cancellation():
    (point,) = evaluate(AGENTS[:2], si_gain_db=-150, episode_steps=1, episodes=20, seed=1).points
    assert clearly_above(by_drop(point), 1.1 * by_drop(point, "half_duplex"))


@pytest.mark.parametrize(
    ("caps", "winners", "gain"),
    [
        ("7.41 bit/s/Hz", ["uplink_first", "downlink_first", "random"], 1.9),
        ("`street`'s ceilings", ["uplink_first"], 1.35),
    ],
)
def test_a_ceiling_turns_the_ranking_over_and_makes_full_duplex_pay(caps, winners, gain):
    rivals = {name: ceiling.Unaware(name) for name in winners}
    entrants = rivals | {name: name for name in ("dual_cccp", "dual_uncapped", "half_duplex")}
    (point,) = evaluate(entrants, episodes=20, seed=1, episode_steps=2, **ceiling.CAPS[caps]).points
    for rival in rivals:
        assert clearly_above(by_drop(point, rival), by_drop(point, "dual_uncapped"))
        assert clearly_above(by_drop(point), by_drop(point, rival))
    assert clearly_above(by_drop(point), gain * by_drop(point, "half_duplex"))


@pytest.mark.parametrize(
    ("pattern", "uplink_share", "downlink_share"), [("F", 1, 1), ("DDDDU", 0.2, 0.8), ("XXXXU", 0.35, 0.65)]
)
def test_in_the_office_the_oracle_reaches_what_the_ceilings_allow(pattern, uplink_share, downlink_share):
    """Under XXXXU the uplink has 3 of 16 subcarriers in four slots, and all of them in the fifth."""
    mbps = duplex.user_mbps("office", pattern, 20, proportional_fair=False, episode_steps=5).sum(axis=(1, 2))
    allowed = 16 * 1.44 * (uplink_share * 0.4 * np.log2(1 + 10**2.2) + downlink_share * 0.6 * np.log2(1001))
    assert mbps.mean() >= 0.98 * allowed
    assert mbps.max() <= allowed * (1 + 1e-9)


def test_sub_band_duplex_trades_downlink_for_uplink_and_full_duplex_needs_cancellation():
    def mean_mbps(scheme, **fields):
        return duplex.user_mbps("street", scheme, 6, episode_steps=30, **fields).mean(axis=-1).T

    (tdd_up, tdd_down), (sub_up, sub_down), half = map(mean_mbps, ("DDDDU", "XXXXU", "half_duplex"))
    full, leaky = mean_mbps("F"), mean_mbps("F", si_gain_db=-40)
    assert clearly_above(sub_up, 1.5 * tdd_up)
    assert clearly_above(tdd_down, sub_down)
    assert clearly_above(full.sum(axis=0), 1.4 * half.sum(axis=0))
    np.testing.assert_allclose(leaky.mean(axis=1), half.mean(axis=1), rtol=0.05)


def test_with_late_reports_on_the_street_prediction_pays():
    fields = {"speed_kmh": 10, "csi_delay_slots": 4, "csi_history": 3, "episode_steps": 20}
    predicted, reported = (
        drops.per_slot(name, ["uplink_user_mbps", "downlink_user_mbps"], 6, "street", **fields).sum(axis=(1, 2))
        for name in ("dual_predicted", "dual_cccp")
    )
    assert clearly_above(predicted, 1.02 * reported)


def test_at_half_of_xrs_load_more_duplex_puts_more_packets_on_time():
    tdd, sub_band, full = (
        deadlines.on_time_percent(deadlines.packets("xr", each, 0.5, 1)) for each in ("DDDDU", "XXXXU", "F")
    )
    assert tdd + 10 < sub_band < full - 5


def test_the_figures_play_the_drops_of_an_evaluation():
    (point,) = evaluate("greedy", "street", episodes=2, episode_steps=3).points
    played = drops.per_slot("greedy", ["uplink_user_mbps"], 2, "street", episode_steps=3)
    np.testing.assert_allclose(played.sum(axis=(1, 2)), by_drop(point, "greedy", "uplink_mbps"), rtol=1e-9)
