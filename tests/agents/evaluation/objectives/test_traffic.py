"""Scores with traffic, against a replay of the recording by code that shares nothing with the environment."""

import csv
import io
import json

import numpy as np
import pytest
from scipy import stats

import agents
from agents.evaluation.objectives import traffic
from agents.reports.documents import to_html, to_latex, to_markdown
from agents.reports.exports import to_csv
from benchmarks import radio_yardstick

STEPS, UPLINK_USERS = 30, 2
CELL = {"num_uplink_users": UPLINK_USERS, "num_downlink_users": 3, "num_subcarriers": 4, "episode_steps": STEPS}
LOAD = {"uplink_load_mbps": 2, "downlink_load_mbps": 5, "packet_interval_ms": 5}
BUDGETS = {"uplink_delay_budget_ms": [3, 6], "downlink_delay_budget_ms": 5}
PAIRED = ("on_time_share", "uplink_on_time_share", "downlink_goodput_mbps", "delay_ms", "delay_p95_ms")


def run(names, scenario="bursty", **options):
    return agents.evaluate(names, scenario, **{"episodes": 3} | CELL | LOAD | BUDGETS | options)


def replayed(file):
    """A recording's arrays, and what each user's links carried in each slot."""
    stored = dict(np.load(file))
    radio = json.loads(str(stored["scenario"]))
    radio |= {f"{name}_w": 10 ** (radio[f"{name}_dbm"] / 10 - 3) for name in ("noise", "ue_power", "bs_power")}
    radio["ue_power_w"] = np.full(len(stored["uplink"][0]), radio["ue_power_w"])
    arrays = ("uplink", "downlink", "self_interference", "inter_node", "uplink_weights", "downlink_weights")
    decided = ("uplink_user", "downlink_user", "uplink_power_w", "downlink_power_w")
    rates = [
        radio_yardstick.user_mbps(radio | {name: stored[name][slot] for name in arrays}, *decision)
        for slot, decision in enumerate(zip(*(stored[name] for name in decided), strict=True))
    ]
    return stored, np.array(rates)


