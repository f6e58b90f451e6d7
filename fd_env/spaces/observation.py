"""The flat observation: how it is laid out, written, and read back into a `Problem`."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium.spaces import Box

from fd_env.errors import InputError
from fd_env.gains import Size, pack
from fd_env.neighbours import Neighbours
from fd_env.problem import Problem, check_problem, snr_scale
from fd_env.queues import QUEUE_FIELDS, Queues
from fd_env.rate_model import MAX_SINR_RANGE_DB, SLOT_RANGE_MS, RateModel, mbps_per_nat
from fd_env.scenario import Scenario

NATS_PER_UNIT = 10.0  # an SNR of 43 dB reads as 1
HIGH = 20.0
_FOOTER, _CAPS = 5, 4
_SLOT_OCTAVES = 16  # with queues, the fraction of the footer's flags is log2(slot_ms) over this
_QUEUE_UNITS = np.array([[1e3 if name.endswith("mbps") else 1.0] for name in QUEUE_FIELDS])


class Layout(NamedTuple):
    """An observation holds packed gain tables, M + N weights, any caps, queues and neighbours, and a footer.

    The footer spells out this layout, so that an agent can read an observation without being told of the cell.
    """

    size: Size
    reports: int  # tables of reported gains, newest first
    expected: bool  # whether a table of expected gains follows them
    capped: bool = False  # whether the two efficiencies and the two ceilings follow the weights
    queued: bool = False  # whether the queues follow, and then the bandwidth that relates their bits to SNRs
    networked: bool = False  # whether what the cell knows of its neighbours follows

    @classmethod
    def of_scenario(cls, scenario: Scenario) -> Self:
        return cls(
            scenario.size,
            scenario.csi_history,
            not scenario.perfect_csi,
            scenario.rate_model.capped,
            scenario.traffic != "full_buffer",
            scenario.is_network,
        )

    @classmethod
    def of_problem(cls, problem: Problem) -> Self:
        return cls(
            problem.size,
            1 + len(problem.earlier),
            problem.expected is not None,
            problem.rate_model.capped,
            problem.queues is not None,
            problem.neighbours is not None,
        )

    @classmethod
    def of_observation(cls, observation: np.ndarray) -> Self:
        """Read the footer of an observation, or of the first in a batch."""
        if observation.dtype.kind == "f" and observation.ndim and observation.size > _FOOTER:
            *inverses, flags = observation.reshape(-1, observation.shape[-1])[0, -_FOOTER:].tolist()
            if len(inverses) == _FOOTER - 1 and all(1e-6 < inverse <= 1 for inverse in inverses) and 0 <= flags < 16:
                m, n, k, reports = (round(1 / inverse) for inverse in inverses)
                layout = cls(Size(m, n, k), reports, *(bool(int(flags) & bit) for bit in (1, 2, 4, 8)))
                if layout.length == observation.shape[-1]:
                    return layout
        raise InputError("This is not a flat FullDuplexOFDMA observation. Pass it unwrapped and unnormalised.")

    @property
    def tables(self) -> int:
        return self.reports + self.expected

    @property
    def length(self) -> int:
        return self.neighbours.stop + _FOOTER

    @property
    def weights(self) -> slice:
        start = self.tables * self.size.links * self.size.subcarriers
        return slice(start, start + self.size.users)

    @property
    def caps(self) -> slice:
        """The uplink and downlink efficiency, then their ceilings on the scale of the gains, with HIGH for none."""
        return slice(start := self.weights.stop, start + self.capped * _CAPS)

    @property
    def queues(self) -> slice:
        """M + N values for each field of `Queues`."""
        return slice(start := self.caps.stop, start + self.queued * len(QUEUE_FIELDS) * self.size.users)

    @property
    def neighbours(self) -> slice:
        """The three tables of `Neighbours`, then its two numbers."""
        (m, n, k), start = self.size, self.queues.stop + self.queued
        return slice(start, start + self.networked * ((n + 1 + 2 * (m + 1)) * k + 2))

    def space(self) -> Box:
        return Box(0.0, HIGH, (self.length,), np.float32)

    def split(self, observation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (..., tables, links, K) gains and (..., M + N) weights, still on their log scales. Takes tensors too."""
        shape = (*observation.shape[:-1], self.tables, self.size.links, self.size.subcarriers)
        return observation[..., : self.weights.start].reshape(shape), observation[..., self.weights]

    def write(self, snr: np.ndarray, weights: np.ndarray, model: RateModel, slot_ms: float = 1.0) -> np.ndarray:
        """Observations, but for the queues, from (..., tables, links, K) full-power SNRs and (..., M + N) weights."""
        lead, place, constants = snr.shape[:-3], self.weights, _constants(self, model, slot_ms)
        observation = np.empty((*lead, place.stop + len(constants)), np.float32)
        observation[..., : place.start] = log_level(snr.reshape(*lead, -1))
        observation[..., place] = weight_level(weights)
        observation[..., place.stop :] = constants
        return observation


@lru_cache(maxsize=16)
def _constants(layout: Layout, model: RateModel, slot_ms: float) -> np.ndarray:
    """What follows the weights, with empty queues."""
    observation = np.zeros(layout.length, np.float32)
    if layout.capped:
        observation[layout.caps] = *model.efficiency, *log_level(np.array(model.max_sinr))
    if layout.queued:
        observation[layout.queues.stop] = math.log1p(model.bandwidth_hz) / NATS_PER_UNIT
    flags: float = layout.expected + 2 * layout.capped + 4 * layout.queued + 8 * layout.networked
    flags += layout.queued * (math.log2(slot_ms) / _SLOT_OCTAVES % 1)
    observation[-_FOOTER:] = *(1 / count for count in (*layout.size, layout.reports)), flags
    return observation[layout.weights.stop :].copy()


