"""Each mistake in a binary file gets a message that names the array and the remedy."""

import os
import pickle
import shlex
import sys
import zipfile

import gymnasium as gym
import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from fd_env import InputError, read_channels


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (np.nan, "NaN is no gain. Fill it in"),
        (-95.0, "If these are decibels, name the array downlink_db"),
        (np.inf, "above the limit"),
        (1e300, "above the limit"),
    ],
)
def test_a_bad_value_is_located_as_its_author_would_type_it(form, value, words, draw, save, refusal):
    gains = draw()
    gains["downlink"][4, 1, 2] = value
    message = refusal(save(gains, form))
    assert ("downlink(5, 2, 3)" if form.startswith("mat") else "downlink[4, 1, 2]") in message
    assert words in message


def test_a_gain_above_one_is_used_with_a_warning(draw, save):
    path = save(draw() | {"loss": np.full((5, 2, 4), 90.0)})
    trace = read_channels(path, names={"uplink_db": "loss"})
    assert "loss[0, 0, 0] is 90" in trace.notices[0]
    assert "If they are losses, change their sign" in trace.notices[0]
    np.testing.assert_allclose(trace.gains.uplink, 1e9)
    with pytest.warns(UserWarning, match="If they are losses, invert them"):
        gym.make("fd_env:FullDuplexOFDMA-v0", channels=save(draw() | {"uplink": np.full((5, 2, 4), 2.0)}))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"downlink": np.zeros((5, 3, 7))}, "shapes disagree: uplink is (5, 2, 4), downlink is (5, 3, 7)"),
        ({"uplink": np.zeros((5, 4, 2))}, "save uplink as (M, K)"),
        ({"uplink": np.zeros((2, 4, 5))}, "first in all of them or last in all of them"),
        ({"self_interference": np.zeros(5)}, "shapes disagree"),
        ({"uplink": np.zeros((0, 2, 4))}, "'uplink' is empty"),
        ({"uplink_db": np.zeros((5, 2, 4))}, "Several arrays could be uplink"),
        ({"uplink_weights": np.ones(2)}, "Add downlink_weights"),
        ({"uplink_weights": np.ones(3), "downlink_weights": np.ones(3)}, "Save real weights of shape (2,)"),
        ({"uplink_weights": -np.ones(2), "downlink_weights": np.ones(3)}, "is -1. Use finite weights"),
    ],
)
def test_arrays_that_do_not_go_together(form, changes, words, draw, save, refusal):
    assert words in refusal(save(draw() | changes, form))


def test_a_missing_array(form, draw, save, refusal):
    gains = draw()
    gains["H_ul"] = gains.pop("uplink")
    message = refusal(save(gains, form))
    assert all(words in message for words in ("no array named uplink", "'H_ul'", "--channel-names uplink=NAME"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"snapshot_axis": "last"}, "It is at the other end"),
        ({"snapshot_axis": 0}, "Use 'first' or 'last'"),
        ({"names": {"uplink": "H"}}, "no array 'H' to read as uplink"),
        ({"names": {"uplnk": "H"}}, "Did you mean 'uplink'"),
        ({"names": {"uplink": "H", "uplink_db": "G"}}, "give uplink twice"),
        ({"names": ["uplink=H"]}, "must map our names"),
        ({"names": {"uplink_db": "amplitudes"}}, "is complex, and decibels are real"),
    ],
)
def test_wrong_options(options, words, draw, save):
    with pytest.raises(InputError, match=words):
        read_channels(save(draw() | {"amplitudes": 1j * draw()["uplink"]}), **options)


@pytest.mark.parametrize(
    ("value", "kind"),
    [
        (np.array([np.ones(2), np.ones(3)], object), "cell array"),
        (scipy.sparse.eye(2).tocsc(), "sparse matrix"),
        (np.ones((2, 4), bool), "logical"),
        ("text", "text"),
    ],
)
def test_matlab_variables_that_are_not_numbers(value, kind, draw, tmp_path, refusal):
    scipy.io.savemat(tmp_path / "a.mat", draw() | {"uplink": value})
    assert f"'uplink' is a MATLAB {kind}" in refusal(tmp_path / "a.mat")


def test_a_cut_off_file(form, draw, save, refusal):
    path = save(draw(), form)
    data = path.read_bytes()
    for length in np.linspace(1, len(data) - 1, 12).astype(int):
        path.write_bytes(data[:length])
        assert "cut off" in refusal(path)


@pytest.mark.parametrize("form", ["npz", "mat7"])
def test_a_changed_byte_never_changes_checksummed_gains(form, draw, save, assert_gains):
    path = save(draw(), form)
    data, refused = path.read_bytes(), 0
    for place in np.random.default_rng(0).integers(len(data), size=40):
        path.write_bytes(data[:place] + bytes([data[place] ^ 0x10]) + data[place + 1 :])
        try:
            assert_gains(read_channels(path), draw())
        except InputError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "The file is empty"),
        (b"\x93NUMPY\x01\x00", "numpy.savez"),
        (b"\x1f\x8b\x08", "Unpack it first"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (b"PK\x05\x06" + bytes(18), "holds no NumPy arrays"),
    ],
)
def test_files_of_another_kind(data, words, tmp_path, refusal):
    (tmp_path / "a.npz").write_bytes(data)
    assert words in refusal(tmp_path / "a.npz")


def test_paths_that_are_no_file(tmp_path, refusal):
    assert "no such file" in refusal(tmp_path / "absent.npz")
    assert "This is a folder" in refusal(tmp_path)


