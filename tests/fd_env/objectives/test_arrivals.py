"""Packets' times and sizes, against their distributions and against the files that they come from."""

import numpy as np
import pytest
from scipy import stats

from fd_env import FullDuplexEnv, InputError
from fd_env.inputs import open_inputs
from fd_env.objectives.traffic.arrivals import MODELS


def packets(scenario, slots, seed=0, pieces=1, **overrides):
    source = open_inputs(scenario, overrides, None, None)
    model = MODELS[source.scenario.traffic](source, np.random.default_rng(seed))
    parts = [model.before(slots * (piece + 1) // pieces) for piece in range(pieces)]
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


@pytest.mark.parametrize("scenario", ["xr", "bursty"])
def test_the_load_is_offered_from_the_first_slot_on(scenario):
    loads = {"uplink_load_mbps": 3, "downlink_load_mbps": 8, "num_uplink_users": 500, "num_downlink_users": 500}
    draws = [packets(scenario, 4, seed, num_subcarriers=1, **loads) for seed in range(20)]
    _, user, bits = map(np.concatenate, zip(*draws, strict=True))
    assert np.bincount(user // 500, bits) / (20 * 500 * 4e3) == pytest.approx([3, 8], rel=0.06)


@pytest.mark.parametrize("scenario", ["xr", "bursty"])
def test_the_pieces_asked_for_change_nothing(scenario):
    assert np.array_equal(packets(scenario, 900), packets(scenario, 900, pieces=300))


def test_video_frames_keep_to_a_grid_with_truncated_gaussian_jitter_and_sizes():
    time_ms, user, bits = packets("xr", 100_000)
    times, sizes = time_ms[user == 7], bits[user == 7] / (20e3 * 1000 / 60)
    jitter = times - np.arange(len(times)) * 1000 / 60
    assert stats.kstest(jitter - jitter.mean(), stats.truncnorm(-2, 2, scale=2).cdf).pvalue > 0.01
    assert stats.kstest(sizes, stats.truncnorm(-0.5 / 0.105, 0.5 / 0.105, 1, 0.105).cdf).pvalue > 0.01


def test_poisson_gaps_are_exponential_and_sizes_log_normal():
    time_ms, user, bits = packets("bursty", 100_000)
    mean_bits = 6e3 * 1000 / 60
    assert stats.kstest(np.diff(time_ms[user == 2]), stats.expon(scale=1000 / 60).cdf).pvalue > 0.01
    assert stats.kstest(bits[user == 2], stats.lognorm(0.7, scale=mean_bits * np.exp(-0.49 / 2)).cdf).pvalue > 0.01
    _, user, bits = packets("bursty", 500, packet_size_sigma=0)
    assert bits[user == 2] == pytest.approx(mean_bits)


def test_every_user_loops_a_file_from_an_offset_of_its_own(tmp_path):
    file = tmp_path / "call.csv"
    file.write_text("time_ms,bytes\n0,100\n10,200\n50,300\n")  # it loops after 75 ms
    time_ms, user, bits = packets("xr", 750, pieces=7, traffic=file)
    assert np.bincount(user, bits).tolist() == [10 * 600 * 8] * 12
    assert len({time_ms[(user == each) & (bits == 800)][0] for each in range(12)}) == 12
    gap_after = dict(zip(bits[user == 3], np.diff(time_ms[user == 3]), strict=False))
    assert gap_after == pytest.approx({800: 10, 1600: 40, 2400: 25})


@pytest.mark.filterwarnings("ignore:Counting from 0")
def test_a_user_column_keeps_each_packets_user_and_slot(tmp_path):
    file = tmp_path / "cell.csv"
    file.write_text("time_s,bytes,user\n0,100,0\n0.003,200,7\n0.029,300,0\n0.030,50,1\n")  # it loops after 40 ms
    env = FullDuplexEnv("xr", traffic=file, episode_steps=40, downlink_delay_budget_ms=5)
    env.reset(seed=0)
    rows = []
    for _ in range(40):
        rows += env.arrivals.tolist()
        env.step(env.action_space.low)
    assert rows == [[0, 9, 0, 800], [3, 7, 7, 1600], [29, 38, 0, 2400], [30, 39, 1, 400]]


@pytest.mark.parametrize(
    ("arguments", "message"), [({"uplink_load_mbps": 3}, "sets the load"), ({"num_downlink_users": 1}, "user 7")]
)
def test_a_file_that_does_not_suit_the_settings_is_refused(tmp_path, arguments, message):
    file = tmp_path / "cell.csv"
    file.write_text("time_s,bytes,user\n0,100,0\n0.003,200,7\n")
    with pytest.raises(InputError, match=message):
        FullDuplexEnv("xr", traffic=file, **arguments)


@pytest.mark.filterwarnings("ignore:Counting from 0")
@pytest.mark.parametrize(("length_ms", "warm_up_slots"), [(70, 0), (150, 0), (290, 0), (490, 0), (400, 0), (400, 120)])
def test_episodes_offer_the_load_of_a_file_that_ends_in_a_burst(length_ms, warm_up_slots, tmp_path):
    file = tmp_path / "burst.csv"
    sizes = {time: 500 if time < 0.8 * length_ms else 15_000 for time in range(0, length_ms, 10)}
    file.write_text("time_ms,bytes,user\n" + "".join(f"{time},{size},0\n" for time, size in sizes.items()))
    source = open_inputs("xr", {"traffic": file, "warm_up_slots": warm_up_slots}, None, None)
    draws = [MODELS["trace"](source, np.random.default_rng(seed)).before(200) for seed in range(1500)]
    scored_bits = np.mean([bits[time_ms >= warm_up_slots].sum() for time_ms, _, bits in draws])
    assert scored_bits / (200 - warm_up_slots) == pytest.approx(8 * sum(sizes.values()) / length_ms, rel=0.08)
