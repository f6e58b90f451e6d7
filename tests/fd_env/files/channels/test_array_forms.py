"""The same channels read the same from every binary form."""

import itertools
import subprocess
import sys

import gymnasium as gym
import h5py
import numpy as np
import pytest
import scipy.io

from fd_env import read_channels


def axis_last(arrays):
    return {name: np.moveaxis(values, 0, -1) for name, values in arrays.items()}


def in_random_units(gains, rng):
    """Each link as powers, amplitudes or decibels, under a name in any case."""
    arrays = {}
    for link, power in gains.items():
        amplitude = np.sqrt(power) * np.exp(2j * np.pi * rng.random(power.shape))
        name, values = [(link, power), (link, amplitude), (f"{link}_db", 10 * np.log10(power))][rng.integers(3)]
        arrays[[str.lower, str.upper, str.title][rng.integers(3)](name)] = values
    return arrays


@pytest.mark.parametrize("axis", ["first", "last"])
def test_random_channels_read_back(form, axis, draw, save, assert_gains):
    rng = np.random.default_rng(1)
    for seed, sizes in enumerate([*itertools.product((1, 2), repeat=4), *rng.integers(1, 6, (4, 4))]):
        gains = draw(*sizes, seed=seed)
        arrays = in_random_units(gains, rng)
        path = save(arrays if axis == "first" else axis_last(arrays), form, group=["", "results"][rng.integers(2)])
        trace = read_channels(path, snapshot_axis=axis)
        if sizes[3] == 1 and form.startswith("mat") and trace.size.subcarriers > 1:
            assert any("also fit" in notice for notice in trace.notices)  # MATLAB dropped the subcarrier axis
        else:
            assert_gains(trace, gains, rtol=1e-13)


@pytest.mark.parametrize("form", ["npz", "mat6"])
def test_dropped_singleton_axes_are_never_misread_silently(form, draw, save, assert_gains):
    for sizes, axis in itertools.product(itertools.product((1, 2, 3), (1, 2), (1, 2, 3), (2, 3)), ("first", "last")):
        gains = draw(*sizes)
        arrays = gains if axis == "first" else axis_last(gains)
        path = save({name: x.squeeze() for name, x in arrays.items()}, form)
        trace = read_channels(path)
        if any("use --snapshot-axis last" in notice for notice in trace.notices):
            trace = read_channels(path, snapshot_axis=axis)
        assert_gains(trace, gains)


@pytest.mark.parametrize("arrange", [dict, axis_last])
def test_unequal_sizes_show_the_snapshot_axis(form, arrange, draw, save, assert_gains):
    trace = read_channels(save(arrange(draw()), form))
    assert_gains(trace, draw())
    assert trace.notices == ()


def test_equal_sizes_read_as_documented_with_a_notice(form, draw, save, assert_gains):
    gains = draw(3, 3, 3, 3)
    path = save(gains, form)
    trace = read_channels(path)
    assert_gains(trace, gains)
    assert "use --snapshot-axis last" in trace.notices[0]
    assert read_channels(path, snapshot_axis="first").notices == ()


def test_one_snapshot_needs_no_snapshot_axis(form, draw, save, assert_gains):
    gains = draw(1, 3, 3, 4)
    trace = read_channels(save({link: values[0] for link, values in gains.items()}, form))
    assert_gains(trace, gains)
    assert trace.notices == ()


def test_a_named_axis_that_is_not_there_gets_a_notice(draw, save):
    path = save({link: values[0] for link, values in draw(1).items()})
    assert "read as one snapshot" in read_channels(path, snapshot_axis="last").notices[0]


@pytest.mark.parametrize("shape", [(4,), (1, 4), (4, 1)])
def test_one_user_pair_as_row_or_column_vectors(form, shape, draw, save, assert_gains):
    gains = draw(1, 1, 1, 4)
    assert_gains(read_channels(save({link: values.reshape(shape) for link, values in gains.items()}, form)), gains)


