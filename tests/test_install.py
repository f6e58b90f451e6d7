"""The built wheel works outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_wheel_runs_where_nothing_can_be_cached(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "runs", "build", "*.egg-info"))
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    (wheel,) = (source / "dist").glob("*.whl")
    zipfile.ZipFile(wheel).extractall(site)
    assert {path.name for path in site.iterdir() if path.suffix != ".dist-info"} == {"agents", "fd_env"}
    assert "fd-evaluate = agents.cli.evaluate:main" in next(site.glob("*.dist-info/entry_points.txt")).read_text()

    blocked = site / "agents" / "dual" / "uncapped" / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root, as a read-only install stops others
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    variables |= {"PYTHONPATH": str(site), "HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    code = f"import agents.cli.evaluate as e; assert e.__file__.startswith({str(site)!r}); raise SystemExit(e.main())"
    flags = ["--agent", "dual_cccp", "direct", "--episodes", "2", "--json", "out.json"]
    done = subprocess.run(
        [sys.executable, "-c", code, *flags], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "ompiling" in done.stderr
    rows = json.loads((tmp_path / "out.json").read_text())["agents"]
    assert 0 < rows["dual_cccp"]["gap_percent"]["mean"] < rows["direct"]["gap_percent"]["mean"] < 0.5
