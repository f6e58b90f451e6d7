import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from agents import registry
from agents.evaluation.run import evaluate
from agents.evaluation.store.journal import Journal
from agents.evaluation.workers import local
from agents.reports.terminal import to_text
from fd_env import InputError

STORED = Path(__file__).parents[3] / "stored" / "7465d36"


@pytest.fixture
def played(monkeypatch):
    """The episodes that have been scored."""
    episodes, score = [], local.score
    monkeypatch.setattr(local, "score", lambda task, report: episodes.append(task.episode.index) or score(task, report))
    return episodes


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_run_that_broke_in_mid_line_resumes_to_the_same_numbers(error, sample, small, tmp_path, numbers, played):
    def run(name, **options):
        return evaluate([sample("Careless")], overrides=small, episodes=5, record=tmp_path / name, **options)

    append = Journal._append

    def breaks(journal, data):
        append(journal, data if len(played) < 3 else data[:50])
        if len(played) == 3:
            raise error

    with pytest.MonkeyPatch.context() as patch, pytest.raises(type(error), match="Add --resume"):
        patch.setattr(Journal, "_append", breaks)
        run("resumed.npz", out=tmp_path / "run")
    assert not (tmp_path / "resumed.npz").exists()
    resumed = run("resumed.npz", out=tmp_path / "run", resume=True)
    assert numbers(run("resumed.npz", out=tmp_path / "run", resume=True)) == numbers(resumed)
    assert played == [0, 1, 2, 2, 3, 4]
    assert numbers(resumed) == numbers(run("unbroken.npz"))
    np.testing.assert_equal(dict(np.load(tmp_path / "resumed.npz")), dict(np.load(tmp_path / "unbroken.npz")))


def test_damaged_lines_are_played_again_and_repeated_ones_count_once(small, tmp_path, numbers, played):
    options = {"overrides": small, "episodes": 3, "out": tmp_path, "resume": True}
    first = evaluate(["random"], **options)
    lines = (tmp_path / "episodes.jsonl").read_text().splitlines()
    altered = json.dumps(json.loads(lines[1]) | {"bound_mbps": 1.0})
    (tmp_path / "episodes.jsonl").write_text("\n".join([lines[2], altered, "\0\0", "7", lines[0], lines[0]]))
    assert numbers(evaluate(["random"], **options)) == numbers(first)
    assert played == [0, 1, 2, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"episodes": 3}, "episodes was 2 and is now 3"),
        ({"scenario": "strong_sic"}, "si_gain_db was -110.0 and is now -130.0"),
        ({"agents": ["greedy", "random"]}, "agents random was absent"),
        ({"sweep": ("bs_power_dbm", [36, 30])}, "sweep was"),
        ({"resume": False}, "Add --resume"),
    ],
)
def test_changed_settings_are_refused(change, message, small, tmp_path):
    options = {"agents": ["greedy"], "overrides": small, "episodes": 2, "out": tmp_path, "resume": True}
    evaluate(**options)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match=message):
        evaluate(**options | change)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_sweep_of_another_field_over_the_same_values_is_refused(small, tmp_path):
    options = {"agents": ["greedy"], "overrides": small, "episodes": 1, "out": tmp_path, "resume": True}
    evaluate(**options, sweep=("uplink_weights", [1, 2]))
    with pytest.raises(InputError, match="swept fields was"):
        evaluate(**options, sweep=("downlink_weights", [1, 2]))


def test_a_run_goes_on_after_an_upgrade_and_says_so(small, tmp_path, numbers):
    options = {"overrides": small, "episodes": 2, "out": tmp_path, "resume": True}
    first = evaluate(["greedy"], **options)
    stored = json.loads((tmp_path / "evaluation.json").read_text())
    stored["versions"]["numpy"] = "1.0"
    (tmp_path / "evaluation.json").write_text(json.dumps(stored))
    resumed = evaluate(["greedy"], **options)
    assert numbers(resumed) == numbers(first)
    assert (first.earlier_versions, resumed.earlier_versions) == ({}, {"numpy": "1.0"})
    assert ["began with other code" in to_text(each) for each in (first, resumed)] == [False, True]


