import subprocess

import numba
import pytest

from agents.evaluation.second_compiler import compiling_schedulers


def same(x):
    return x


@pytest.fixture
def started(monkeypatch, tmp_path):
    """The processes that start, on a machine with two cores. This process caches in an empty folder."""
    processes, start = [], subprocess.Popen

    class Recorded(start):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            processes.append(self)

    monkeypatch.setattr(subprocess, "Popen", Recorded)
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return processes


@pytest.mark.slow
def test_one_process_plays_the_schedulers_and_has_ended_with_the_block(started):
    with compiling_schedulers(["dual_cccp", "edf", "mine.py:Agent"]):
        function = numba.njit(cache=True)(same)
        assert (function(1), function(1.5)) == (1, 1.5)
    (process,) = started
    assert process.args[-2:] == ["agents.evaluation.second_compiler", "edf"]
    assert process.returncode == 0


@pytest.mark.parametrize(("agent", "cache", "cores"), [("dual_cccp", True, 2), ("edf", False, 2), ("edf", True, 1)])
def test_none_starts_where_it_cannot_help(agent, cache, cores, started, monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: cores)
    with compiling_schedulers([agent]):
        numba.njit(cache=cache)(same)(1)
    assert not started


def test_ctrl_c_ends_it(started):
    with pytest.raises(KeyboardInterrupt), compiling_schedulers(["edf"]):
        numba.njit(cache=True)(same)(1)
        raise KeyboardInterrupt
    assert started[0].returncode not in (None, 0)


def test_the_block_goes_on_if_it_cannot_start(started, monkeypatch, tmp_path):
    monkeypatch.setattr("sys.executable", str(tmp_path / "missing"))
    with compiling_schedulers(["edf"]):
        assert numba.njit(cache=True)(same)(1) == 1
    assert not started
