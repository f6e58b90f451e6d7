"""Results in full precision, for programs and spreadsheets: JSON and CSV."""

import csv
import io
import json
import math
from typing import Any

import numpy as np

from agents.display.text import for_csv
from agents.evaluation.capacity import Capacity, capacities
from agents.evaluation.caveats import too_few_packets
from agents.evaluation.episode import model_name
from agents.evaluation.results import FORMAT_VERSION, Point, Results
from agents.evaluation.setup.sweep import JOIN
from agents.evaluation.statistics import Estimate
from agents.reports.notes import essential_notes
from agents.versions import VERSION, code_digest, versions


def to_json(results: Results) -> str:
    first = results.points[0].case
    document: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "seed": first.seed,
        "versions": versions(),
        "earlier_versions": results.earlier_versions,
        "channels": first.trace and first.trace.source,
        "channel_model": model_name(first.channel_model),
        "baseline": results.baseline,
        "rows": results.rows,
        "notes": essential_notes(results),
    }
    points = [_point(results, point) for point in results.points]
    if not results.swept:
        document |= points[0]
    else:
        shared = points[0]["scenario"].items()
        document |= {
            "scenario": {key: value for key, value in shared if all(each["scenario"][key] == value for each in points)},
            "episodes": max(point["episodes"] for point in points),
            "sweep": {
                "field": JOIN.join(results.swept),
                "axes": results.axes,
                "points": [
                    {"value": each.case.value} | entry for each, entry in zip(results.points, points, strict=True)
                ],
            },
        }
    if found := [_capacity(each) for each in capacities(results)]:
        document["capacity"] = found
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def to_csv(results: Results) -> str:
    """A line for each row of the table at each point."""
    notes = {"notes": for_csv(" ".join(essential_notes(results)))}
    capacity = {
        (id(point), each.label): _capacity_columns(each) for each in capacities(results) for point in each.points
    }
    lines = [
        _line(results, point, label, differences.get(label, {})) | capacity.get((id(point), label), {}) | notes
        for point in results.points
        for differences in [_differences(results, point)]
        for label in point.summary
    ]
    columns = dict.fromkeys(["agent", *(column for line in sorted(lines, key=len, reverse=True) for column in line)])
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows(lines)
    return text.getvalue()


def _point(results: Results, point: Point) -> dict[str, Any]:
    case, objective = point.case, point.objective
    bound = {"of": point.score, "clairvoyant": objective.clairvoyant, "loose": objective.loose, **_entry(point.bound)}
    names = [(name, label, seed) for label in point.summary for seed, name in enumerate(results.rows[label])]
    return {
        "scenario": case.scenario.to_dict(),
        "traffic_file": case.traffic and case.traffic.source,
        "traffic_load_mbps": case.traffic and case.source.load_mbps.tolist(),
        "episodes": case.episodes,
        "distinct_episodes": case.distinct_episodes,
        "bound": bound if case.bounded else None,
        "agents": {
            label: {metric: _entry(estimate) for metric, estimate in row.items()}
            for label, row in point.summary.items()
        },
        "interval_over": {label: _interval_over(point, label) for label in point.summary},
        "differences": {
            label: {key: _entry(estimate) for key, estimate in row.items()}
            for label, row in _differences(results, point).items()
        },
        "privileged": point.privileged,
        "too_few_packets": too_few_packets(point) is not None,
        "failed": point.failed,
        "skipped": point.skipped,
        "per_episode": {
            "slots": case.scored_slots.tolist(),
            "bound_mbps": point.bounds_mbps.tolist() if point.summary and case.bounded else None,
            "agents": {name: _per_episode(point, label, seed) for name, label, seed in names},
        },
        "per_user": {name: _per_user(point, label, seed) for name, label, seed in names if label in point.arrays},
    }


def _per_episode(point: Point, label: str, seed: int) -> dict[str, list[float | None]]:
    """A metric that is per packet has no value in an episode without such packets."""
    lists = {key: _listed(values[seed]) for key, values in point.values[label].items()}
    for metric in point.objective.metrics:
        if metric.per in lists:
            pairs = zip(lists[metric.key], lists[str(metric.per)], strict=True)
            lists[metric.key] = [value if count else None for value, count in pairs]
    return lists


def _per_user(point: Point, label: str, seed: int) -> dict[str, Any]:
    """Lists by episode and user."""
    arrays = {key: array[seed] for key, array in point.arrays[label].items()}
    return {key: _listed(values) for key, values in point.objective.per_user(arrays).items()}


def _listed(values: np.ndarray) -> Any:
    return np.where(np.isnan(values), np.array(None), values).tolist()


def _capacity(capacity: Capacity) -> dict[str, Any]:
    reached = capacity.reached and capacity.reached.case.scenario
    return {
        "agent": capacity.label,
        "settings": {field: capacity.points[0].case.fields[field] for field in capacity.others},
        "uplink_users": reached and reached.num_uplink_users,
        "downlink_users": reached and reached.num_downlink_users,
        "at_least": capacity.at_least,
        "too_few_packets": not capacity.enough_packets,
    }


def _capacity_columns(capacity: Capacity) -> dict[str, Any]:
    entry = _capacity(capacity)
    return {f"capacity_{key}": entry[key] for key in ("uplink_users", "downlink_users", "at_least")}


def _differences(results: Results, point: Point) -> dict[str, dict[str, Estimate]]:
    return {
        label: (score._asdict() if point.case.bounded else {"mbps": score.mbps})
        | {metric.key: each for metric, each in results.other_differences(point, label).items()}
        for label, score in results.differences(point).items()
    }


def _mean(estimate: Estimate) -> float | None:
    return None if math.isnan(estimate.mean) else estimate.mean


def _entry(estimate: Estimate) -> dict[str, Any]:
    return {"mean": _mean(estimate), "ci95": estimate.ci95}


def _interval_over(point: Point, label: str) -> str:
    return "seeds" if point.seeds(label) > 1 else "episodes"


def _line(results: Results, point: Point, label: str, differences: dict[str, Estimate]) -> dict[str, Any]:
    line: dict[str, Any] = {"agent": for_csv(label)}
    for field in results.swept:
        line[field] = for_csv(value) if isinstance(value := point.case.fields[field], str) else value
    estimates = point.summary[label] | ({"bound_mbps": point.bound} if point.case.bounded else {})
    estimates |= {f"difference_{key}": estimate for key, estimate in differences.items()}
    for metric, estimate in estimates.items():
        line[metric] = _mean(estimate)
        line[f"{metric}_ci95_low"], line[f"{metric}_ci95_high"] = estimate.ci95
    return line | {
        "baseline": for_csv(results.baseline or ""),
        **({"bound_of": point.score, "clairvoyant_bound": point.objective.clairvoyant} if point.case.bounded else {}),
        "interval_over": _interval_over(point, label),
        "scenario": for_csv(results.scenario_name),
        "episodes": point.case.episodes,
        "seed": point.case.seed,
        "format_version": FORMAT_VERSION,
        "made_by": f"fd-ofdma {VERSION} {code_digest()}",
        "privileged": label in point.privileged,
    }
