"""The three render modes, without a display."""

import pickle

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from matplotlib import pyplot as plt

import agents
from fd_env import Allocation, ChannelModel, Drop, FullDuplexEnv, Gains, InputError, read_channels

SMALL = {"num_uplink_users": 2, "num_downlink_users": 3, "num_subcarriers": 4}
EVERY_MODE = Allocation([1, 0, -1, -1], [2, -1, 0, -1], [0.1, 0.01, 0, 0], [1, 0, 0.001, 0])
UPLINK_RGB, DOWNLINK_RGB, DROPPED_RGB = (230, 159, 0), (0, 114, 178), (204, 51, 17)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def headless():
    matplotlib.use("agg")


def after_one_slot(mode, allocation=EVERY_MODE, **arguments):
    env = FullDuplexEnv(render_mode=mode, **SMALL, **arguments)
    env.reset(seed=0)
    return env, env.play(allocation)[4]


def area(image, colour):
    return (image == colour).all(axis=-1).sum()


@pytest.mark.parametrize("scenario", ["paper", "aged_csi"])
def test_the_text_gives_each_subcarriers_pair_mode_powers_and_true_rates(scenario):
    env, info = after_one_slot("ansi", scenario=scenario)
    up, down = info["uplink_user_mbps"], info["downlink_user_mbps"]
    lines = [" ".join(line.split()) for line in env.render().splitlines()]
    assert lines[0].startswith(f"Slot 0: {up.sum() + down.sum():.1f} Mbit/s")
    assert lines[-4:] == [
        f"0 full duplex U1 20.0 {up[1]:.2f} D2 30.0 {down[2]:.2f}",
        f"1 uplink U0 10.0 {up[0]:.2f} - - -",
        f"2 downlink - - - D0 0.0 {down[0]:.2f}",
        "3 idle - - - - - -",
    ]


class Placed(ChannelModel):
    def __init__(self, uplink_xy_m):
        self.uplink_xy_m = uplink_xy_m

    def drop(self, scenario, rng):
        return Drop(Gains(1e-9, 1e-9, 1e-12, 1e-9), self.uplink_xy_m, [(-100, 0), (0, -100), (0, -100)])


