import hashlib
import json

import pytest
import torch
from safetensors.torch import save_file

import agents
import fd_env
from agents.learned.weights import WeightsFile, read_weights, write_weights
from agents.registry import CATALOGUE, PRETRAINED
from agents.training.settings import Settings
from benchmarks.pretrained import weakened
from fd_env.files import read_toml


@pytest.mark.parametrize(("name", "share"), [("ppo", 0.998), ("direct", 0.998), ("ppo_v1", 0.99), ("direct_v1", 0.997)])
@pytest.mark.parametrize("scenario", ["paper", "strong_sic", "pico", "priority"])
def test_the_pretrained_policies_are_near_the_bound(name, share, scenario, draw, mbps):
    problems = draw(scenario, 30)
    assert mbps(agents.make(name), problems).sum() >= share * sum(agents.upper_bounds(problems))


@pytest.mark.parametrize("name", ["ppo", "direct"])
@pytest.mark.parametrize(
    "cell",
    [{"reference_loss_db": 145}, weakened("office", 60), {"base": "street", "proportional_fair": False}],
    ids=["weak", "weak and flat", "capped"],
)
def test_they_are_near_the_bound_on_weak_and_capped_cells(name, cell):
    (point,) = agents.evaluate([name], cell, episodes=30, episode_steps=1).points
    assert point.gaps_percent(name).mean() < 1.5


@pytest.mark.parametrize(
    ("name", "digest"),
    [("ppo_v1", "064e3171209b2a25"), ("direct_v1", "bbc4d306cd7a8fae"), ("direct_aged", "a4fbb3794a7d6f99")],
)
def test_the_first_releases_files_are_unchanged(name, digest):
    assert hashlib.sha256((PRETRAINED / f"{name}.safetensors").read_bytes()).hexdigest().startswith(digest)


def test_direct_runs_on_a_size_that_it_never_saw(draw, mbps):
    problems = draw("large", 2)
    assert mbps(agents.make("direct"), problems).sum() >= 0.99 * sum(agents.upper_bounds(problems))


def test_the_pretrained_files_are_small_and_come_with_their_commands():
    files = list(PRETRAINED.glob("*.safetensors"))
    assert {file.stem for file in files} == {name for name, entry in CATALOGUE.items() if "pretrained" in entry.summary}
    assert sum(file.stat().st_size for file in files) < 2e6
    for file in files:
        header = read_weights(file).header
        assert header["command"] in file.with_suffix(".toml").read_text()
        settings = {"network": "parallel"} | header["settings"]
        kind = file.stem == "learned_priority", file.stem == "learned_prices"
        config = read_toml(file.with_suffix(".toml")) | {"threads": settings["threads"]}
        assert Settings.of(settings, *kind) == Settings.of(config, *kind)


def test_a_policy_calls_no_solver(monkeypatch, draw, mbps):
    monkeypatch.setattr("agents.dual.agent.solve", None)
    assert mbps(agents.make("ppo"), draw("pico", 1))[0] > 0


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda file: file.write_bytes((PRETRAINED / "ppo.safetensors").read_bytes()[:-9]), "damaged"),
        (lambda file: torch.save({"a": torch.ones(1)}, file), "not a weights file"),
        (lambda file: save_file({"a": torch.ones(1)}, file), "not a weights file"),
        (lambda file: save_file({}, file, {"fd-ofdma": json.dumps({"format_version": 2})}), "Upgrade fd-ofdma"),
        (lambda file: write_weights(file, WeightsFile({"kind": "tree"}, {}, {}, {})), "unknown kind 'tree'"),
        (lambda file: write_weights(file, WeightsFile({"kind": "mlp"}, {}, {}, {})), "damaged"),
    ],
    ids=["cut off", "a pickle", "someone else's", "from the future", "of a later kind", "empty"],
)
def test_a_bad_file_is_explained(write, message, tmp_path):
    write(tmp_path / "best.safetensors")
    with pytest.raises(fd_env.InputError, match=message):
        agents.make(tmp_path)
