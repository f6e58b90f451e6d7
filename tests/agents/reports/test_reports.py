"""Tables, files and figures."""

import csv
import io
import json
import re
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt
from rich.console import Console

from agents.display import style
from agents.display.text import for_csv, for_latex
from agents.evaluation.run import evaluate
from agents.evaluation.statistics import Estimate
from agents.reports.documents import to_latex, to_markdown
from agents.reports.exports import to_csv, to_json
from agents.reports.plots import draw
from agents.reports.tables import _cell
from agents.reports.terminal import print_report

AWKWARD = r"_a$\x{$|*b*[red]<i>&%#:smile:"


def terminal(results, details=False, **options):
    stream = io.TextIOWrapper(io.BytesIO(), options.pop("encoding", "utf-8"))
    print_report(results, Console(file=stream, color_system=None, **options), details)
    stream.seek(0)
    return stream.read()


def test_json_and_csv_hold_the_summaries(small):
    results = evaluate(["greedy", "dual_cccp"], overrides=small, episodes=3, seed=5)
    document, lines = json.loads(to_json(results)), list(csv.DictReader(io.StringIO(to_csv(results))))
    assert (document["format_version"], document["seed"], document["episodes"]) == (1, 5, 3)
    assert small.items() <= document["scenario"].items()
    assert "numpy" in document["versions"]
    metrics = ["weighted_mbps", "uplink_mbps", "downlink_mbps", "gap_percent", "full_duplex_share", "decision_ms"]
    for line, (label, row) in zip(lines, document["agents"].items(), strict=True):
        assert (line["agent"], list(row)) == (label, metrics)
        for metric, entry in row.items():
            estimate = results.points[0].summary[label][metric]
            assert entry == {"mean": estimate.mean, "ci95": list(estimate.ci95)}
            assert [float(line[metric + end]) for end in ("_ci95_low", "_ci95_high")] == entry["ci95"]
        episodes = document["per_episode"]["agents"][label]["weighted_mbps"]
        assert sum(episodes) / 3 == pytest.approx(float(line["weighted_mbps"]))
    assert float(lines[1]["difference_mbps"]) == document["differences"]["greedy"]["mbps"]["mean"] < 0


def test_one_episode_gives_nulls_and_no_nan(small):
    results = evaluate(["dual_cccp", "greedy"], overrides=small, episodes=1)
    document = json.loads(to_json(results), parse_constant=pytest.fail)
    assert document["agents"]["greedy"]["gap_percent"]["ci95"] == [None, None]
    for text in (terminal(results), to_csv(results), to_markdown(results)):
        assert not re.search(r"(?i)\bnan\b|±|None", text)


def test_a_sweep_whose_points_differ_in_kind(small, tmp_path):
    results = evaluate(["dual_cccp"], overrides=small, episodes=2, sweep=("proportional_fair", [False, True]))
    document = json.loads(to_json(results))
    assert "proportional_fair" not in document["scenario"]
    points = [(point["value"], point["bound"]["of"]) for point in document["sweep"]["points"]]
    assert points == [(False, "weighted_mbps"), (True, "geometric_mean_mbps")]
    assert [bool(line["jain_index"]) for line in csv.DictReader(io.StringIO(to_csv(results)))] == [False, True]
    assert len({line.count("|") for line in to_markdown(results).splitlines() if line.startswith("|")}) == 1
    assert [label.get_text() for label in draw(results).axes[0].get_xticklabels()] == ["false", "true"]


@pytest.mark.parametrize(("scenario", "phrase"), [("aged_csi", "Clairvoyant bound"), ("fair", "on the geometric mean")])
def test_every_table_says_what_the_bound_is(scenario, phrase, small):
    results = evaluate(["greedy"], scenario=scenario, overrides=small, episodes=1)
    assert all(phrase in text for text in (terminal(results), to_markdown(results), to_latex(results)))
    assert json.loads(to_json(results))["bound"]["clairvoyant"] == (scenario == "aged_csi")


