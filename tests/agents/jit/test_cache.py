"""Processes that share a cache folder each load their own code."""

import importlib.util
import sys

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile
from numba.core.codegen import CPUCodegen

SOURCE = "from agents.jit.compiled import entry_point\n@entry_point\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """The function as a new process would find it: not loaded, and with the same folder."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (path := tmp_path / "doubling.py").write_text(SOURCE)

    def fresh():
        spec = importlib.util.spec_from_file_location("doubling", path)
        monkeypatch.setitem(sys.modules, "doubling", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.twice

    return fresh


def was_loaded(function, x):
    assert function(x) == 2 * x
    return bool(function.stats.cache_hits)


OTHERS = {
    "processor": (CPUCodegen, "magic_tuple", lambda _: ("x86_64", "another", "")),
    "numba": (numba, "__version__", "0.1"),
    "numpy": (np, "__version__", "0.1"),
    "python": (sys, "version", "3.11.0 (another build)"),
    "settings": (numba.config, "SLP_VECTORIZE", 1),
    "arguments": None,
}


@pytest.mark.parametrize("other", OTHERS)
def test_two_builds_that_are_saved_at_once_share_no_file(other, start, monkeypatch, tmp_path):
    def run(as_other):
        with monkeypatch.context() as patch:
            if as_other and OTHERS[other]:
                patch.setattr(*OTHERS[other])
            return was_loaded(start(), 1.5 if as_other and not OTHERS[other] else 3)

    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_load_index", lambda _: {})  # neither sees what the other has written
        assert not run(False)
        assert not run(True)
    assert len(list(tmp_path.rglob("*.nbc"))) == 2
    assert run(False)
    assert run(True)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("size", [0, 40])
def test_a_file_that_was_cut_short_is_written_again(suffix, size, start, tmp_path):
    start()(3)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:size])
    assert [was_loaded(start(), 3) for _ in range(2)] == [False, True]


def test_a_full_disk_does_not_stop_the_run(start, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert [was_loaded(start(), 3) for _ in range(2)] == [False, False]
