import errno
import io
import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import agents
from agents.cli import outputs
from agents.cli.evaluate import main
from agents.registry import CATALOGUE
from agents.versions import code_digest
from fd_env import SCENARIOS, Scenario

LAUNCHER = Path(agents.__file__).parents[1] / "evaluate.py"
QUICK = "--episodes 2 --set episode_steps=2"
SABOTEUR = """
import os, agents, numpy

class Saboteur(agents.Agent):
    def allocate(self, problem):
        if "SIGNAL" in os.environ and os.path.exists("run/episodes.jsonl"):
            os.killpg(0, int(os.environ.pop("SIGNAL")))
        agent = agents.make("random")
        agent.reset(numpy.random.randint(1000))
        return agent.allocate(problem)
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def scores(file):
    rows = json.loads(Path(file).read_text())["agents"]
    return {label: {key: entry for key, entry in row.items() if key != "decision_ms"} for label, row in rows.items()}


def test_every_output_is_written(command):
    files = "--json a/r.json --csv r.csv --markdown r.md --latex r.tex --plot r.pdf --record r.npz --out run"
    status, out, _ = command(f"--agent dual_cccp {QUICK} {files}")
    assert status == 0
    assert list(scores("a/r.json")) == ["dual_cccp"]
    assert Path("a/r.json").read_text() == Path("run/results.json").read_text()
    mean = scores("a/r.json")["dual_cccp"]["weighted_mbps"]["mean"]
    for text in (out, Path("r.md").read_text(), Path("r.tex").read_text()):
        assert any(f" {mean:.{decimals}f} " in text for decimals in range(3))
    assert all("format_version" in Path(name).read_text() for name in ("r.csv", "r.md", "r.tex", "run/evaluation.json"))
    assert all(code_digest() in Path(name).read_text() for name in ("r.csv", "r.md", "r.tex", "a/r.json"))
    assert Path("r.pdf").read_bytes().startswith(b"%PDF")
    assert command("--agent dual_cccp --channels r.npz --json replay.json")[0] == 0
    assert scores("replay.json") == scores("a/r.json")


def test_all_accounts_for_every_agent(command):
    status, out, _ = command("--agent all --episodes 1 --set episode_steps=1 --json all.json --details")
    document = json.loads(Path("all.json").read_text())
    assert status == 0
    assert sorted([*document["agents"], *document["skipped"]]) == sorted(CATALOGUE)
    assert "half_duplex" in document["differences"]
    assert all(f"Skipped {name}: " in out for name in document["skipped"])


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("si_gain_db=-90,-130.5", [-90, -130.5]),
        ("weight_range=none,[0.5,2]", [None, [0.5, 2]]),
        ("inter_node_csi=mean", ["mean"]),
    ],
)
def test_any_field_can_be_swept(sweep, values, command):
    assert command(f"--agent greedy {QUICK} --sweep {sweep} --json r.json")[0] == 0
    document = json.loads(Path("r.json").read_text())["sweep"]
    assert [point["scenario"][document["field"]] for point in document["points"]] == values


def test_a_files_own_names_and_axis(command):
    gains = np.full((2, 2, 2), 1e-9)
    np.savez("own.npz", H=gains, downlink=gains, self_interference=1e-13, inter_node=np.full((2, 2, 2, 2), 1e-12))
    status, out, err = command("--agent greedy --channels own.npz --channel-names uplink=H --snapshot-axis last")
    assert status == 0
    assert err.startswith("Read own.npz")
    assert "2 slots in 2 episodes" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "--agent dual_cccp"),
        ("--agent dual_ccp", "Did you mean 'dual_cccp'?"),
        ("--agent greedy,random", "Separate agents with spaces"),
        ("--agent a=greedy a=random", "Two agents have the label"),
        ("--agent a=greedy,greedy", "one run twice"),
        ("--agent nowhere:Agent", "Cannot import nowhere"),
        ("--agent exhaustive", "exhaustive cannot run"),
        ("--agent kept.zip", "--allow-code"),
        ("--agent greedy --baseline dual_cccp", "Add it to --agent"),
        ("--agent greedy --scenario picco", "Did you mean 'pico'?"),
        ("--agent greedy --set si_gain=3", "Did you mean 'si_gain_db'?"),
        ("--agent greedy --set channels=a", "Unknown scenario field"),
        ("--agent greedy --sweep si_gain=1,2", "Did you mean 'si_gain_db'?"),
        ("--agent greedy --sweep bs_power_dbm=30,nan", "cannot be nan"),
        ("--agent greedy --sweep bs_power_dbm=30,30.0", "twice"),
        ("--agent greedy --sweep bs_power_dbm=30 --set bs_power_dbm=3", "both set and swept"),
        ("--agent greedy --sweep bs_power_dbm=30 --sweep noise_dbm:bs_power_dbm=3:4", "swept twice"),
        ("--agent greedy --sweep noise_dbm:bs_power_dbm=3:4,5", "needs 2 values"),
        ("--agent greedy --episodes 2.5", "whole number"),
        ("--agent greedy --episodes 1e8", "10,000,000"),
        ("--agent greedy random matching --episodes 1e7", "30,000,000 episodes in all"),
        ("--agent greedy --jobs 5000", "1,024"),
        ("--agent greedy --set episode_steps=1e12", "episode_steps"),
        ("--agent greedy --set episode_steps=1e6 --record r.npz", "at most 307,692 slots"),
        ("--agent greedy --channel-axes uplink=SMK", "Add --channels"),
        ("--agent greedy --traffic none.csv", "no such file"),
        ("--agent greedy --traffic kept.zip --set traffic=video", "Leave one out"),
        ("--agent greedy --traffic kept.zip --csv kept.zip", "--csv and --traffic both use"),
        ("--agent greedy --scenario fair --set traffic=video", "cannot be combined"),
        ("--agent greedy --episodes 0", "--episodes"),
        ("--agent greedy --episodes many", "--episodes"),
        ("--agent greedy --seed -1", "seed"),
        ("--agent greedy --jobs 0", "--jobs"),
        ("--agent greedy --resume", "Add --out"),
        ("--agent greedy --snapshot-axis last", "Add --channels"),
        ("--agent greedy --channels none.npz", "no such file"),
        ("--agent greedy --channel-model fractions:Fraction", "not a channel model"),
        ("--agent greedy random --record r.npz", "one agent"),
        ("--agent greedy --record r.csv", ".npz"),
        ("--agent greedy --plot r.jpg", ".png, .pdf or .svg"),
        ("--agent greedy --json .", "is a folder"),
        ("--agent greedy --json ''", "not a file name"),
        ("--agent greedy --json kept.zip/r.json", "Cannot write"),
        ("--agent greedy --json a --csv a/b", "is a folder"),
        ("--agent greedy --json r --csv ./r", "--csv and --json both use"),
        ("--agent greedy --channels kept.zip --csv kept.zip", "--csv and --channels both use"),
        ("--agent greedy --out run --json run/episodes.jsonl", "both use"),
    ],
)
def test_a_mistake_is_one_message_before_any_work(line, message, command):
    Path("kept.zip").write_text("kept")
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert [file.read_text() for file in Path().rglob("*") if file.is_file()] == ["kept"]


def test_a_failing_agent_gives_status_1_and_the_others_results(command):
    Path("broken_agent.py").write_text("class Agent:\n    def allocate(self, problem):\n        return 1 / 0\n")
    status, out, err = command(f"--agent broken_agent:Agent greedy {QUICK} --json r.json --plot r.svg")
    assert status == 1
    assert "broken_agent:Agent failed in episode 0, slot 0: it raised ZeroDivisionError" in err
    assert "greedy" in out
    assert list(scores("r.json")) == ["greedy"]
    assert command(f"--agent broken_agent:Agent {QUICK} --json r.json --csv r.csv --latex r.tex --plot r.png")[0] == 1
    assert scores("r.json") == {}


def test_a_full_disk_spares_the_table_and_other_files(command, monkeypatch):
    def full(results):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setitem(outputs._TEXTS, "json", full)
    Path("r.json").write_text("old")
    status, out, err = command(f"--agent greedy {QUICK} --json r.json --csv r.csv")
    assert (status, Path("r.json").read_text()) == (1, "old")
    assert "Cannot write r.json: No space left" in err
    assert "greedy" in out
    assert "greedy" in Path("r.csv").read_text()


def test_compilation_is_announced_when_it_happens(command):
    Path("compiling_agent.py").write_text(
        "import agents, numba\n"
        "same = numba.njit(lambda x: x)\n"
        "class Agent(agents.Agent):\n"
        "    def allocate(self, problem):\n"
        "        return same(1) and agents.make('greedy').allocate(problem)\n"
    )
    errors = [command(f"--agent compiling_agent:Agent {QUICK}")[2] for _ in range(2)]
    assert [text.count("Compiling") for text in errors] == [1, 0]


def test_a_cluster_without_dask_gives_the_install_line(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = command("--agent greedy --cluster tcp://127.0.0.1:1")
    assert status == 2
    assert ".[cluster]" in err


def test_list_shows_agents_scenarios_and_fields(command):
    status, out, _ = command("--list")
    assert status == 0
    assert {*CATALOGUE, *SCENARIOS, *Scenario.model_fields} <= set(out.split())


@pytest.mark.slow
def test_help_loads_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", LAUNCHER, "--help"], capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--agent" in done.stdout
    assert "numpy" in loaded
    assert not loaded & {"torch", "numba", "matplotlib", "distributed"}


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="uses /dev/stdout")
def test_json_on_standard_output_is_alone_there():
    line = f"--agent greedy {QUICK} --json /dev/stdout"
    done = subprocess.run([sys.executable, LAUNCHER, *line.split()], capture_output=True, text=True, check=True)
    assert list(json.loads(done.stdout)["agents"]) == ["greedy"]
    assert "Weighted" in done.stderr


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
@pytest.mark.parametrize(("name", "jobs", "status"), [("SIGINT", 2, 130), ("SIGKILL", 1, -9)])
def test_a_stopped_run_resumes_to_the_same_numbers(name, jobs, status, command):
    Path(f"{name}_agent.py").write_text(SABOTEUR)
    line = f"--agent {name}_agent:Saboteur --episodes 60 --set episode_steps=2"
    stopped = subprocess.run(
        [sys.executable, LAUNCHER, *f"{line} --out run --jobs {jobs}".split()],
        env=os.environ | {"SIGNAL": str(getattr(signal, name).value), "TMPDIR": str(Path.cwd())},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits SIG_IGN
        capture_output=True,
        text=True,
    )
    assert stopped.returncode == status
    assert "Traceback" not in stopped.stderr
    assert 0 < len(Path("run/episodes.jsonl").read_text().splitlines()) < 60
    assert command(f"{line} --out run --resume")[0] == command(f"{line} --json unbroken.json")[0] == 0
    assert scores("run/results.json") == scores("unbroken.json")


@pytest.mark.parametrize("page", ["cp1252", "cp437", "cp932"])
def test_output_in_a_windows_code_page_ends_well(page, command, monkeypatch):
    streams = [io.TextIOWrapper(io.BytesIO(), page) for _ in range(2)]
    line = f"--agent 제안=greedy {QUICK} --out 실험 --markdown 표.md --resume"
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", streams[0])
        patch.setattr(sys, "stderr", streams[1])
        assert [command(line)[0] for _ in range(2)] == [0, 0]
    out, err = (stream.buffer.getvalue().decode(page) for stream in streams)
    assert r"\uc81c\uc548" in out
    assert r"Resuming \uc2e4\ud5d8" in err
    assert "| 제안 |" in Path("표.md").read_text(encoding="utf-8")


def test_a_file_that_another_program_holds_open_loses_nothing(command, monkeypatch):
    def replace(file, target, replace=Path.replace):
        if Path(target).name in ("r.csv", "results.json"):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(file, target)

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr("time.sleep", lambda _: None)
    status, out, err = command(f"--agent greedy {QUICK} --csv r.csv --out run")
    assert (status, err.count("may hold open")) == (1, 2)
    assert "greedy" in out
    assert "greedy" in Path("r.unsaved.csv").read_text()
    assert list(scores("run/results.unsaved.json")) == ["greedy"]


def test_a_traffic_file_is_read_as_the_options_say_whether_set_or_swept(command):
    Path("log.csv").write_text("t,size\n" + "".join(f"{time},500\n" for time in range(0, 200, 2)))
    line = "--agent edf --scenario xr --episodes 1 --set episode_steps=50 --no-bound"
    options = "--traffic-columns time_ms=t bytes=2 --traffic-direction"
    assert command(f"{line} --traffic log.csv {options} downlink --out run")[0] == 0
    document = json.loads(Path("run/results.json").read_text())
    assert document["traffic_load_mbps"] == pytest.approx([0] * 6 + [2] * 6)
    assert document["agents"]["edf"]["uplink_goodput_mbps"]["mean"] == 0
    assert "traffic file was" in command(f"{line} --traffic log.csv {options} uplink --out run --resume")[2]
    assert command(f"{line} --sweep traffic=video,log.csv {options} downlink --json r.json")[0] == 0
    assert json.loads(Path("r.json").read_text())["sweep"]["points"][1]["per_user"] == document["per_user"]
    assert "Add --traffic" in command(f"{line} {options} uplink")[2]
