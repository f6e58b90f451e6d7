"""The line that says what was read."""

import numpy as np
import pytest

from fd_env import read_channels


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("uplink", "snr"),
    [
        ([[1e-10, 1e-9], [1e-10, 1e-11]], "10.0 to 30.0 dB"),
        ([[0, 0], [1e-10, 1e-11]], "20.0 to 30.0 dB (and 2 gains of 0)"),
        ([[0, 0], [0, 0]], "none (all gains are 0)"),
    ],
)
def test_each_user_counts_with_its_own_budget(uplink, snr, save):
    arrays = {"uplink": uplink, "downlink": [[1e-12, 1e-8]], "self_interference": 0, "inter_node": np.zeros((2, 1, 2))}
    assert read_channels(save(arrays)).describe(np.array([0.1, 10.0]), 2.0, 1e-12) == (
        "Read channels.npz: 2 + 1 users on 2 subcarriers, 1 snapshot, as power gains; "
        f"full-power SNR {snr} uplink, 3.0 to 43.0 dB downlink; 6 of the interference gains are 0."
    )


def test_mixed_units_are_named(draw, save):
    gains = draw()
    gains["uplink_db"] = 10 * np.log10(gains.pop("uplink"))
    line = read_channels(save(gains)).describe(np.ones(2), 1.0, 1e-12)
    assert "5 snapshots, as decibels (uplink) and power gains (downlink, self_interference, inter_node)" in line