def test_changed_files_are_refused(channel_file, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    source = "import agents\ndef build(): return agents.make('greedy')\n"
    (tmp_path / "edited.py").write_text(source)
    options = {"agents": ["edited:build"], "channels": channel_file, "out": tmp_path / "run", "resume": True}
    evaluate(**options)
    (tmp_path / "edited.py").write_text(source.replace("greedy", "random"))
    with pytest.raises(InputError, match=r"source file edited\.py was"):
        evaluate(**options)
    (tmp_path / "edited.py").write_text(source)
    arrays = dict(np.load(channel_file))
    arrays["inter_node"][-1, -1, -1, -1] *= 2
    np.savez(channel_file, **arrays)
    with pytest.raises(InputError, match="channel file was"):
        evaluate(**options)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("evaluation.json", "{", "is damaged"),
        ("evaluation.json", '{"format_version": 2}', "format_version 2"),
        ("results.json", "{}", "holds results.json but no"),
    ],
)
def test_a_folder_that_is_not_ours_is_refused(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        evaluate(["greedy"], episodes=1, out=tmp_path, resume=True)


def test_training_that_goes_on_changes_no_number_and_forbids_resuming(train, small, tmp_path, numbers, monkeypatch):
    options = {"agents": [str(tmp_path / "lr=0.1,a")], "overrides": small, "episodes": 3}
    train(tmp_path / "lr=0.1,a", seed=0)
    expected = numbers(evaluate(**options))
    monkeypatch.setattr(Journal, "add", lambda *_: train(tmp_path / "lr=0.1,a", seed=1))
    assert numbers(evaluate(**options, out=tmp_path / "run")) == expected != numbers(evaluate(**options))
    with pytest.raises(InputError, match="weights of"):
        evaluate(**options, out=tmp_path / "run", resume=True)


@pytest.fixture
def released(tmp_path, monkeypatch):
    """A folder in which release 0.1.0 scored its `direct` and `ppo`, cut to one episode. Gives how to resume it."""
    pytest.importorskip("torch")
    shutil.copytree(STORED / "pretrained_evaluation", tmp_path / "run")
    episodes = tmp_path / "run/episodes.jsonl"
    episodes.write_text(episodes.read_text().splitlines(keepends=True)[0])
    shipped = shutil.copytree(registry.PRETRAINED, tmp_path / "shipped")
    for module in ("agents.loading", "agents.evaluation.setup.provenance"):
        monkeypatch.setattr(f"{module}.PRETRAINED", shipped)
    return {"scenario": STORED / "cell.toml", "episodes": 3, "out": tmp_path / "run", "resume": True}


def test_a_released_run_goes_on_with_the_weights_that_it_began_with(released, tmp_path, capsys):
    for name in ("direct", "ppo"):
        shutil.copy(tmp_path / "shipped/direct_aged.safetensors", tmp_path / f"shipped/{name}.safetensors")
    expected = json.loads((tmp_path / "run/results.json").read_text())["per_episode"]["agents"]
    [point] = evaluate(["direct", "mine=ppo"], **released).points
    for label, name in (("direct", "direct"), ("mine", "ppo")):
        assert point.values[label]["weighted_mbps"][0] == pytest.approx(expected[name]["weighted_mbps"], rel=1e-5)
    errors = capsys.readouterr().err
    assert "now shipped as direct_v1" in errors
    assert "began with other code" in errors


def test_a_run_whose_weights_are_no_longer_shipped_is_refused(released, tmp_path):
    for file in (tmp_path / "shipped").glob("direct*.safetensors"):
        shutil.copy(registry.PRETRAINED / "direct_aged.safetensors", file)
    with pytest.raises(InputError, match="weights of direct was"):
        evaluate(["direct", "mine=ppo"], **released)


def test_all_is_joined_by_no_new_agent_on_other_code(small, tmp_path, monkeypatch, numbers):
    options = {"overrides": small, "episodes": 1, "out": tmp_path, "resume": True}
    catalogue = {name: registry.CATALOGUE[name] for name in ("greedy", "random")}
    monkeypatch.setattr("agents.evaluation.setup.lineup.CATALOGUE", catalogue)
    first = evaluate(["all"], **options)
    catalogue["matching"] = registry.CATALOGUE["matching"]
    monkeypatch.setattr("agents.versions.code_digest", lambda: "newer")
    resumed = evaluate(["all"], **options)
    assert numbers(resumed) == numbers(first)
    assert list(resumed.points[0].skipped) == ["matching"]
