"""The range of cells that weights were trained on, and notices for cells far outside it."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.seeds import Stream, stream_seed
from fd_env import SCENARIOS, ChannelModel, FullDuplexVectorEnv, InputError, Problem, Scenario, load_scenario
from fd_env.inputs import Inputs

HEADER_KEY = "trained_on"
Ranges = dict[str, tuple[float, float]]
SAMPLED_CELLS, _MAX_GAINS = 40, 500_000  # of each scenario; large cells come in smaller samples
_PERCENTILES = 5, 95
_MIN_SUBCARRIERS = 4  # fewer say little of how flat a band is


class _Measure(NamedTuple):
    words: str
    unit: str
    far: float  # how far outside is far: a distance in dB, or a factor in any other unit


_MEASURES = {
    "uplink_snr_db": _Measure("an uplink SNR", "dB", 6),
    "downlink_snr_db": _Measure("a downlink SNR", "dB", 6),
    "self_interference_db": _Measure("a self-interference over the noise", "dB", 15),
    "inter_node_db": _Measure("an inter-node interference over the noise", "dB", 15),
    "band_spread_db": _Measure("a spread of gains over the band", "dB", 1),
    "uplink_users": _Measure("a number of uplink users", "", 3),
    "downlink_users": _Measure("a number of downlink users", "", 3),
    "subcarriers": _Measure("a number of subcarriers", "", 3),
    "uplink_load": _Measure("an uplink load", "bit/s/Hz", 2),
    "downlink_load": _Measure("a downlink load", "bit/s/Hz", 2),
    "uplink_delay_budget_ms": _Measure("an uplink delay budget", "ms", 2),
    "downlink_delay_budget_ms": _Measure("a downlink delay budget", "ms", 2),
    "slot_ms": _Measure("a slot", "ms", 5),
    "backhaul_delay_slots": _Measure("a backhaul delay", "slots", 3),
}
_TRAITS = {  # what a cell has without, and with
    "capped": ("Shannon's rates", "capped rates"),
    "imperfect_reports": ("exact channel reports", "late or noisy reports"),
    "queues": ("full buffers", "queues"),
    "network": ("a cell alone", "a network"),
    "hexagonal": ("the hall", "the hexagonal layout"),
    "backhaul": ("no backhaul", "a backhaul"),
}
_BEFORE_NETWORKS: Ranges = {"network": (0, 0), "slot_ms": (1, 1)}  # of all weights whose range lacks the first


def ranges_of(samples: Iterable[tuple[Sequence[Problem], Inputs | None]]) -> Ranges:
    """What covers most cells of each sample: a slot of some cells, and their inputs. A mix has one per scenario."""
    ranges: Ranges = {}
    for problems, inputs in samples:
        for name, values in _measured(problems, inputs).items():
            low, high = (_rounded(name, value) for value in np.percentile(values, _PERCENTILES).tolist())
            before = ranges.get(name, (low, high))
            ranges[name] = min(low, before[0]), max(high, before[1])
    return ranges


def sample_size(scenario: Scenario) -> int:
    """A number of cells that makes whole networks."""
    cells = min(SAMPLED_CELLS, _MAX_GAINS // (scenario.size.links * scenario.size.subcarriers))
    return max(1, cells // scenario.num_cells) * scenario.num_cells


def first_slots(envs: FullDuplexVectorEnv) -> list[Problem]:
    envs.reset(seed=stream_seed(Stream.TRAINING, 0, 0))
    return envs.problems


def stored_ranges(header: dict[str, Any]) -> Ranges:
    return {name: (float(low), float(high)) for name, (low, high) in header.get(HEADER_KEY, {}).items()}


def file_ranges(header: dict[str, Any]) -> Ranges:
    """The ranges in a weights file's header. What an earlier release left out is worked out from the run's settings."""
    stored = stored_ranges(header)
    if "network" in stored:
        return stored
    sources = _named_inputs(header)
    if stored:
        return ranges_of(([], source) for source in sources) | stored
    batches = (FullDuplexVectorEnv(sample_size(source.scenario), source.scenario) for source in sources)
    return ranges_of(zip(map(first_slots, batches), sources, strict=True))


def _named_inputs(header: dict[str, Any]) -> list[Inputs]:
    """One for each scenario of a run, or none if its settings name any file or module."""
    try:
        settings = header["settings"]
        cells = settings["mix"] or [settings["scenario"]]
        files = settings["channels"] or settings["demonstrations"] or settings.get("traffic")
        if files or "--channel-m" in header["command"]:
            return []
        if not all(isinstance(cell, dict) or cell in SCENARIOS for cell in cells):
            return []
        with warnings.catch_warnings(action="ignore"):  # they were given when it trained
            return [Inputs(load_scenario(cell, **settings["set"]), ChannelModel()) for cell in cells]
    except (InputError, KeyError, TypeError):
        return []


def range_notices(ranges: Ranges, problems: Sequence[Problem], inputs: Inputs | None = None) -> list[str]:
    """One sentence, to follow an agent's name, if the median of these cells is far outside in any respect."""
    ranges = ranges | ({} if "network" in ranges else _BEFORE_NETWORKS)
    if "backhaul_delay_slots" in ranges and ranges.get("backhaul") == (0, 1):  # none is the longest delay of all
        ranges["backhaul_delay_slots"] = ranges["backhaul_delay_slots"][0], math.inf
    medians = {name: float(np.median(each)) for name, each in _measured(problems, inputs).items() if name in ranges}
    far = [text for name, value in medians.items() if (text := _difference(name, value, *ranges[name]))]
    if not far:
        return []
    return [f"is far outside the range that it was trained on, and may score poorly: {'; '.join(far)}."]


