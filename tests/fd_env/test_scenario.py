"""Scenario names, overrides, validation and files."""

import json

import numpy as np
import pytest

import fd_env
from fd_env import SCENARIOS, FullDuplexEnv, InputError, Scenario, load_scenario


def test_the_default_is_section_iv_of_the_paper():
    stated = {
        "num_uplink_users": 6,
        "num_downlink_users": 6,
        "num_subcarriers": 16,
        "subcarrier_bandwidth_hz": 180e3,
        "carrier_hz": 2.5e9,
        "noise_dbm": -119,
        "ue_power_dbm": 24,
        "bs_power_dbm": 36,
        "si_gain_db": -110,
        "si_rician_k_db": 6,
        "reference_distance_m": 50,
        "cell_radius_m": 150,
        "path_loss_exponent": 4,
        "uplink_weights": 1,
        "downlink_weights": 1,
    }
    assert stated.items() <= load_scenario().to_dict().items()
    assert load_scenario().loss_at_reference_db == pytest.approx(74.39, abs=0.01)


def test_scenarios_build_on_each_other():
    sizes = {"num_uplink_users": 20, "num_downlink_users": 20, "num_subcarriers": 100}
    assert load_scenario("large") == load_scenario("strong_sic", **sizes)
    assert load_scenario("aged_csi") == load_scenario("strong_sic", speed_kmh=30, csi_delay_slots=3)
    assert load_scenario("fair") == load_scenario("pico", episode_steps=100, proportional_fair=True)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_survives_json(name):
    again = load_scenario(json.loads(json.dumps(load_scenario(name).to_dict())))
    assert np.array_equal(FullDuplexEnv(again).reset(seed=0)[0], FullDuplexEnv(name).reset(seed=0)[0])


def test_per_user_values_reach_the_problem():
    env = FullDuplexEnv(num_uplink_users=np.int64(2), ue_power_dbm=np.array([20, 30]), downlink_weights=range(6))
    env.reset(seed=0)
    assert env.problem.ue_power_w == pytest.approx([0.1, 1])
    assert env.problem.downlink_weights.tolist() == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "pcio"}, "Did you mean 'pico'"),
        ({"scenario": None}, "A scenario is a name"),
        ({"scenario": "absent.toml"}, "absent.toml"),
        ({"scenario": {"base": "pcio"}}, "Unknown base scenario"),
        ({"scenario": {"format_version": 2}}, "Upgrade"),
        ({"num_subcarrier": 8}, "Did you mean 'num_subcarriers'"),
        ({"chanels": "a.npz"}, "Did you mean 'channels'"),
        ({"num_subcarriers": 0}, "num_subcarriers cannot be 0"),
        ({"num_subcarriers": 2.5}, "num_subcarriers cannot be 2.5"),
        ({"num_subcarriers": True}, "true-or-false"),
        ({"num_subcarriers": 10**9}, "the limit is"),
        ({"noise_dbm": float("nan")}, "noise_dbm cannot be nan"),
        ({"si_gain_db": 110}, "si_gain_db cannot be 110"),
        ({"reference_loss_db": -90}, "reference_loss_db cannot be -90"),
        ({"ue_power_dbm": [20, 20]}, "2 values for 6 users"),
        ({"ue_power_dbm": [float("nan")] * 6}, "ue_power_dbm cannot be"),
        ({"uplink_weights": -1}, "uplink_weights must lie between"),
        ({"weight_range": (2, 1)}, "lower value first"),
        ({"cell_radius_m": 10}, "at least reference_distance_m"),
        ({"inter_node_csi": "none"}, "inter_node_csi cannot be"),
        ({"render_mode": "rgb"}, "Unknown render mode"),
    ],
    ids=str,
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        FullDuplexEnv(**arguments)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_keywords_override_a_file_which_overrides_its_base(tmp_path, encoding):
    file = tmp_path / "mine.toml"
    lines = ['base = "priority"', "num_subcarriers = 8", "noise_dbm = -100", 'weight_range = "none"']
    file.write_bytes("\r\n".join(lines).encode(encoding))
    for path in (file, str(file)):
        assert FullDuplexEnv(path, noise_dbm=-90).scenario == load_scenario("pico", num_subcarriers=8, noise_dbm=-90)


def test_a_file_builds_on_paper_and_may_not_misspell(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text("si_gain_db = -130")
    assert load_scenario(file) == load_scenario("strong_sic") == load_scenario(Scenario(si_gain_db=-130))
    file.write_text("si_gain = -130")
    with pytest.raises(InputError, match="Did you mean 'si_gain_db'"):
        load_scenario(file)


@pytest.mark.filterwarnings("error")
def test_a_new_bandwidth_with_the_old_noise_gets_a_notice():
    with pytest.warns(UserWarning, match="set noise_dbm to -116.0"):
        scenario = fd_env.load_scenario(subcarrier_bandwidth_hz=360e3)
    with pytest.warns(UserWarning, match="set noise_dbm to -106.4"):
        fd_env.load_scenario({"base": "office", "subcarrier_bandwidth_hz": 720e3})
    fd_env.load_scenario(scenario)
    fd_env.load_scenario({"subcarrier_bandwidth_hz": 360e3}, noise_dbm=-116)


def test_a_warm_up_must_leave_a_slot_to_score():
    with pytest.raises(fd_env.InputError, match="warm_up_slots is 10, which leaves none of the 10"):
        fd_env.load_scenario(warm_up_slots=10)
    assert fd_env.load_scenario("xr_nr", episode_steps=50).warm_up_slots == 0
