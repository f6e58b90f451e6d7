"""`agents.evaluate`, as a script or a notebook calls it."""

import copy
import json
import os
import random
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import agents
import fd_env
from agents.cli.evaluate import main

SCRIPT = """
import json, numpy as np, agents, fd_env

class Mine(agents.Agent):
    def allocate(self, problem):
        return agents.make(NAME).allocate(problem)

class Dim(fd_env.ChannelModel):
    def drop(self, scenario, rng):
        drop = super().drop(scenario, rng)
        drop.mean = drop.mean._replace(downlink=drop.mean.downlink / 2)
        return drop

NAME = "greedy"
print("started")
size = fd_env.FullDuplexEnv(num_subcarriers=4).action_space.shape
entries = {"class": Mine, "object": Mine(), "lambda": agents.Policy(lambda seen: np.tanh(np.resize(seen, size)))}
for jobs in (1, 2):
    results = agents.evaluate(entries, episodes=4, jobs=jobs, channel_model=Dim, num_subcarriers=4, episode_steps=3)
    print(json.dumps({name: row["weighted_mbps"] for name, row in results.to_dict()["per_episode"]["agents"].items()}))
"""


def without_times(document):
    for table in (document["agents"], document["per_episode"]["agents"]):
        for row in table.values():
            del row["decision_ms"]
    return document


def test_the_command_gives_what_the_call_gives(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("time.perf_counter", lambda: 0.0)
    results = agents.evaluate(["dual_cccp", "random"], "pico", episodes=1e1, seed=3, episode_steps=2)
    assert capsys.readouterr().out == ""
    line = "--agent dual_cccp random --scenario pico --episodes 1e1 --seed 3 --set episode_steps=2 --json"
    assert main([*line.split(), str(tmp_path / "r.json")]) == 0
    assert capsys.readouterr().out == f"{results}\n"
    assert results.to_dict() == json.loads((tmp_path / "r.json").read_text())


def test_every_kind_of_entry_is_scored_alike(small, sample):
    best = agents.make(sample("Best"))
    entries = {"name": sample("Best"), "object": best, "class": type(best), "function": lambda: best}
    rows = without_times(agents.evaluate(entries, episodes=2, baseline="name", **small).to_dict())["agents"]
    assert list(rows.values()) == [rows["name"]] * 4
    assert agents.evaluate(best, episodes=1, **small).labels == ["Best"]


def test_a_notebook_gets_html_and_a_picture(small):
    results = agents.evaluate({"<b>&": "greedy"}, episodes=2, sweep={"bs_power_dbm": np.array([30, 36])}, **small)
    cells = [cell.text for cell in ElementTree.fromstring(results._repr_html_()).iter("td")]
    assert cells[:2] == ["30", "<b>&"]
    assert results.plot()._repr_png_().startswith(b"\x89PNG")


def test_out_keeps_the_results(small, tmp_path):
    results = agents.evaluate(["greedy"], episodes=1, out=tmp_path, **small)
    assert json.loads((tmp_path / "results.json").read_text()) == results.to_dict()


@pytest.mark.parametrize(
    ("entries", "options", "message"),
    [
        ([], {}, "one or more agents"),
        ({"mine": 3}, {}, "int"),
        ({"mine": lambda observation: observation}, {}, "agents.Policy"),
        (["greedy"], {"episode": 3}, "Did you mean 'episodes'"),
        (["greedy"], {"si_gain": 3}, "Did you mean 'si_gain_db'"),
        (["greedy"], {"episodes": "3"}, "whole number"),
        (["greedy"], {"jobs": 5000}, "1,024"),
        (["greedy"], {"episode_steps": 10**12}, "episode_steps"),
        (["greedy"], {"sweep": "bs_power_dbm=1,2"}, "A sweep is a dict"),
        (["greedy"], {"sweep": {"bs_power_dbm": range(10**12)}}, "1,000 points"),
    ],
)
def test_a_mistake_raises(entries, options, message):
    with pytest.raises(fd_env.InputError, match=message):
        agents.evaluate(entries, **options)


def test_a_failure_is_in_the_table_and_raises_if_nobody_finished(small, sample):
    assert "KeyError: 'lost'" in str(agents.evaluate([sample("Raises"), "greedy"], episodes=1, **small))
    with pytest.raises(agents.EvaluationError, match="KeyError: 'lost'") as raised:
        agents.evaluate([sample("Raises")], episodes=1, **small)
    assert str(copy.deepcopy(raised.value)) == str(raised.value)


def test_the_callers_random_numbers_go_on_undisturbed(small, sample):
    def draws(score):
        random.seed(1)
        np.random.seed(1)  # noqa: NPY002
        score()
        return random.random(), np.random.random()  # noqa: NPY002

    assert draws(lambda: agents.evaluate([sample("Careless")], episodes=1, **small)) == draws(lambda: None)


def test_an_object_that_has_changed_cannot_resume(small, tmp_path):
    options = small | {"episodes": 2, "out": tmp_path, "resume": True}
    for _ in range(2):
        agents.evaluate({"mine": agents.make("greedy")}, **options)
    with pytest.raises(fd_env.InputError, match="mine's weighted_mbps was"):
        agents.evaluate({"mine": agents.make("round_robin")}, **options)


@pytest.mark.slow
def test_a_script_without_a_main_guard_sends_its_lambdas_and_classes_to_workers(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    path = os.environ | {"PYTHONPATH": str(Path(agents.__file__).parents[1])}
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    started, one, two = done.stdout.splitlines()
    assert (started, json.loads(one).keys()) == ("started", {"class", "object", "lambda"})
    assert one == two
