import errno
import io
import itertools
import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest

import agents
from agents.cli.train import main
from agents.learned.weights import read_weights
from agents.loading import weights_file
from agents.training.algorithms.validation import Validation
from agents.training.run.folder import RunFolder
from agents.training.run.score_command import score_command
from agents.training.settings import Settings
from agents.training.task import TrainingTask
from agents.versions import DIGEST, code_digest

FILES = {".lock", "best.safetensors", "curve.png", "latest.safetensors", "progress.csv", "run.json", "tensorboard"}


@pytest.fixture
def command(short):
    return [*short, "--algo", "direct"]


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_locks(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)


def test_without_locks_only_a_living_process_keeps_a_run_out(no_locks, capsys, tmp_path):
    folder, lock = RunFolder(tmp_path), tmp_path / ".lock"
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as other:
        lock.write_text(f"{other.pid} {platform.node()}")
        with pytest.raises(ValueError, match=f"Process {other.pid} is training"), folder.locked():
            pass
        other.kill()
    with folder.locked():
        assert lock.read_text() == f"{os.getpid()} {platform.node()}"
    assert (lock.read_text(), capsys.readouterr().err) == ("", "")
    lock.write_text("1 another-node")
    with folder.locked():
        assert "last used on another-node" in capsys.readouterr().err


def test_files_that_another_program_holds_open_lose_nothing(command, monkeypatch, capsys):
    falling = itertools.count(100.0, -1)
    monkeypatch.setattr(Validation, "gap_percent", lambda *_: next(falling))
    assert main(command) == 0
    replace = os.replace

    def as_on_windows(source, target):
        if Path(target).name in FILES:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", as_on_windows)
        patch.setattr("fd_env.files.output._WAITS_S", ())
        for steps in ("96", "128"):
            assert main(["--out", "run", "--resume", "--steps", steps]) == 0
            said = capsys.readouterr()
            assert said.err.count("progress.unsaved.csv") == 1
    assert " 96 slots" in said.out.splitlines()[2]
    assert read_weights(weights_file("run")).header["steps"] == 128
    assert main(["--out", "run", "--resume"]) == 0
    assert {file.name for file in Path("run").iterdir()} == FILES
    assert read_weights(Path("run/latest.safetensors")).header["steps"] == 128
    assert read_weights(Path("run/best.safetensors")).header["steps"] == 128


def test_resuming_mends_what_a_kill_left(command):
    assert main(command) == 0
    log = Path("run/progress.csv").read_bytes()
    Path("run/progress.csv").write_bytes(b"".join(log.splitlines(keepends=True)[:-1]))
    Path("run/.latest.safetensors.0123456789ab.tmp").write_text("half")
    assert main(["--out", "run", "--resume"]) == 0
    assert Path("run/progress.csv").read_bytes() == log
    assert {file.name for file in Path("run").iterdir()} == FILES


def test_a_run_holds_the_digest_of_its_code_and_goes_on_under_another(command, capsys):
    assert main(command) == main(["--out", "run", "--resume"]) == 0
    assert "other code" not in capsys.readouterr().err
    run = json.loads(Path("run/run.json").read_text())
    assert run["versions"][DIGEST] == read_weights(weights_file("run")).header["versions"][DIGEST] == code_digest()
    run["versions"][DIGEST] = "0123"
    Path("run/run.json").write_text(json.dumps(run))
    assert main(["--out", "run", "--resume", "--steps", "96"]) == 0
    assert "other code" in capsys.readouterr().err
    assert json.loads(Path("run/run.json").read_text())["earlier_versions"] == [run["versions"]]


def test_a_run_with_fewer_fields_ran_on_their_defaults(command, capsys):
    assert main(command) == 0
    run = json.loads(Path("run/run.json").read_text())
    del run["scenarios"][0]["duplex_pattern"], run["settings"]["traffic"], run["digests"]["traffic"]
    Path("run/run.json").write_text(json.dumps(run))
    assert main(["--out", "run", "--resume", "--set", "duplex_pattern=DU"]) == 2
    assert "duplex_pattern was 'F' and is now 'DU'" in capsys.readouterr().err
    assert main(["--out", "run", "--resume"]) == 0


def test_a_path_that_the_code_page_lacks_is_trained_in(command, monkeypatch):
    output = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", output)
    assert main([*command, "--out", "实验 1"]) == 0
    assert b"Score it with" in output.buffer.getvalue()
    assert isinstance(agents.make("实验 1"), agents.Agent)


def test_the_advice_is_quoted_for_a_windows_shell(monkeypatch):
    settings = Settings.of({"scenario": "my cell.toml", "set": {"ue_power_dbm": [20, 23]}})
    monkeypatch.setattr(sys, "platform", "win32")
    advice = score_command(Path("my run"), settings, TrainingTask([], [], []), None)
    assert advice == 'python evaluate.py --agent "my run" --scenario "my cell.toml" --set "ue_power_dbm=[20,23]"'