def test_the_text_map_has_north_up_and_owns_up_to_hidden_users():
    text = after_one_slot("ansi", channel_model=Placed([(0, 100), (0, -100)]))[0].render()
    rows = [line.strip("|").split() for line in text.splitlines() if line.startswith("|")]
    assert (rows[0], rows[len(rows) // 2], rows[-1]) == (["U0"], ["D0", "BS"], ["U1"])
    assert "200 m across; 1 hidden" in text


def test_misshapen_positions_are_named():
    with pytest.raises(InputError, match=r"shaped \(2, 2\) and \(3, 2\)"):
        after_one_slot("ansi", channel_model=Placed([(0, 100)]))[0].render()


def test_the_picture_follows_the_allocation_and_survives_pickling():
    env, _ = after_one_slot("rgb_array", Allocation([0] * 4, [-1] * 4, [0.01] * 4, [0] * 4))
    image = env.render()
    assert (image.shape, image.dtype) == ((560, 1200, 3), np.uint8)
    assert area(image, UPLINK_RGB) > 20 * area(image, DOWNLINK_RGB)
    assert np.array_equal(pickle.loads(pickle.dumps(env)).render(), image)


def test_a_channel_file_has_no_map_and_still_renders(tmp_path):
    file = tmp_path / "one.npz"
    shapes = {"uplink": (2, 4), "downlink": (3, 4), "self_interference": (4,), "inter_node": (2, 3, 4)}
    np.savez(file, **{name: np.full(shape, 1e-9) for name, shape in shapes.items()})
    assert "BS" not in after_one_slot("ansi", channels=file)[0].render()
    left_panel = after_one_slot("rgb_array", channels=file)[0].render()[:, :500]
    assert min(area(left_panel, UPLINK_RGB), area(left_panel, DOWNLINK_RGB)) > 5000


@pytest.mark.parametrize("size", [(1, 1, 1), (50, 50, 273)])
def test_the_smallest_and_a_large_cell_render(size):
    env = FullDuplexEnv(render_mode="rgb_array", **dict(zip(SMALL, size, strict=True)))
    env.reset(seed=0)
    env.step(np.random.default_rng(0).uniform(0, 1, env.action_space.shape))
    assert area(env.render(), DOWNLINK_RGB) > 5000


def test_human_mode_draws_each_step_in_one_figure_and_closes_it(caplog):
    before = plt.get_fignums()
    env, _ = after_one_slot("human")
    assert "opens no window" in caplog.text
    assert plt.gcf().get_suptitle().startswith("Slot 0")
    restored = pickle.loads(pickle.dumps(env))
    assert len(plt.get_fignums()) == len(before) + 1
    restored.play(EVERY_MODE)
    assert plt.gcf().get_suptitle().startswith("Slot 1")
    for each in (env, env, restored):
        each.close()
    assert plt.get_fignums() == before


def test_gymnasiums_checker_is_silent_in_every_render_mode():
    check_env(gym.make("fd_env:FullDuplexOFDMA-v0").unwrapped)


def test_there_is_nothing_to_draw_before_reset_or_without_a_mode():
    assert after_one_slot(None)[0].render() is None
    with pytest.raises(InputError, match=r"Call reset\(\)"):
        FullDuplexEnv(render_mode="ansi").render()


def rows_of(text):
    return [line.split() for line in text.splitlines()]


def test_the_text_marks_barred_links_and_rates_at_the_ceiling():
    env, info = after_one_slot("ansi", duplex_pattern="X", downlink_max_sinr_db=30, downlink_efficiency=0.6)
    ceiling = f"*{0.6 * 0.18 * np.log2(1001):.2f}"
    text = env.render()
    assert text.splitlines()[0].endswith("sub-band full duplex (X in the duplex pattern)")
    assert rows_of(text)[-5:-3] == [
        ["0", "downlink", "U1", "20.0", "barred", "D2", "30.0", ceiling],
        ["1", "uplink", "U0", "10.0", f"{info['uplink_user_mbps'][0]:.2f}", "-", "-", "barred"],
    ]
    assert text.endswith("* at the rate ceiling\n")


def test_users_without_line_of_sight_are_named():
    env = FullDuplexEnv("street", render_mode="ansi")
    env.reset(seed=3)
    (line,) = [line for line in env.render().splitlines() if line.startswith("No line of sight")]
    steady = FullDuplexEnv("street", speed_kmh=None, num_subcarriers=1)
    steady.reset(seed=3)
    gains = []
    for _ in range(600):
        gains.append(np.concatenate(steady.problem.gains[:2])[:, 0])
        steady.step(np.zeros(steady.action_space.shape))
    rayleigh = np.std(gains, axis=0) > 0.8 * np.mean(gains, axis=0)
    assert line.split(": ")[1].split(", ") == [f"{'UD'[user // 6]}{user % 6}" for user in rayleigh.nonzero()[0]]


def test_the_texts_queues_and_fates_are_those_that_the_step_served():
    env, rng, fates = FullDuplexEnv("bursty", render_mode="ansi", packet_interval_ms=4), np.random.default_rng(0), set()
    env.reset(seed=0)
    for _ in range(40):
        queues = env.problem.queues
        info = env.step(rng.uniform(-1, 1, env.action_space.shape))[4]
        rows, sent = rows_of(env.render()), np.concatenate([info["uplink_user_mbps"], info["downlink_user_mbps"]])
        assert float(rows[0][2]) == pytest.approx(sent.sum(), abs=0.051)
        for user, (_, *row) in enumerate(rows[-12:]):
            if not queues.backlog_bits[user]:
                assert row == ["-"] * 4
                continue
            kbit = queues.backlog_bits[user] / 1e3, sent[user], queues.head_bits_left[user] / 1e3
            assert list(map(float, row[:4])) == pytest.approx([*kbit, queues.head_slots_left[user]], abs=0.051)
            fate = [name for name in ("delivered", "dropped") if info[f"{name}_packets"][user]][:1]
            assert row[6:] == fate
            fates.update(fate)
    assert fates == {"delivered", "dropped"}


def test_the_picture_with_traffic_keeps_its_size_and_shows_queues_and_drops():
    env = FullDuplexEnv("xr", render_mode="rgb_array", duplex_pattern="XD", packet_interval_ms=2, **SMALL)
    env.reset(seed=0)
    fresh = env.render()
    while not env.step(-np.ones(env.action_space.shape))[4]["dropped_packets"].any():
        pass
    late = env.render()
    assert fresh.shape == late.shape == (880, 1200, 3)
    before, after = fresh[560:840], late[560:840]
    assert min(area(after, UPLINK_RGB), area(after, DOWNLINK_RGB)) > 3000
    assert area(after, DROPPED_RGB) > 20 > area(before, DROPPED_RGB)


@pytest.mark.parametrize("fields", [{"duplex_pattern": "DDU"}, {}])
def test_a_recording_that_starts_within_its_pattern_shows_the_recorded_letters(fields, tmp_path):
    file = tmp_path / "tdd.npz"
    agents.evaluate("greedy", episodes=1, episode_steps=3, duplex_pattern="DDU", record=file, **SMALL)
    env = FullDuplexEnv(channels=read_channels(file), episode_steps=3, render_mode="ansi", **fields)
    env.reset(seed=0, options={"snapshot": 2})
    env.play(EVERY_MODE)
    assert "uplink only (U in the duplex pattern)" in env.render()
