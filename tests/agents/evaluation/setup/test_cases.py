"""How a channel file is cut into episodes."""

import numpy as np
import pytest

from agents.evaluation.run import evaluate


@pytest.fixture
def snapshot_mbps(channel_file):
    """The best downlink user at equal power, from Shannon's formula and the default scenario."""
    snr = np.load(channel_file)["downlink"].max(axis=1) * 10 ** ((36 + 119) / 10) / 4
    return 0.18 * np.log2(1 + snr).sum(axis=1)


@pytest.fixture
def run(sample, channel_file):
    return lambda **options: evaluate([f"best={sample('Best')}"], channels=channel_file, **options).points[0]


def test_each_snapshot_is_scored_once_in_order(run, snapshot_mbps, capsys):
    assert run().values["best"]["weighted_mbps"][0] == pytest.approx(snapshot_mbps)
    assert "Read room.npz: 2 + 3 users on 4 subcarriers, 7 snapshots" in capsys.readouterr().err
    assert run(episodes=2).values["best"]["weighted_mbps"][0] == pytest.approx(snapshot_mbps[:2])


def test_a_short_last_episode_weighs_by_its_length(run, snapshot_mbps):
    point = run(overrides={"episode_steps": 3})
    assert point.case.slots.tolist() == [3, 3, 1]
    assert point.summary["best"]["weighted_mbps"].mean == pytest.approx(snapshot_mbps.mean())


def test_a_scenario_file_may_set_the_episode_length(run, tmp_path):
    (tmp_path / "own.toml").write_text("episode_steps = 5")
    assert run(scenario=tmp_path / "own.toml").case.slots.tolist() == [5, 2]


def test_playing_a_file_again_does_not_narrow_the_interval(run, capsys):
    once, wrapped = run(), run(episodes=24)
    assert "7 of the 24 episodes" in capsys.readouterr().err
    for metric in ("weighted_mbps", "gap_percent"):
        assert wrapped.summary["best"][metric] == pytest.approx(once.summary["best"][metric])


def test_a_setting_that_a_file_overrules_gets_a_notice(run, capsys):
    run(sweep=("si_gain_db", [-100, -120]), episodes=1)
    assert capsys.readouterr().err.count("si_gain_db has no effect") == 1


@pytest.mark.parametrize(
    ("scenario", "field", "values", "idle"),
    [
        ("paper", "uplink_load_mbps", [1, 2], True),
        ("paper", "fair_window_slots", [10, 20], True),
        ("paper", "carrier_hz", [2e9, 4e9], False),
        ("paper", "speed_kmh", [3, 30], False),
        ("street", "path_loss_exponent", [3, 4], True),
        ("xr", "packet_size_sigma", [0, 1], True),
        ("fair", "fair_window_slots", [2, 20], False),
    ],
)
def test_a_swept_field_gets_a_notice_just_when_it_changes_nothing(
    scenario, field, values, idle, small, numbers, capsys
):
    first, second = numbers(
        evaluate(["dual_cccp"], scenario=scenario, overrides=small, episodes=1, sweep=(field, values))
    )
    assert (first == second) == (f"Sweeping {field} has no effect" in capsys.readouterr().err) == idle
