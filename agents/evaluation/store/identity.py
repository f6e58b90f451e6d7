"""What makes a run the same run, for `--resume`. Files count by their contents."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from agents.evaluation.entries import AgentSource, Rows
from agents.evaluation.episode import model_name
from agents.evaluation.setup.cases import Case
from agents.evaluation.setup.provenance import shipped_weights
from agents.evaluation.workers.bundle import CODE, Bundle
from agents.registry import CATALOGUE
from fd_env import Scenario, Trace
from fd_env.files.channels.network import NetworkTrace

_WEIGHTS, _CODE = "weights of", "source file"


def identify(
    cases: Sequence[Case], rows: Rows, sources: Mapping[str, AgentSource], bundle: Bundle, record: bool
) -> dict[str, Any]:
    """All that decides a run's numbers, apart from Python objects."""
    first = cases[0]
    fields, trace = first.scenario.to_dict(), first.trace
    packets = dict.fromkeys(case.traffic for case in cases if case.traffic)
    weights = {name: shipped_weights(source) or bundle.weights(name) for name, source in sources.items()}
    return {
        "agents": rows,
        "Python objects": [name for name, source in sources.items() if not isinstance(source, str)] or None,
        "sweep": [case.value for case in cases],
        "scenario": fields,
        "swept fields": [
            {name: value for name, value in case.scenario.to_dict().items() if value != fields[name]} for case in cases
        ],
        "seed": first.seed,
        "channel file": trace and _arrays_digest([*_gains(trace), trace.uplink_weights, trace.downlink_weights]),
        "channel model": model_name(first.channel_model),
        "traffic file": [_arrays_digest([each.time_s, each.bits, each.user, each.is_uplink]) for each in packets]
        or None,
        "episodes": [case.episodes for case in cases] if len(cases) > 1 else first.episodes,
        "record": record,
        "--no-bound": None if first.bounded else "given",
        _WEIGHTS: {name: _digest(data) for name, data in weights.items() if data},
        _CODE: {
            path.removeprefix(f"{CODE}/"): _digest(data) for path, data in bundle.files.items() if path.startswith(CODE)
        },
    }


def first_change(before: dict[str, Any], now: dict[str, Any]) -> str | None:
    """Fields that are newer than the run count at their defaults, and only source files that both tries loaded."""
    before = before | {
        "scenario": Scenario().to_dict() | before["scenario"],
        _CODE: {path: before[_CODE].get(path, digest) for path, digest in now[_CODE].items()},
    }
    return _first_difference(before, now)


def earlier_weights(before: dict[str, Any], sources: Mapping[str, AgentSource]) -> dict[str, str]:
    """For each pretrained agent whose weights have been replaced since, the name under which the old ones are kept."""
    shipped = {name: _digest(data) for name in CATALOGUE if (data := shipped_weights(name))}
    return {
        name: kept
        for name, digest in before[_WEIGHTS].items()
        for kept in shipped
        if sources.get(name) == name and shipped.get(name, digest) != digest == shipped[kept]
    }


def _first_difference(before: dict[str, Any], now: dict[str, Any]) -> str | None:
    for key in now | before:
        old, new = before.get(key), now.get(key)
        if old != new:
            if isinstance(old, dict) and isinstance(new, dict):
                return f"{key} {_first_difference(old, new)}"
            return f"{key} was {'absent' if old is None else old} and is now {'absent' if new is None else new}"
    return None


def _gains(trace: Trace) -> Sequence[np.ndarray]:
    return [trace.network_gains] if isinstance(trace, NetworkTrace) else trace.gains


def _arrays_digest(arrays: Iterable[np.ndarray | None]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        if array is not None:
            digest.update(repr(array.shape).encode())
            for start in range(0, len(array), rows := 1 + 2**20 // array[0].size):
                digest.update(array[start : start + rows].tobytes())
    return f"sha256:{digest.hexdigest()[:16]}"


def _digest(data: bytes) -> str:
    return f"sha256:{hashlib.sha256(data).hexdigest()[:16]}"