@pytest.mark.parametrize("scenario", ["paper", "fair"])
@pytest.mark.parametrize("options", [{"width": 80, "force_terminal": True}, {"width": 20}, {"encoding": "ascii"}])
def test_the_terminal_never_loses_a_digit(scenario, options, small):
    overrides = small | {"subcarrier_bandwidth_hz": 1e11, "noise_dbm": -119}
    results = evaluate(["dual_cccp", f"{'long' * 20}=round_robin"], scenario=scenario, overrides=overrides, episodes=2)
    text = terminal(results, True, **options)
    for row in results.points[0].summary.values():
        for metric in ("weighted_mbps", "uplink_mbps", "downlink_mbps"):
            assert f" {row[metric].mean:.0f}" in text
    assert "…" not in text
    if "force_terminal" in options:
        assert max(map(len, text.splitlines())) <= 80
    else:
        assert "long" * 20 in text


def test_names_stay_text(small, tmp_path):
    results = evaluate([f"{AWKWARD}=greedy", "@SUM(1)\x1b[2J\n=random"], overrides=small, episodes=2, baseline=AWKWARD)
    assert AWKWARD in terminal(results)
    assert r"@SUM(1)\x1b[2J\n" in terminal(results)
    assert {line["agent"] for line in csv.DictReader(io.StringIO(to_csv(results)))} == {AWKWARD, r"'@SUM(1)\x1b[2J\n"}
    page = ElementTree.fromstring(f"<p>{MarkdownIt().enable('table').render(to_markdown(results))}</p>")
    assert AWKWARD in [cell.text for cell in page.iter("td")]
    assert f"\n{for_latex(AWKWARD)} & " in to_latex(results)
    figure = draw(results)
    style.save_figure(figure, tmp_path / "figure.png")  # bad mathematics would raise
    assert figure.legends[0].get_texts()[0].get_text().startswith(r"_a\$")


def test_escapes():
    assert for_latex(r"[a]_\{%}~") == r"{[}a{]}\_\textbackslash{}\{\%\}\textasciitilde{}"
    assert [for_csv(text) for text in ("=1", " +1", "-1", "a=1")] == ["'=1", "' +1", "'-1", "a=1"]


def test_sweep_curves_are_in_order_with_units_and_fixed_colours(small):
    results = evaluate(["greedy", "dual_cccp"], overrides=small, episodes=2, sweep=("bs_power_dbm", [40, 20, 30]))
    axes = draw(results).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("BS power budget (dBm)", "Weighted throughput (Mbit/s)")
    [line] = [line for line in axes.lines if line.get_color() == style.colour("greedy")]
    expected = sorted((point.case.value, point.summary["greedy"]["weighted_mbps"].mean) for point in results.points)
    assert list(map(tuple, line.get_xydata())) == expected
    assert len(axes.collections) == 2


def test_a_sweep_ends_with_one_table_of_agents_against_its_values(small):
    results = evaluate(["greedy", "random"], overrides=small, episodes=1, sweep=("bs_power_dbm", [20, 30]))
    *_, heading, _, low, high = (line.split() for line in terminal(results, True).splitlines())
    assert heading == ["bs_power_dbm", "Mbit/s", "Mbit/s", "Mbit/s"]
    for row, point in zip((low, high), results.points, strict=True):
        expected = [point.summary[label]["weighted_mbps"].mean for label in results.labels]
        assert list(map(float, row)) == pytest.approx([point.case.value, *expected, point.bound.mean], abs=0.01)


@pytest.mark.parametrize("scenario", ["paper", "street", "xr"])
def test_the_brief_report_is_one_table_and_its_differences_within_80_columns(scenario, small):
    names = ["dual_cccp", "dual_fixed_weights", "a/runs/folder/of/ordinary/length=random"]
    results = evaluate(names, scenario=scenario, overrides=small | {"episode_steps": 20}, episodes=3)
    lines = terminal(results, width=200).splitlines()
    assert (sum(line.startswith("─") for line in lines), max(map(len, lines)) <= 80) == (2, True)
    assert any(re.match(f" +{results.points[0].objective.score.heading} +Gap", line) for line in lines)


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        ((3.996, 13.253), "4 ± 13"),
        ((62.5249, 0.4312), "62.52 ± 0.43"),
        ((1.23456, 0.996), "1.2 ± 1.0"),
        ((1.5, None), "1.500"),
    ],
)
def test_no_more_digits_than_the_interval_supports(estimate, text):
    assert str(_cell(Estimate(*estimate), 3)) == text
