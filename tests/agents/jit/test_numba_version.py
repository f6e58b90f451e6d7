"""A Numba that has changed a private interface fails with the version to install."""

import runpy
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from agents.cli.guard import guarded
from agents.jit import simd
from agents.jit.compiled import compiled
from agents.jit.numba_version import TESTED, CompilerError

ADVICE = f"pip install numba=={TESTED}"
ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(
    ("file", "removed"),
    [
        ("simd", "numba.extending.lower_builtin"),
        ("cache", "numba.core.caching.IndexDataCacheFile"),
        ("linking", "numba.core.codegen.JITCodeLibrary"),
        ("linking", "numba.core.codegen.CPUCodeLibrary._optimize_final_module"),
    ],
)
def test_a_missing_name_stops_the_import(file, removed, monkeypatch):
    monkeypatch.delattr(removed)
    with pytest.raises(CompilerError, match=f"(?s){removed.rpartition('.')[2]}.*{ADVICE}"):
        runpy.run_path(ROOT / "agents" / "jit" / f"{file}.py")


def test_a_change_that_shows_only_in_compiling_ends_a_command_in_one_message(monkeypatch, capsys):
    root = compiled(lambda x: simd.largest(simd.sqrt(simd.full(x))))
    with monkeypatch.context() as patch:
        patch.setattr(simd, "cgutils", None)
        assert guarded(lambda: root(9.0)) == 1
    errors = capsys.readouterr().err
    assert errors.startswith("error: Numba ")
    assert errors.endswith(f"{ADVICE}\n")
    assert root(9.0) == 3


def test_the_package_admits_that_version():
    needs = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    assert TESTED in next(need for need in needs if need.name == "numba").specifier