def _difference(name: str, value: float, low: float, high: float) -> str | None:
    if name in _TRAITS:
        there, here = _TRAITS[name][round(low)], _TRAITS[name][round(value)]
        return None if low <= round(value) <= high else f"{here}, against {there} in training"
    words, unit, far = _MEASURES[name]
    near = low - far <= value <= high + far if unit == "dB" else low / far < value < high * far
    if near or low <= value <= high:
        return None
    span = f"{low:g}" if low == high else f"{low:g} or more" if math.isinf(high) else f"{low:g} to {high:g}"
    unit = unit and f" {unit}"
    return f"{words} of {_rounded(name, value):g}{unit}, against {span}{unit} in training"


def _rounded(name: str, value: float) -> float:
    return round(value, 1) if name.endswith("_db") or value >= 10 else float(f"{value:.3g}")


def _measured(problems: Sequence[Problem], inputs: Inputs | None) -> dict[str, list[float]]:
    """Each measure's values, in the cells that have it."""
    cells = [*map(_measures, problems), _input_measures(inputs) if inputs else {}]
    found = {
        name: [cell[name] for cell in cells if math.isfinite(cell.get(name, math.nan))]
        for name in (*_MEASURES, *_TRAITS)
    }
    return {name: values for name, values in found.items() if values}


def _input_measures(inputs: Inputs) -> dict[str, float]:
    """What no single slot shows. A load is that of a whole direction, over the band."""
    scenario, measures = inputs.scenario, dict[str, float]()
    if scenario.objective == "traffic":
        m, band_hz = scenario.num_uplink_users, scenario.num_subcarriers * scenario.subcarrier_bandwidth_hz
        for link, users in (("uplink", slice(m)), ("downlink", slice(m, None))):
            measures[f"{link}_load"] = 1e6 * inputs.load_mbps[users].sum() / band_hz
            measures[f"{link}_delay_budget_ms"] = float(np.median(getattr(scenario, f"{link}_delay_budget_ms")))
    if scenario.is_network:
        measures["hexagonal"] = float(scenario.layout == "hexagonal")
        measures["backhaul"] = float(scenario.backhaul_delay_slots is not None)
        measures["backhaul_delay_slots"] = scenario.backhaul_delay_slots or math.nan
    return measures


def _measures(problem: Problem) -> dict[str, float]:
    snr = problem.snr
    return {
        "uplink_snr_db": _median_link_db(snr.uplink),
        "downlink_snr_db": _median_link_db(snr.downlink),
        "self_interference_db": np.maximum(_median_link_db(snr.self_interference), 0),  # all below the noise is alike
        "inter_node_db": np.maximum(_median_link_db(snr.inter_node), 0),
        "band_spread_db": _band_spread_db(np.concatenate([snr.uplink, snr.downlink])),
        **dict(zip(("uplink_users", "downlink_users", "subcarriers"), problem.size, strict=True)),
        "capped": float(problem.rate_model.capped),
        "imperfect_reports": float(problem.expected is not None),
        "queues": float(problem.queues is not None),
        "slot_ms": math.nan if problem.queues is None else problem.slot_ms,
        "network": float(problem.neighbours is not None),
    }


def _median_link_db(snr: np.ndarray) -> float:
    """Over the links' means. Gains of zero, as a duplex pattern makes them, do not count."""
    totals, counts = np.ravel(snr.sum(-1)), np.ravel(np.count_nonzero(snr, axis=-1))
    return float(np.median(10 * np.log10(totals[counts > 0] / counts[counts > 0]))) if counts.any() else math.nan


def _band_spread_db(snr: np.ndarray) -> float:
    """The users' mean standard deviation over the band: 0 if it is flat, and 5.6 for independent Rayleigh fades."""
    bands = [user[user > 0] for user in snr]
    spreads = [np.std(10 * np.log10(band), ddof=1) for band in bands if len(band) >= _MIN_SUBCARRIERS]
    return float(np.mean(spreads)) if spreads else math.nan
