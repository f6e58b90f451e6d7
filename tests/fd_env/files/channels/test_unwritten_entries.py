"""What a simulation never wrote gets a notice, and links that are simply absent get none."""

import h5py
import numpy as np
import pytest

from fd_env import FullDuplexEnv, Gains, read_channels


def in_decibels(gains):
    with np.errstate(divide="ignore"):
        return {f"{link}_db": 10 * np.log10(values) for link, values in gains.items()}


@pytest.mark.parametrize("link", Gains._fields)
@pytest.mark.parametrize("units", ["power", "amplitude", "decibels"])
def test_one_array_that_stops_early(link, units, form, draw, save):
    gains = draw(20)
    arrays = {"power": gains, "amplitude": {name: 1j * x for name, x in gains.items()}, "decibels": in_decibels(gains)}
    arrays[units][link + "_db" * (units == "decibels")][12:] = 0
    (notice,) = read_channels(save(arrays[units], form)).notices
    assert f"in {link}, the last 8 of 20 snapshots hold only" in notice
    assert "keep only the first 12 snapshots" in notice


@pytest.mark.parametrize("link", Gains._fields)
@pytest.mark.parametrize("column", ["gain", "gain_db"])
def test_a_table_that_stops_early(link, column, draw, long_form, save_csv):
    gains = {name: 10 * np.log10(x) if column == "gain_db" else x for name, x in draw().items()}
    gains[link][3:] = 0
    table = long_form(gains)
    table[0][-1] = column
    assert f"in {link}, the last 2 of 5" in read_channels(save_csv(table)).notices[0]


@pytest.mark.parametrize("storage", [{}, {"chunks": (20, 2, 4), "compression": "gzip"}, {"fillvalue": -200}])
def test_hdf5_storage_that_is_allocated_but_not_written(storage, draw, save):
    arrays = in_decibels(draw(20))
    uplink, path = arrays.pop("uplink_db"), save(arrays, "hdf5")
    with h5py.File(path, "a") as file:
        file.create_dataset("uplink_db", uplink.shape, float, **storage)[:19] = uplink[:19]
    assert "in uplink, the last snapshot holds only" in read_channels(path).notices[0]


@pytest.mark.parametrize("decibels", [False, True])
@pytest.mark.parametrize("written", [0.3, 3, 3.2, 3.5, 4.1, 4.95])
def test_keeping_the_snapshots_that_the_notice_names_gives_a_whole_file(written, decibels, draw, save, assert_gains):
    arrays = in_decibels(draw()) if decibels else draw()
    pairs = arrays["inter_node" + "_db" * decibels]
    pairs.flat[int(written * pairs[0].size) :] = 0
    (notice,) = read_channels(save(arrays)).notices
    whole = int(written)
    assert notice.endswith(f"the first {whole} snapshots." if whole else "Run it to its end.")
    if whole:
        trace = read_channels(save({name: values[:whole] for name, values in arrays.items()}), snapshot_axis="first")
        assert_gains(trace, {link: values[:whole] for link, values in draw().items()}, rtol=1e-13)
        assert trace.notices == ()


@pytest.mark.parametrize(
    ("links", "entries", "fill", "words"),
    [
        (Gains._fields, np.s_[3::4], 0, "5 of the 20 snapshots hold only gains of 0"),
        (["inter_node"], np.s_[7], 0, "1 of the 20 snapshots"),
        (["downlink"], np.s_[:10], 0, "10 of the 20 snapshots"),
        (["uplink"], np.s_[:], 0, "in uplink, every gain is 0"),
        (["uplink"], np.s_[..., 5:], 0, "only the first 5 of 8 subcarriers"),
        (["downlink"], np.s_[12:], 1, "the last 8 of 20 snapshots hold only the gain 1"),
        (["uplink", "self_interference", "inter_node"], np.s_[12:], 0, "the last 8 of 20"),
    ],
)
def test_other_ways_to_stop(links, entries, fill, words, draw, save):
    gains = draw(20, 2, 3, 8)
    for link in links:
        gains[link][entries] = fill
    assert words in read_channels(save(gains)).notices[0]


@pytest.mark.parametrize("convert", [dict, in_decibels])
@pytest.mark.parametrize(
    ("link", "entries"),
    [
        ("uplink", np.s_[:, 1]),
        ("uplink", np.s_[12:, -1]),
        ("uplink", np.s_[-1, -1]),
        ("downlink", np.s_[:, 1:]),
        ("downlink", np.s_[12:, 1:]),
        ("downlink", np.s_[4:9, 0]),
        ("downlink", np.s_[..., [0, 4, 7]]),
        ("inter_node", np.s_[:, -1]),
        ("inter_node", np.s_[:]),
        ("self_interference", np.s_[:]),
    ],
)
def test_blocked_links_and_unused_subcarriers(link, entries, convert, draw, save):
    gains = draw(20, 2, 3, 8)
    gains[link][entries] = 0
    assert read_channels(save(convert(gains))).notices == ()


def test_links_that_are_often_blocked_may_all_be_blocked_at_once(draw, save):
    gains = draw(40, 1, 2, 8)
    gains["uplink"][[3, 4, 17, 39]] = 0
    gains["inter_node"][np.random.default_rng(0).random((40, 1, 2)) < 0.5] = 0
    assert read_channels(save(gains)).notices == ()


@pytest.mark.parametrize("pattern", ["DDDDU", "XXXXU", "FD"])
def test_the_zeros_of_a_duplex_pattern(pattern, save):
    env, slots = FullDuplexEnv("pico", duplex_pattern=pattern), []
    env.reset(seed=0)
    for _ in range(10):
        slots.append(env.true_problem.gains)
        env.step(env.action_space.sample())
    gains = dict(zip(Gains._fields, map(np.stack, zip(*slots, strict=True)), strict=True))
    assert read_channels(save(gains, "mat6")).notices == ()
    recording = {link: values[:5] for link, values in gains.items()} | {"packets": np.array([[0, 4, 1, 800.0]])}
    recording |= {"format_version": 1, "episode_steps": 5, "scenario": env.scenario.model_dump_json()}
    assert read_channels(save(recording)).notices == ()
