"""Weights know the range of cells that they were trained on."""

import numpy as np
import pytest

import agents
import fd_env
from agents.learned.training_range import file_ranges, range_notices, ranges_of
from agents.learned.weights import read_weights, write_weights
from agents.registry import PRETRAINED
from agents.training.run.training_range import trained_ranges
from agents.training.task import TrainingTask
from fd_env.inputs import open_inputs

FIRST_SCENARIOS = ["paper", "strong_sic", "pico", "priority", "large", "fair"]
FLAT = {"propagation": "indoor_office", "reference_distance_m": 2, "cell_radius_m": 30, "noise_dbm": -50}


def cells(scenario="paper", **fields):
    envs = fd_env.FullDuplexVectorEnv(8, scenario, **fields)
    envs.reset(seed=0)
    return envs.problems


def test_the_ranges_are_in_decibels_over_the_noise():
    gains = np.full((2, 8), 1e2), np.full((3, 8), 1e3), np.full(8, 0.5), np.full((2, 3, 8), 10.0)
    ranges = ranges_of([([fd_env.Problem(*gains, noise_w, 1.0, 1.0, 1.0, 1.0, 1.0)], None) for noise_w in (1.0, 0.1)])
    assert ranges["uplink_snr_db"] == (20, 30)
    assert ranges["downlink_snr_db"] == (30, 40)
    assert ranges["self_interference_db"] == (0, 7)
    assert ranges["inter_node_db"] == (10, 20)
    assert ranges["band_spread_db"] == (0, 0)


def test_a_duplex_pattern_is_not_taken_for_a_weak_channel():
    assert range_notices(ranges_of([(cells(), None)]), cells(duplex_pattern="X")) == []


@pytest.mark.parametrize("name", ["direct", "ppo", "direct_v1", "ppo_v1"])
def test_the_first_scenarios_get_no_notice(name):
    assert [agents.make(name).notices(cells(scenario)) for scenario in FIRST_SCENARIOS] == [[]] * 6


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"reference_loss_db": 145}, "an uplink SNR of"),
        (FLAT, "a spread of gains over the band of"),
        ({"scenario": "office"}, "capped rates, against Shannon's rates in training"),
        ({"scenario": "street"}, "capped rates"),
    ],
)
def test_where_the_first_weights_fail_they_say_so_and_the_present_ones_are_at_home(fields, words):
    for name in ("direct", "ppo"):
        assert words in agents.make(f"{name}_v1").notices(cells(**fields))[0]
        assert agents.make(name).notices(cells(**fields)) == []


@pytest.mark.parametrize("give", [str, agents.make], ids=["by name", "as an object"])
def test_scoring_prints_the_notice(capsys, give):
    agents.evaluate({"direct": give("direct")}, reference_loss_db=190, episodes=2, episode_steps=1)
    assert "direct is far outside the range that it was trained on" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize(
    "change", [{"mix": ["cell.toml"]}, {"channels": "room.npz"}, {"set": {"num_subcarriers": -1}}, {"mix": 3}]
)
def test_settings_that_do_not_tell_the_cells_give_no_range(change):
    header = read_weights(PRETRAINED / "ppo_v1.safetensors").header
    assert file_ranges(header | {"settings": header["settings"] | change}) == {}


def test_a_damaged_range_is_refused(tmp_path):
    stored = read_weights(PRETRAINED / "ppo_v1.safetensors")
    write_weights(tmp_path / "best.safetensors", stored._replace(header={"trained_on": {"capped": "yes"}}))
    with pytest.raises(fd_env.InputError, match="damaged"):
        agents.make(tmp_path)


def inputs(scenario, **fields):
    return open_inputs(scenario, fields, None, None)


def notice(ranges, scenario, **fields):
    return "".join(range_notices(ranges, cells(scenario, **fields), inputs(scenario, **fields)))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"downlink_load_mbps": 100}, "a downlink load of 26 bit/s/Hz, against 2.6 to 7.29 bit/s/Hz in training"),
        ({"uplink_load_mbps": 0.1}, "an uplink load of"),
        ({"uplink_delay_budget_ms": 100}, "an uplink delay budget of 100 ms, against 10 to 25 ms in training"),
        ({"downlink_delay_budget_ms": 2}, "a downlink delay budget of 2 ms"),
        ({"slot_ms": 0.125}, "a slot of 0.125 ms, against 1 ms in training"),
        ({"layout": "hall", "num_cells": 4}, "a network, against a cell alone in training"),
    ],
)
def test_the_shipped_priorities_know_their_traffic(fields, words):
    assert words in notice(agents.make("learned_priority").ranges, "xr", **fields)


@pytest.mark.parametrize(("scenario", "slot_ms"), [("xr", 1), ("bursty", 1), ("xr", 0.25), ("xr_nr", 0.5)])
def test_they_are_at_home_in_the_named_traffic(scenario, slot_ms):
    assert notice(agents.make("learned_priority").ranges, scenario, slot_ms=slot_ms) == ""


def test_scoring_checks_the_load_of_a_traffic_file(tmp_path, capsys):
    (tmp_path / "flood.csv").write_text("time_ms,bytes\n" + "".join(f"{ms},20000\n" for ms in range(50)))
    agents.evaluate(["learned_priority"], "xr", traffic=tmp_path / "flood.csv", episodes=2, episode_steps=2)
    assert "an uplink load of" in " ".join(capsys.readouterr().err.split())


def test_a_run_records_its_slots_layouts_and_backhauls():
    def ranges(*sources):
        return trained_ranges(TrainingTask(list(sources), [], []), None)

    assert "a slot of 1 ms, against 0.125 ms" in notice(ranges(inputs("xr", slot_ms=0.125)), "xr")
    hall = ranges(inputs("hall", num_cells=6))
    assert notice(hall, "hall") == ""
    assert "a backhaul delay of 40 slots, against 5 slots" in notice(hall, "hall", backhaul_delay_slots=40)
    assert "no backhaul, against a backhaul" in notice(hall, "hall", backhaul_delay_slots=None)
    assert "the hexagonal layout, against the hall" in notice(hall, "district", num_cells=4)
    assert "a cell alone, against a network" in notice(hall, "office")
    wide = ranges(inputs("hall", backhaul_delay_slots=1), inputs("district", backhaul_delay_slots=None))
    assert notice(wide, "hall", backhaul_delay_slots=40) == ""


@pytest.mark.parametrize("name", ["direct", "direct_v1"])
def test_weights_from_a_cell_alone_say_so_in_a_network(name):
    assert "a network, against a cell alone" in agents.make(name).notices(cells("hall"))[0]
