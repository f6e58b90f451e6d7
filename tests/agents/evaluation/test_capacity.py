"""Satisfied users, the capacity, and evaluations without a bound."""

import csv
import io
import tracemalloc

import pytest

import agents
import fd_env
from agents.reports.documents import to_html, to_latex, to_markdown
from agents.reports.exports import to_csv

USERS = ("num_uplink_users", "num_downlink_users")


def test_a_sweep_over_the_users_ends_with_the_capacity():
    sweep = {USERS: [2, 1, 8], "duplex_pattern": ["F", "U"]}
    fields = {"episode_steps": 110, "packet_interval_ms": 1, "uplink_load_mbps": 8, "downlink_load_mbps": 25}
    results = agents.evaluate("edf", "xr", episodes=1, bound=False, sweep=sweep, **fields)
    document = results.to_dict()
    shares = [point["agents"]["edf"]["satisfied_share"]["mean"] for point in document["sweep"]["points"]]
    assert [share >= 0.9 for share in shares] == [True, True, False, False, False, False]
    found = [(each["settings"], each["uplink_users"], each["too_few_packets"]) for each in document["capacity"]]
    assert found == [({"duplex_pattern": "F"}, 2, False), ({"duplex_pattern": "U"}, None, False)]
    lines = ["edf, duplex_pattern = F: 2 + 2.", "edf, duplex_pattern = U: fewer than 1 + 1."]
    assert str(results).splitlines()[-2:] == results.details().splitlines()[-2:] == lines
    assert all("= F: 2 + 2." in write(results) for write in (to_markdown, to_latex, to_html))
    assert [line["capacity_downlink_users"] for line in csv.DictReader(io.StringIO(to_csv(results)))] == [
        *"222",
        *[""] * 3,
    ]
    assert list(results.plot().axes[1].lines[0].get_ydata()) == [100 * shares[index] for index in (1, 0, 2)]


def test_a_capacity_says_what_the_sweep_cannot_show():
    results = agents.evaluate("edf", "xr", episodes=1, bound=False, episode_steps=60, sweep={USERS: [1, 2]})
    assert str(results).endswith("edf: at least 2 + 2, on too few packets to be sure.")


@pytest.mark.parametrize("scenario", ["paper", "fair", "xr"])
def test_without_a_bound_only_the_gaps_are_missing(scenario, small, tmp_path):
    def run(**options):
        return agents.evaluate(
            ["dual_cccp", "random"], scenario, episodes=2, **small | {"episode_steps": 20}, **options
        )

    results = run(bound=False, out=tmp_path)
    full, quick = run().to_dict(), run(bound=False, out=tmp_path, resume=True).to_dict()
    for label, row in full["agents"].items():
        del row["gap_percent"], row["decision_ms"], quick["agents"][label]["decision_ms"]
    del full["differences"]["random"]["percent_of_bound"]
    assert all(full[key] == quick[key] for key in ("agents", "differences", "per_user"))
    assert quick["bound"] is quick["per_episode"]["bound_mbps"] is None
    texts = [str(results), results.details(), *(write(results) for write in (to_csv, to_markdown, to_latex, to_html))]
    texts.append(results.plot().axes[0].get_xlabel())
    assert not any(word in text.lower() for text in texts for word in ("gap", "bound", "nan"))
    with pytest.raises(fd_env.InputError, match="--no-bound was given and is now absent"):
        run(out=tmp_path, resume=True)


def test_without_a_bound_memory_does_not_grow_with_the_episode():
    """Correlated fading takes more tones for a longer episode, up to a limit, so it is left out."""

    def peak(steps):
        tracemalloc.start()
        agents.evaluate("greedy", "xr_nr", episodes=1, bound=False, episode_steps=steps, speed_kmh=None)
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    peak(10)
    assert peak(600) < 1.2 * peak(150)
