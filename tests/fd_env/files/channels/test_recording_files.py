"""A recording is a channel file with a known layout."""

import itertools

import numpy as np
import pytest

from fd_env import InputError, read_channels
from fd_env.files import RECORD_FORMAT_VERSION, read_npz_arrays


@pytest.fixture
def recording(draw):
    def recording(slots=5, m=2, n=3, k=4):
        return draw(slots, m, n, k) | {
            "format_version": RECORD_FORMAT_VERSION,
            "episode_steps": 2,
            "scenario": '{"noise_dbm": -93}',
            "uplink_weights": np.arange(slots * m, dtype=float).reshape(slots, m),
            "downlink_weights": np.ones((slots, n)),
            "observation": np.zeros((slots, 9), np.float32),
            "uplink_user": np.full((slots, k), -1),
            "uplink_power_w": np.zeros((slots, k)),
            "bound_mbps": np.arange(slots) / 2,
        }

    return recording


def test_a_recording_of_any_size_is_unambiguous(recording, save, assert_gains):
    for sizes in itertools.product((1, 3), repeat=4):
        arrays = recording(*sizes)
        trace = read_channels(save(arrays))
        assert_gains(trace, arrays)
        assert trace.uplink_weights.tolist() == arrays["uplink_weights"].tolist()
        assert (trace.episode_steps, trace.recorded_scenario) == (2, arrays["scenario"])
        assert trace.notices == ("The file's uplink_weights and downlink_weights are used in place of the scenario's.",)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"format_version": RECORD_FORMAT_VERSION + 1}, "Upgrade fd-ofdma"),
        ({"episode_steps": 0}, "episode_steps must be one integer, 1 or more"),
        ({"scenario": "{"}, "scenario is cut off or damaged"),
    ],
)
def test_a_recording_that_cannot_be_used(changes, words, recording, save, refusal):
    assert words in refusal(save(recording() | changes))


def test_named_arrays_are_read_as_stored(recording, save):
    path = save(recording() | {"pickled": np.array([{}])})
    arrays = read_npz_arrays(path, ["bound_mbps", "observation"])
    assert list(arrays) == ["bound_mbps", "observation"]
    assert arrays["bound_mbps"].tolist() == [0, 0.5, 1, 1.5, 2]
    assert arrays["observation"].dtype == np.float32
    for name, words in (("pickled", "is pickled"), ("absent", "no array 'absent'")):
        with pytest.raises(InputError, match=words):
            read_npz_arrays(path, [name])


def test_only_npz_holds_a_recording(draw, save):
    with pytest.raises(InputError, match="Make a recording with --record"):
        read_npz_arrays(save(draw(), "mat6"), ["uplink"])