def test_pickles_are_never_run(draw, save, tmp_path, refusal):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    assert "'uplink' is pickled" in refusal(save(draw() | {"uplink": np.array([MakesFolder()])}))
    assert "'arr_0' is pickled" in refusal(save({"arr_0": np.array({"uplink": MakesFolder()})}))
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(MakesFolder()))
    assert "This is a pickle" in refusal(tmp_path / "a.pkl")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("way", ["link", "group link", "external storage", "virtual"])
def test_hdf5_never_reads_another_file(way, draw, save, tmp_path, refusal):
    gains = draw()
    other = str(save({"uplink": gains.pop("uplink")}, "hdf5").rename(tmp_path / "other.h5"))
    path = save(gains, "hdf5")
    with h5py.File(path, "a") as file:
        if way == "link":
            file["uplink"] = h5py.ExternalLink(other, "uplink")
        elif way == "group link":
            file["more"] = h5py.ExternalLink(other, "/")
        elif way == "external storage":
            file.create_dataset("uplink", (5, 2, 4), float, external=[(other, 0, 320)])
        else:
            layout = h5py.VirtualLayout((5, 2, 4), float)
            layout[:] = h5py.VirtualSource(other, "uplink", (5, 2, 4))
            file.create_virtual_dataset("uplink", layout)
    words = {"link": "links are not followed", "group link": "no array named uplink"}.get(way, "in other files")
    assert words in refusal(path)


@pytest.mark.parametrize("name", ["a.mat", "a.dat"])
def test_a_matlab_v4_file_is_named_and_can_be_saved_again(name, draw, tmp_path, refusal, assert_gains):
    gains = draw(1, 1, 3, 4)
    scipy.io.savemat(tmp_path / name, {link: x.squeeze() for link, x in gains.items()}, appendmat=False, format="4")
    assert "This is a MATLAB v4 file" in refusal(tmp_path / name)
    scipy.io.savemat(tmp_path / "b.mat", scipy.io.loadmat(tmp_path / name, appendmat=False), format="5")
    assert_gains(read_channels(tmp_path / "b.mat"), gains)


@pytest.mark.parametrize("group", ["", "run"])
def test_a_sparse_matrix_in_v73(group, draw, save, refusal, assert_gains):
    path = save(draw() | {"spare": 0}, "mat73", group)

    def make_sparse(name):
        with h5py.File(path, "a") as file:
            del file[f"{group}/{name}"]
            matrix = file.create_group(f"{group}/{name}")
            matrix.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(2))
            matrix.update(data=[1e-9], ir=[0], jc=[0, 1, 1])

    make_sparse("spare")
    assert_gains(read_channels(path), draw())
    make_sparse("uplink")
    assert "uplink' is a MATLAB sparse matrix, not a full numeric array. Convert it with full" in refusal(path)


def test_an_array_in_parts_is_not_mistaken_for_one_of_them(form, draw, save, refusal):
    parts = {"real": draw()["uplink"], "imag": draw()["uplink"]}
    assert "uplink is a group or struct that holds" in refusal(save(parts, form, group="uplink"))


@pytest.mark.parametrize("group", ["", "run"])
@pytest.mark.parametrize("form", ["mat6", "mat7"])
def test_of_a_variable_that_was_saved_twice_the_last_counts(form, group, draw, save, assert_gains):
    again = draw(seed=1) if group else {"uplink": draw(seed=1)["uplink"]}
    appended = save(again, form, group).read_bytes()[128:]
    path = save(draw(), form, group)
    path.write_bytes(path.read_bytes() + appended)
    trace = read_channels(path)
    assert_gains(trace, draw() | again)
    (notice,) = trace.notices
    assert f"{group or 'uplink'!r} was saved more than once" in notice


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_an_array_that_was_added_to_an_archive_again_reads_as_in_numpy(draw, save, assert_gains):
    path = save(draw())
    with zipfile.ZipFile(path, "a") as archive, archive.open("uplink.npy", "w") as member:
        np.save(member, draw(seed=1)["uplink"])
    with np.load(path) as arrays:
        assert_gains(read_channels(path), arrays)


def test_choosing_among_groups_as_the_messages_say(draw, save, assert_gains):
    path = save({f"run {seed}/{link}": x for seed in (1, 2) for link, x in draw(seed=seed).items()}, "hdf5")
    names = {}
    for _ in range(4):
        with pytest.raises(InputError, match="Several arrays") as caught:
            read_channels(path, names=names)
        (pair,) = shlex.split(str(caught.value).removesuffix(".").partition("--channel-names")[2])
        names.update([pair.split("=")])
    assert_gains(read_channels(path, names=names), draw(seed=1))


@pytest.fixture
def filtered(draw, save):
    """A file whose uplink went through an HDF5 filter that leaves its bytes as they are."""

    def filtered(number):
        gains = draw()
        uplink, path = gains.pop("uplink"), save(gains, "hdf5")
        with h5py.File(path, "a") as file:
            options = {"chunks": uplink.shape, "compression": number, "allow_unknown_filter": True}
            file.create_dataset("uplink", uplink.shape, float, **options).id.write_direct_chunk(
                (0, 0, 0), uplink.tobytes()
            )
        return path

    return filtered


@pytest.mark.parametrize(
    ("number", "words"),
    [(32015, "(Zstandard), which is not installed. Run pip install hdf5plugin"), (305, "is not installed. Save it")],
)
def test_a_compression_filter_that_is_not_installed(number, words, filtered, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    assert words in refusal(filtered(number))


def test_hdf5plugin_is_loaded_once_it_is_installed(filtered, refusal, tmp_path, monkeypatch):
    (tmp_path / "hdf5plugin.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    refusal(filtered(32015))
    assert sys.modules.pop("hdf5plugin").__file__ == str(tmp_path / "hdf5plugin.py")
