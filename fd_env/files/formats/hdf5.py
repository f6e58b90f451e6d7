"""HDF5 files, which include MATLAB's -v7.3. Nothing outside the file is ever opened."""

import importlib
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from fd_env.errors import InputError
from fd_env.files.formats.mat5 import not_numeric
from fd_env.files.formats.variables import ArrayHeader, Variable, check_unpacked, decoding

if TYPE_CHECKING:
    import h5py

_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))
_MATLAB_KINDS = {"cell": "cell array", "char": "text"}
_PLUGIN_FILTERS = {  # those that the package hdf5plugin brings
    307: "BZip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "Bitshuffle",
    32013: "ZFP",
    32015: "Zstandard",
    32017: "SZ",
    32018: "FCIDECOMP",
    32024: "SZ3",
    32026: "Blosc2",
    32028: "SPERR",
}
_MATLAB_NUMBERS = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


@contextmanager
def open_hdf5(stream: BinaryIO) -> Iterator[list[Variable]]:
    """The file's datasets, with each one in a group or struct as `group/name`."""
    import h5py

    matlab = stream.read(6) == b"MATLAB"
    with decoding("The HDF5 file"):
        file = h5py.File(stream, "r")
    with file:
        with decoding("The HDF5 file"):
            links: list[tuple[str, object]] = []
            file.visititems_links(lambda name, link: links.append((name, link)))
            groups = {name.rpartition("/")[0] for name, _ in links}
            sparse = {name for name in groups if name and "MATLAB_sparse" in file[name].attrs}
        yield [
            Variable(name, partial(_describe, file, name, isinstance(link, h5py.HardLink), matlab))
            for name, link in links
            if (name in sparse or name not in groups)
            and name.rpartition("/")[0] not in sparse
            and not name.startswith("#")  # MATLAB's own stores are #refs# and #subsystem#
        ]


def _describe(file: "h5py.File", name: str, is_hard_link: bool, matlab: bool) -> ArrayHeader:
    if not is_hard_link:
        raise InputError(f"{name!r} is a link, and links are not followed. Store the array itself under this name.")
    with decoding(f"The array {name!r}"):
        dataset = _open_dataset(file, name)
        matlab = matlab or "MATLAB_class" in dataset.attrs
        if matlab:
            _check_matlab_class(name, dataset)
        shape = (0,) if dataset.shape is None or dataset.attrs.get("MATLAB_empty") else dataset.shape
        dtype = np.dtype(complex) if _complex_fields(dataset.dtype) else dataset.dtype
        load = partial(_load, name, dataset, matlab)
        return ArrayHeader(name, shape[::-1] if matlab else shape, dtype, load, matlab, _unwritten(name, dataset))


def _open_dataset(file: "h5py.File", name: str) -> "h5py.Dataset":
    import h5py

    dataset = file[name]
    if "MATLAB_sparse" in dataset.attrs:
        raise not_numeric(name, "sparse matrix")
    if not isinstance(dataset, h5py.Dataset):
        raise InputError(f"{name!r} holds no array. Store one under this name.")
    if dataset.is_virtual or dataset.external:
        raise InputError(f"The array {name!r} keeps its values in other files, which are not opened. Copy them in.")
    return dataset


def _check_matlab_class(name: str, dataset: "h5py.Dataset") -> None:
    kind = dataset.attrs.get("MATLAB_class", "struct array" if dataset.dtype.hasobject else "double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if kind not in _MATLAB_NUMBERS:
        raise not_numeric(name, _MATLAB_KINDS.get(kind, kind))


def _complex_fields(dtype: np.dtype) -> tuple[str, str] | None:
    """The names of the real and the imaginary part, if this compound type is a complex number."""
    fields = {name.lower(): name for name in dtype.names or ()}
    for real, imaginary in _COMPLEX_FIELDS:
        if set(fields) == {real, imaginary} and all(dtype[name].kind in "iuf" for name in fields.values()):
            return fields[real], fields[imaginary]
    return None


def _unwritten(name: str, dataset: "h5py.Dataset") -> tuple[str, ...]:
    """HDF5 makes up the entries that nobody wrote, as when a simulation stopped early."""
    if dataset.chunks:
        chunks = math.prod(-(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True))
        complete = dataset.id.get_num_chunks() >= chunks
    else:
        complete = dataset.id.get_storage_size() > 0
    if complete:
        return ()
    return (
        f"Some or all of {name!r} was never written, and reads as {dataset.fillvalue}. Check that the program that "
        "made the file ran to its end.",
    )


def _missing_filters(dataset: "h5py.Dataset") -> dict[int, str]:
    """The number and the name of each filter of this dataset that is not installed."""
    import h5py

    properties = dataset.id.get_create_plist()
    filters = map(properties.get_filter, range(properties.get_nfilters()))
    return {
        number: label.decode(errors="replace") for number, *_, label in filters if not h5py.h5z.filter_avail(number)
    }


def _read(name: str, dataset: "h5py.Dataset") -> np.ndarray:
    """A writer may have skipped an optional filter, so a missing one counts only once reading has failed."""
    if _missing_filters(dataset).keys() & _PLUGIN_FILTERS:
        with suppress(ImportError):
            importlib.import_module("hdf5plugin")
    try:
        return np.asarray(dataset[()])
    except OSError:
        for number, label in _missing_filters(dataset).items():
            install = "Run pip install hdf5plugin, or save" if number in _PLUGIN_FILTERS else "Save"
            raise InputError(
                f"The array {name!r} is compressed with the HDF5 filter {number} "
                f"({_PLUGIN_FILTERS.get(number, label[:40] or 'unnamed')}), which is not installed. {install} it "
                'again where it was made, with compression="gzip" or with none.'
            ) from None
        raise


def _load(name: str, dataset: "h5py.Dataset", matlab: bool) -> np.ndarray:
    with decoding(f"The array {name!r}"):
        check_unpacked(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
        values = _read(name, dataset)
    if fields := _complex_fields(values.dtype):
        parts, values = values, np.empty(values.shape, complex)
        values.real, values.imag = parts[fields[0]], parts[fields[1]]
    return values.T if matlab else values