@pytest.mark.parametrize(
    ("name", "value", "power"),
    [
        ("self_interference", 1e-11, 1e-11),
        ("self_interference", 3e-6 + 4e-6j, 25e-12),
        ("self_interference_db", -110, 1e-11),
        ("self_interference_db", -np.inf, 0.0),
        ("self_interference_db", [-100, -110, -120, -130], [1e-10, 1e-11, 1e-12, 1e-13]),
    ],
)
def test_self_interference_may_be_shared(form, name, value, power, draw, save, assert_gains):
    gains = draw()
    del gains["self_interference"]
    trace = read_channels(save(gains | {name: np.array(value)}, form))
    assert_gains(trace, gains | {"self_interference": np.full((5, 4), power)}, rtol=1e-13)


def test_a_vector_that_could_run_over_snapshots_gets_a_notice(draw, save):
    trace = read_channels(save(draw(4, 2, 3, 4) | {"self_interference": np.full((4, 1), 1e-11)}))
    assert "one value per subcarrier" in trace.notices[0]


def test_single_precision_amplitudes_do_not_underflow(form, draw, save):
    trace = read_channels(save(draw() | {"uplink": np.full((5, 2, 4), 1e-30j, np.complex64)}, form))
    np.testing.assert_allclose(trace.gains.uplink, 1e-60, rtol=1e-6)
    assert "The real values of downlink" in trace.notices[0]


def test_other_names_are_mapped(form, draw, save, assert_gains):
    gains = draw()
    arrays = gains | {"H_ul": gains["uplink"], "G": 10 * np.log10(gains["downlink"]), "uplink": np.zeros(7)}
    trace = read_channels(save(arrays, form, "run"), names={"uplink": "h_UL", "downlink_db": "run.G"})
    assert_gains(trace, gains, rtol=1e-13)


def test_unused_variables_may_hold_anything(draw, tmp_path, assert_gains):
    extras = {"note": "room 2", "cells": np.array([1, "a"], object), "options": {"empty": [], "deep": {"x": 1}}}
    scipy.io.savemat(tmp_path / "a.mat", {"s": extras | draw()}, do_compression=True)
    np.savez(tmp_path / "a.npz", **extras, **draw())
    assert_gains(read_channels(tmp_path / "a.mat"), draw())
    assert_gains(read_channels(tmp_path / "a.npz"), draw())


def test_the_contents_decide_the_format(form, draw, save, tmp_path, assert_gains):
    assert_gains(read_channels(save(draw(), form).rename(tmp_path / "misnamed.csv")), draw())


def test_weights_are_read_for_all_snapshots_or_for_each(form, draw, save):
    each = np.arange(15.0).reshape(5, 3)
    trace = read_channels(save(axis_last(draw()) | {"uplink_weights": [1.0, 2.0], "downlink_weights": each.T}, form))
    assert trace.uplink_weights.tolist() == [[1, 2]] * 5
    assert trace.downlink_weights.tolist() == each.tolist()
    assert "in place of the scenario's" in trace.notices[0]


def test_hdf5_chunks_that_were_never_written_get_a_notice(draw, save):
    gains = draw()
    path = save({link: gains[link] for link in gains if link != "uplink"}, "hdf5")
    with h5py.File(path, "a") as file:
        file.create_dataset("uplink", (5, 2, 4), float, chunks=(1, 2, 4))[:3] = gains["uplink"][:3]
    assert "'uplink' was never written" in read_channels(path).notices[0]


def test_every_form_earns_the_same_rewards(form, draw, save, long_form, save_csv):
    def rewards(channels):
        env = gym.make("fd_env:FullDuplexOFDMA-v0", channels=channels)
        env.reset(seed=0)
        env.action_space.seed(0)
        return [env.step(env.action_space.sample())[1] for _ in range(5)]

    from_csv = rewards(save_csv(long_form(draw())))
    assert min(from_csv) > 0
    assert rewards(read_channels(save(axis_last(draw()), form))) == from_csv


def test_importing_the_package_loads_no_file_library():
    code = "import sys, fd_env; print(*{'h5py', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