def weight_level(weights: np.ndarray) -> np.ndarray:
    """log2(1 + weight), which reads 1 for a weight of 1."""
    return np.minimum(np.log1p(weights) / math.log(2), HIGH)


def queue_levels(queues: np.ndarray) -> np.ndarray:
    """The entries for (..., fields of `Queues`, M + N) values. The mean rate counts in kbit/s."""
    return log_level(queues * _QUEUE_UNITS).reshape(*queues.shape[:-2], -1)


def neighbour_levels(
    tables: Sequence[np.ndarray], numbers: np.ndarray, noise_w: float, budgets_w: np.ndarray, bandwidth_hz: float
) -> np.ndarray:
    """The entries for the (cells, ...) tables and (cells, 2) numbers of `Neighbours`.

    Interference counts over the noise, and a price in weighted nats for a sender's whole budget.
    """
    interference_w, prices, usage = (table.reshape(len(numbers), -1) for table in tables)
    per_budget = budgets_w.repeat(tables[1].shape[-1]) / mbps_per_nat(bandwidth_hz)
    return np.hstack(
        [log_level(interference_w / noise_w), log_level(prices * per_budget), usage, log_level(1.0 * numbers)]
    )


def neighbour_values(observations: np.ndarray, layout: Layout) -> list[np.ndarray]:
    """Those three tables and the numbers, read back from (cells, length) observations in the same units."""
    (m, n, k), values = layout.size, observations[:, layout.neighbours].astype(np.float64)
    heard, prices, usage = np.split(values[:, :-2].reshape(len(values), -1, k), [n + 1, n + m + 2], axis=1)
    return [_value(heard), _value(prices), usage, _value(values[:, -2:]).round().astype(np.intp)]


def observe(problem: Problem) -> np.ndarray:
    """The flat float32 observation that an environment shows.

    Args:
        problem: What the BS knows of one slot.

    Returns:
        A (length,) array. The length is K (M + N + 1 + M N) + M + N + 5, or 801 for `paper`, plus the
            [parts](../outputs.md#the-flat-observation) for imperfect CSI, ceilings, queues and neighbours.
    """
    check_problem(problem, "observe")
    layout = Layout.of_problem(problem)
    tables = [problem.gains, *problem.earlier, *([problem.expected] if problem.expected else [])]
    scale = snr_scale(problem.size, problem.ue_power_w, problem.bs_power_w, problem.noise_w)
    observation = layout.write(
        np.array([pack(gains) for gains in tables]) * scale, problem.weights, problem.rate_model, problem.slot_ms
    )
    if problem.queues:
        observation[layout.queues] = queue_levels(np.array([*vars(problem.queues).values()]))
    if near := problem.neighbours:
        observation[layout.neighbours] = neighbour_levels(
            [near.interference_w[None], near.prices[None], near.usage[None]],
            np.array([[near.cell, near.group]]),
            problem.noise_w,
            problem.budgets_w,
            problem.subcarrier_bandwidth_hz,
        )[0]
    return observation


def problem_from(observation: np.ndarray) -> Problem:
    """The problem that one observation shows, with the noise and every budget at 1.

    So is the bandwidth, unless there are queues.
    """
    layout, values = Layout.of_observation(observation), observation.astype(np.float64)
    levels, weight_levels = layout.split(values)
    tables = [layout.size.unpack(table) for table in _value(levels)]
    up, down = np.split(np.expm1(weight_levels * math.log(2)), [layout.size.uplink_users])
    fields: dict[str, Any] = {
        "earlier": tables[1 : layout.reports],
        "expected": tables[-1] if layout.expected else None,
    }
    if layout.capped:
        for link, (efficiency, level) in zip(("uplink", "downlink"), values[layout.caps].reshape(2, 2).T, strict=True):
            ceiling_db = np.clip(10 * np.log10(_value(level)), *MAX_SINR_RANGE_DB) if level < HIGH else None
            fields |= {f"{link}_efficiency": efficiency, f"{link}_max_sinr_db": ceiling_db}
    bandwidth_hz = 1.0
    if layout.queued:
        bandwidth_hz = float(_value(values[layout.queues.stop]))
        rows = zip(
            QUEUE_FIELDS, _value(values[layout.queues].reshape(-1, layout.size.users)) / _QUEUE_UNITS, strict=True
        )
        octaves = ((values[-1] + 0.5) % 1 - 0.5) * _SLOT_OCTAVES
        fields["slot_ms"] = float(np.clip(float(f"{2**octaves:.5g}"), *SLOT_RANGE_MS))
        fields["queues"] = Queues(*(row.round() if "slots" in name else row for name, row in rows))
    if layout.networked:
        heard, prices, usage, (cell, group) = (part[0] for part in neighbour_values(observation[None], layout))
        fields["neighbours"] = Neighbours(heard, prices * mbps_per_nat(bandwidth_hz), usage, cell, group)
    return Problem(*tables[0], 1.0, 1.0, 1.0, up, down, bandwidth_hz, **fields)


def log_level(values: np.ndarray) -> np.ndarray:
    level = values + 1.0
    np.log(level, out=level)  # twice as quick as log1p, and as exact but for small values
    np.log1p(values, out=level, where=values < 1)
    level *= 1 / NATS_PER_UNIT
    return np.minimum(level, HIGH, out=level) if level.item(level.argmax()) > HIGH else level


def _value(level: np.ndarray) -> np.ndarray:
    return np.expm1(level * NATS_PER_UNIT)