@pytest.mark.parametrize(
    ("name", "scenario", "fields"),
    [
        ("edf", "xr", {"weight_range": [0.5, 2]}),
        ("dual_cccp", "bursty", {"duplex_pattern": "XXXXU"}),
        ("random", "bursty", {"duplex_pattern": "DDDDU", "csi_delay_slots": 2}),
    ],
)
def test_the_yardstick_gets_the_goodput_from_a_recording(name, scenario, fields, tmp_path):
    row = run([name], scenario, record=tmp_path / "slots.npz", **fields).to_dict()["agents"][name]
    stored, rates = replayed(tmp_path / "slots.npz")
    first, last, user = stored["packets"][:, :3].T.astype(int)
    weights = np.hstack([stored["uplink_weights"], stored["downlink_weights"]])
    delivered_mbps = radio_yardstick.delivered_bits(stored["packets"], rates) / 1e3
    assert (np.diff(first) >= 0).all()
    assert (first // STEPS == last // STEPS).all()
    assert 0 < row["goodput_mbps"]["mean"] == pytest.approx((weights * delivered_mbps).sum() / len(rates))
    assert row["uplink_goodput_mbps"]["mean"] == pytest.approx(delivered_mbps[:, :UPLINK_USERS].sum() / len(rates))
    assert row["offered_mbps"]["mean"] == pytest.approx(
        weights[first, user] @ stored["packets"][:, 3] / 1e3 / len(rates)
    )


def test_shares_and_delays_are_those_of_the_packets(tmp_path):
    document = run(["edf"], record=tmp_path / "slots.npz").to_dict()
    stored, rates = replayed(tmp_path / "slots.npz")
    packets, fates, before = stored["packets"], [], np.zeros_like(rates)
    for count, (first, _, user, _) in enumerate(packets, start=1):
        after = radio_yardstick.delivered_bits(packets[:count], rates)
        finished, before = np.flatnonzero((after - before).any(axis=1)), after
        if len(finished) or first % STEPS + [3, 6, 5, 5, 5][int(user)] <= STEPS:  # or else it is still queued
            fates.append((first // STEPS, user, finished[0] - first + 1 if len(finished) else np.nan))
    episode, user, delay = np.array(fates).T
    row, on_time = {key: entry["mean"] for key, entry in document["agents"]["edf"].items()}, ~np.isnan(delay)
    assert 0.1 < row["on_time_share"] == pytest.approx(on_time.mean())
    assert 1 > row["downlink_on_time_share"] == pytest.approx(on_time[user >= UPLINK_USERS].mean())
    assert row["uplink_on_time_share"] == pytest.approx(on_time[user < UPLINK_USERS].mean())
    assert row["delay_ms"] == pytest.approx(delay[on_time].mean())
    for percent in (50, 95, 99):
        assert row[f"delay_p{percent}_ms"] == np.percentile(delay[on_time], percent, method="inverted_cdf")
    users = document["per_user"]["edf"]
    for drop, index in np.ndindex(3, 5):
        own = delay[(episode == drop) & (user == index)]
        assert users["settled_packets"][drop][index] == len(own)
        assert users["on_time_share"][drop][index] == (pytest.approx(np.mean(own > 0)) if len(own) else None)
        assert users["delay_ms"][drop][index] == (pytest.approx(np.nanmean(own)) if (own > 0).any() else None)


@pytest.fixture(scope="module")
def compared():
    return run(["tuned_index", "max_weight", "dynamic_tdd", "greedy"], weight_range=[0.5, 2], episodes=4)


def test_the_bound_lies_between_every_goodput_and_the_offered_load(compared):
    episodes = compared.to_dict()["per_episode"]
    for row in episodes["agents"].values():
        assert (np.array(row["goodput_mbps"]) <= episodes["bound_mbps"]).all()
        assert (np.array(row["offered_mbps"]) * (1 + 1e-9) >= episodes["bound_mbps"]).all()
    assert sum(episodes["bound_mbps"]) < 0.99 * sum(row["offered_mbps"])


def test_differences_are_paired_by_episode(compared):
    document = compared.to_dict()
    ours, theirs = (document["per_episode"]["agents"][name] for name in ("greedy", "tuned_index"))
    for key, metric in (("mbps", "goodput_mbps"), ("uplink_goodput_mbps", "uplink_goodput_mbps")):
        expected = stats.ttest_rel(ours[metric], theirs[metric]).confidence_interval()
        assert document["differences"]["greedy"][key]["ci95"] == pytest.approx(tuple(expected))
    for metric in PAIRED:
        means = [document["agents"][name][metric]["mean"] for name in ("greedy", "tuned_index")]
        assert document["differences"]["greedy"][metric]["mean"] == pytest.approx(means[0] - means[1])


def test_every_format_has_the_metrics_and_calls_the_bound_clairvoyant(compared):
    document = compared.to_dict()
    [line] = [line for line in csv.DictReader(io.StringIO(to_csv(compared))) if line["agent"] == "greedy"]
    assert (document["bound"]["clairvoyant"], line["clairvoyant_bound"]) == (True, "True")
    for metric in PAIRED:
        assert float(line[metric]) == document["agents"]["greedy"][metric]["mean"]
        assert float(line[f"difference_{metric}_ci95_low"]) == document["differences"]["greedy"][metric]["ci95"][0]
    for text in (compared.details(), to_markdown(compared), to_latex(compared), to_html(compared)):
        for phrase in ("Clairvoyant bound on the goodput", "Offered", "UL on time", "95th pct.", "DL satisfied diff."):
            assert phrase in text
        assert "too few to show 99" in text
    assert max(line.count(" & ") for line in to_latex(compared).splitlines()) == 5
    assert "clairvoyant bound" in compared.plot().axes[0].get_xlabel()


def test_no_packet_gives_no_delay_and_no_nan():
    results = run(["edf", "greedy"], uplink_load_mbps=0, downlink_load_mbps=0, baseline="edf")
    row = results.to_dict()["agents"]["edf"]
    assert (row["goodput_mbps"]["mean"], row["delay_ms"]["mean"], row["on_time_share"]["mean"]) == (0, None, None)
    assert "nan" not in str(results) + to_csv(results)


def test_an_episode_that_is_certified_in_stretches_is_still_bounded(monkeypatch):
    whole = run(["tuned_index"], episodes=1, downlink_load_mbps=20).to_dict()
    monkeypatch.setattr(traffic, "STRETCH_BYTES", 40_000)
    cut = run(["tuned_index"], episodes=1, downlink_load_mbps=20).to_dict()
    assert whole["bound"]["mean"] < cut["bound"]["mean"] <= cut["agents"]["tuned_index"]["offered_mbps"]["mean"]


@pytest.mark.parametrize("pattern", ["F", "XXXXU"])
def test_a_replay_gives_the_same_numbers_or_says_why_not(pattern, tmp_path, numbers, capsys):
    options = {"duplex_pattern": pattern, "weight_range": None}
    recorded = run(["edf"], record=tmp_path / "slots.npz", seed=4, **options)
    del options["weight_range"]
    assert numbers(run(["edf"], channels=tmp_path / "slots.npz", seed=4, **options)) == numbers(recorded)
    assert "differs" not in capsys.readouterr().err
    run(["edf"], channels=tmp_path / "slots.npz", episodes=1, **options)
    assert "the seed, which decides the packets, is 0 and was 4" in capsys.readouterr().err


def test_a_traffic_file_sets_the_load_and_is_part_of_a_run(tmp_path, numbers, capsys):
    file = tmp_path / "call.csv"
    file.write_text("time_ms,bytes\n" + "".join(f"{time},500\n" for time in range(0, 200, 2)))
    options = CELL | {"scenario": "bursty", "traffic": file, "episodes": 2, "out": tmp_path / "run", "resume": True}
    results = agents.evaluate(["edf"], **options)
    assert results.to_dict()["agents"]["edf"]["offered_mbps"]["mean"] == pytest.approx(5 * 2, rel=0.05)
    assert capsys.readouterr().err.count("Read call.csv") == 1
    assert numbers(agents.evaluate(["edf"], **options)) == numbers(results)
    file.write_text(file.read_text().replace("198,500", "198,501"))
    with pytest.raises(ValueError, match="traffic file was"):
        agents.evaluate(["edf"], **options)


def test_a_sweep_draws_the_on_time_share_against_the_load_for_each_duplex_pattern():
    sweep = {("uplink_load_mbps", "downlink_load_mbps"): [(1, 2), (4, 8)], "duplex_pattern": ["F", "XXXXU", "DDDDU"]}
    results = agents.evaluate(["edf"], "xr", episodes=1, sweep=sweep, **CELL)
    shares = [100 * point["agents"]["edf"]["on_time_share"]["mean"] for point in results.to_dict()["sweep"]["points"]]
    figure = results.plot()
    axes = figure.axes[1]
    assert (axes.get_ylabel(), axes.get_xlabel()[-8:]) == ("Packets on time (%)", "(Mbit/s)")
    assert [y for line in axes.lines for y in line.get_ydata()] == pytest.approx(shares)
    assert len({line.get_color() for line in axes.lines}) == 3
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    assert names == ["full duplex (F)", "sub-band duplex (XXXXU)", "TDD (DDDDU)", "clairvoyant bound"]


def test_the_yardstick_gets_goodput_and_satisfied_users_of_xr_nr_at_half_the_bits_per_slot(tmp_path):
    fields = {"episode_steps": 400, "warm_up_slots": 100, "duplex_pattern": "DDDDU", "record": tmp_path / "slots.npz"}
    document = agents.evaluate("tuned_index", "xr_nr", episodes=1, bound=False, **fields).to_dict()
    stored, rates = replayed(tmp_path / "slots.npz")
    packets, rates, satisfied, delays = stored["packets"], rates / 2, [], []
    for user in range(20):
        own, before, fates = packets[packets[:, 2] == user], 0, []
        for count, (first, *_) in enumerate(own, start=1):
            after = radio_yardstick.delivered_bits(own[:count], rates)[:, user]
            finished, before = np.flatnonzero(after - before), after
            if 100 <= (finished[0] if len(finished) else first + (59 if user < 10 else 19)) < 400:
                fates.append(len(finished))
                delays += [*(finished - first + 1) / 2]
        satisfied.append(np.mean(fates) > 0.99)
    row = {key: entry["mean"] for key, entry in document["agents"]["tuned_index"].items()}
    assert row["goodput_mbps"] == pytest.approx(radio_yardstick.delivered_bits(packets, rates)[100:].sum() / 300 / 500)
    assert 0 < row["satisfied_share"] == np.mean(satisfied) < 1
    assert [row[f"{link}link_satisfied_share"] for link in ("up", "down")] == np.reshape(satisfied, (2, 10)).mean(
        1
    ).tolist()
    assert row["delay_ms"] == pytest.approx(np.mean(delays))
    assert row["delay_p95_ms"] == np.percentile(delays, 95, method="inverted_cdf")


@pytest.mark.parametrize("slot_ms", [1, 0.5, 0.25])
def test_a_light_load_is_offered_delivered_and_bounded_alike_at_any_slot_length(slot_ms):
    fields = {"slot_ms": slot_ms, "episode_steps": round(60 / slot_ms), "uplink_load_mbps": 1, "downlink_load_mbps": 1}
    document = run(["edf"], "xr", episodes=1, **fields).to_dict()
    means = [document["agents"]["edf"][key]["mean"] for key in ("offered_mbps", "goodput_mbps")]
    assert [*means, document["bound"]["mean"]] == pytest.approx([5] * 3, rel=0.1)
