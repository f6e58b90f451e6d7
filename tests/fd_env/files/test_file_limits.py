"""Real sizes pass, and sizes past the limits are refused before anything is allocated."""

import struct
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from numpy.lib import format as npy

from fd_env import read_channels
from fd_env.gains import Gains, Size


def npz_headers(path, shapes):
    with zipfile.ZipFile(path, "w") as archive:
        for link, shape in shapes.items():
            with archive.open(f"{link}.npy", "w") as member:
                npy.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": shape})


def hdf5_headers(path, shapes):
    with h5py.File(path, "w") as file:
        for link, shape in shapes.items():
            file.create_dataset(link, shape, float, chunks=True)


def mat_headers(path, shapes):
    def element(kind, payload):
        return struct.pack("<II", kind, len(payload)) + payload + bytes(-len(payload) % 8)

    def matrix(name, shape):
        flags, sizes = struct.pack("<II", 6, 0), np.array(shape, "<i4").tobytes()
        return element(14, element(6, flags) + element(5, sizes) + element(1, name.encode()))

    path.write_bytes(b"MATLAB 5.0".ljust(124) + b"\x00\x01IM" + b"".join(map(matrix, shapes, shapes.values())))


@pytest.fixture
def peak_bytes():
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()


@pytest.mark.parametrize("write", [npz_headers, hdf5_headers, mat_headers])
@pytest.mark.parametrize(
    ("snapshots", "size", "words"),
    [
        (50, Size(1001, 3, 64), "1,001 uplink users, and the limit is 1,000"),
        (50, Size(3, 1001, 64), "1,001 downlink users, and the limit is 1,000"),
        (50, Size(5, 3, 8193), "8,193 subcarriers, and the limit is 8,192"),
        (2, Size(1000, 999, 31), "the limit is 30,000,000"),
        (10_000_001, Size(2, 3, 4), "10,000,001 snapshots, and the limit is 10,000,000"),
        (1000, Size(100, 100, 273), "20.7 GiB, and the limit is 8 GiB"),
    ],
)
def test_headers_past_the_limits(write, snapshots, size, words, tmp_path, refusal, peak_bytes):
    write(tmp_path / "a", {link: (snapshots, *shape) for link, shape in zip(Gains._fields, size.shapes, strict=True)})
    assert words in refusal(tmp_path / "a")
    assert peak_bytes() < 2**22


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("0,uplink,1001,,0,1e-9", "has uplink_user 1001, and the limit is 1,000"),
        ("0,uplink,0,,8193,1e-9", "has subcarrier 8193, and the limit is 8,192"),
        ("1e12,uplink,0,,0,1e-9", "no limit is above 10,000,000"),
        ("9999999,inter_node,99,99,272,1e-9", "the limit is 8 GiB"),
        ("99,inter_node,99,99,272,1e-9", "is missing"),
    ],
)
def test_a_huge_csv_index_allocates_nothing(row, words, draw, long_form, save_csv, refusal, peak_bytes):
    assert words in refusal(save_csv([*long_form(draw()), [row]]))
    assert peak_bytes() < 2**22


@pytest.mark.parametrize("form", ["mat6", "hdf5"])
def test_a_large_real_cell(form, draw, save):
    gains = {link: values.astype(np.float32) for link, values in draw(1, 100, 100, 273).items()}
    trace = read_channels(save(gains, form))
    assert all(map(np.array_equal, trace.gains, gains.values()))


@pytest.mark.slow
def test_a_large_real_cell_as_csv(tmp_path):
    tones = "".join(f"@,{k},-{k}\n" for k in range(273))
    links = ["self_interference,,", *(f"uplink,{m}," for m in range(100)), *(f"downlink,,{n}" for n in range(100))]
    links += [f"inter_node,{m},{n}" for m in range(100) for n in range(100)]
    with (tmp_path / "a.csv").open("w") as file:
        file.write("link,uplink_user,downlink_user,subcarrier,gain_db\n")
        file.writelines(tones.replace("@", link) for link in links)
    trace = read_channels(tmp_path / "a.csv")
    assert trace.size == (100, 100, 273)
    assert np.allclose(trace.gains.inter_node, 10 ** (-np.arange(273) / 10), rtol=1e-12, atol=0)
