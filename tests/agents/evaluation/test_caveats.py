"""Rows that know too much, and episodes that an earlier release stored."""

import copy
import csv
import io
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.reports.documents import to_html, to_latex, to_markdown
from agents.reports.exports import to_csv
from agents.wrappers import PriorityAction

STORED = Path(__file__).parents[2] / "stored" / "7693e70"


def reading(read):
    class Reader(gym.ObservationWrapper):
        def observation(self, observation):
            read(self.unwrapped)
            return observation

    return agents.Policy(lambda observation: agents.make("greedy").predict(observation)[0], wrap=Reader)


@pytest.mark.parametrize(
    ("scenario", "read", "marked"),
    [
        ("aged_csi", lambda env: env.true_problem, True),
        ("aged_csi", lambda env: env.cells.true_snr, True),
        ("aged_csi", lambda env: (env.problem, env.fixed_weights, env.scenario, env.np_random), False),
        ("paper", lambda env: env.true_problem, False),
        ("paper", lambda env: env.cells._block, True),
        ("paper", copy.deepcopy, True),
        ("xr", lambda env: env.cells.objective.packets(0, 100), True),
        ("xr", lambda env: (env.arrivals, env.problem.queues), False),
    ],
)
def test_only_what_the_bs_does_not_know_marks_a_row(scenario, read, marked, small, capsys):
    document = agents.evaluate({"mine": reading(read)}, scenario, episodes=1, bound=False, **small).to_dict()
    assert ("mine" in document["privileged"], "more than its BS knows" in capsys.readouterr().err) == (marked, marked)


def test_the_mark_is_in_every_output_and_survives_resuming(small, tmp_path):
    lineup = {"mine": reading(lambda env: env.true_problem)}
    lineup["ours"] = agents.Policy(lambda rows: np.zeros(len(rows), np.float32), wrap=PriorityAction)
    for _ in range(2):
        results = agents.evaluate(lineup, "aged_csi", episodes=2, out=tmp_path, resume=True, **small)
        assert results.to_dict()["privileged"] == {"mine": ["true_problem"]}
    assert '"privileged": {"mine": ["true_problem"]}' in (tmp_path / "episodes.jsonl").read_text()
    legend = " ".join(text.get_text() for text in results.plot().legends[0].get_texts())
    for text in (
        str(results),
        results.details(),
        legend,
        *(write(results) for write in (to_markdown, to_latex, to_html)),
    ):
        assert "mine (privileged)" in text
        assert "ours (privileged)" not in text
    lines = csv.DictReader(io.StringIO(to_csv(results)))
    assert {line["agent"]: line["privileged"] for line in lines} == {"mine": "True", "ours": "False"}


@pytest.mark.parametrize("kept", [1, 3])
def test_episodes_without_the_detail_or_with_the_older_bound_are_named(kept, tmp_path, capsys):
    folder = shutil.copytree(STORED / "evaluation", tmp_path / "run")
    lines = (folder / "episodes.jsonl").read_text().splitlines(keepends=True)
    (folder / "episodes.jsonl").write_text("".join(lines[:kept]))
    options = {"episodes": 3, "out": folder, "resume": True, "record": tmp_path / "again.npz"}
    results = agents.evaluate("edf", STORED / "cell.toml", **options)
    document, said = results.to_dict(), capsys.readouterr().err
    for phrase in (
        f"{kept} of the 3 episodes were stored without",
        f"{kept} of the 3 episodes were stored with an older",
    ):
        assert all(phrase in text for text in (said, results.details(), to_csv(results), " ".join(document["notes"])))
    satisfied = document["agents"]["edf"]["satisfied_share"]["mean"]
    if kept == 3:
        assert (satisfied, document["per_user"], "not pooled" in said) == (None, {}, True)
    else:
        old, *new = document["per_user"]["edf"]["on_time_share"]
        assert (set(old), satisfied) == ({None}, pytest.approx(np.mean(np.array(new) > 0.99)))
