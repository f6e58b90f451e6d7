"""Random channels, and writers that save them as NumPy, MATLAB, h5py and spreadsheets do."""

import h5py
import numpy as np
import pytest
import scipy.io

import fd_env
from fd_env.gains import Gains, Size

COLUMNS = ("snapshot", "link", "uplink_user", "downlink_user", "subcarrier", "gain")
AXES = {"uplink": (0, 2, 4), "downlink": (0, 3, 4), "self_interference": (0, 4), "inter_node": (0, 2, 3, 4)}


def as_matlab_holds(values):
    """At least two axes, and no trailing singleton axis after those."""
    shape = np.shape(values)
    while len(shape) > 2 and shape[-1] == 1:
        shape = shape[:-1]
    return np.reshape(values, shape + (1,) * (2 - len(shape)))


def write_npz(path, arrays, group):
    with path.open("wb") as stream:
        np.savez_compressed(stream, **{f"{group}/{name}" if group else name: x for name, x in arrays.items()})


def write_mat5(path, arrays, group, compress=False):
    arrays = {name: as_matlab_holds(values) for name, values in arrays.items()}
    with path.open("wb") as stream:
        scipy.io.savemat(stream, {group: arrays} if group else arrays, do_compression=compress)


def write_mat73(path, arrays, group):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            stored = np.ascontiguousarray(as_matlab_holds(values).T)
            if np.iscomplexobj(stored):
                stored = stored.view([("real", stored.real.dtype), ("imag", stored.real.dtype)])
            file.create_dataset(f"{group}/{name}", data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_hdf5(path, arrays, group):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file[f"{group}/{name}"] = values


WRITERS = {
    "npz": ("channels.npz", write_npz),
    "mat6": ("channels.mat", write_mat5),
    "mat7": ("channels.mat", lambda *arguments: write_mat5(*arguments, compress=True)),
    "mat73": ("channels.mat", write_mat73),
    "hdf5": ("channels.h5", write_hdf5),
}


@pytest.fixture(params=WRITERS)
def form(request):
    """Each binary format in turn."""
    return request.param


@pytest.fixture
def draw():
    """Power gains by link name, with a leading snapshot axis."""

    def draw(snapshots=5, m=2, n=3, k=4, seed=0):
        rng = np.random.default_rng(seed)
        shapes = zip(Gains._fields, Size(m, n, k).shapes, strict=True)
        return {link: 10 ** rng.uniform(-13, -8, (snapshots, *shape)) for link, shape in shapes}

    return draw


@pytest.fixture
def save(tmp_path):
    """Write arrays in a binary format, inside a struct or group if one is named."""

    def save(arrays, form="npz", group=""):
        name, writer = WRITERS[form]
        (tmp_path / name).unlink(missing_ok=True)  # overwriting makes some file systems flush
        writer(tmp_path / name, arrays, group)
        return tmp_path / name

    return save


@pytest.fixture
def long_form():
    """The cells of a CSV table, header first."""

    def long_form(arrays, start=0, number=repr):
        table = [list(COLUMNS)]
        for link, values in arrays.items():
            for index in np.ndindex(values.shape):
                row = ["", link, "", "", "", number(float(values[index]))]
                for column, count in zip(AXES[link], index, strict=True):
                    row[column] = str(count + start)
                table.append(row)
        return table

    return long_form


@pytest.fixture
def save_csv(tmp_path):
    def save_csv(table, separator=",", end="\n", encoding="utf-8"):
        path = tmp_path / "channels.csv"
        path.unlink(missing_ok=True)
        path.write_bytes("".join(separator.join(row) + end for row in table).encode(encoding))
        return path

    return save_csv


@pytest.fixture
def assert_gains():
    """Assert that a trace holds just these gains."""

    def assert_gains(trace, expected, rtol=0):
        for link, gains in trace.gains._asdict().items():
            np.testing.assert_allclose(gains, expected[link], rtol=rtol, strict=True, err_msg=link)

    return assert_gains


@pytest.fixture
def refusal():
    """The message with which a channel file is refused. It always starts with the file's name."""

    def refusal(path, **options):
        with pytest.raises(fd_env.InputError) as caught:
            fd_env.read_channels(path, **options)
        assert str(caught.value).startswith(f"{path}: ")
        return str(caught.value)

    return refusal
