"""The settings of a cell, and scenario files."""

import math
import os
import warnings
from collections.abc import Callable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import ValidationError, ValidationInfo, field_validator, model_validator

from fd_env.errors import InputError, invalid, unknown
from fd_env.fields import FIELDS, Fields
from fd_env.files import read_toml
from fd_env.gains import NetworkSize, Size
from fd_env.limits import check_network, check_size
from fd_env.presets import PRESETS
from fd_env.rate_model import RateModel

SPEED_OF_LIGHT_M_S = 299_792_458.0
FORMAT_VERSION = 1
_MAX_PATTERN_SLOTS = 1_000
_TR_38901_CARRIER_HZ = (0.5e9, 100e9)
_TR_38901_RING_M = {"indoor_office": (1.0, 150.0), "urban_micro": (10.0, 5000.0)}


def watts(dbm: Any) -> Any:
    """Convert a number or an array from dBm."""
    return 10 ** ((dbm - 30) / 10)


class Scenario(Fields):
    """Every setting of a cell or a network. It is frozen, and its defaults are the `paper` scenario.

    Build one with `load_scenario`. `python evaluate.py --list` describes each field.
    """

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from a release with fewer fields gets the defaults of the others."""
        defaults = {name: field.default for name, field in Scenario.model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    @field_validator("*", mode="before")
    @classmethod
    def _plain_value(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        items = value if isinstance(value, list | tuple) else [value]
        if info.field_name != "proportional_fair" and any(isinstance(item, bool) for item in items):
            raise ValueError("it is not a true-or-false field")
        return None if isinstance(value, str) and value.lower() == "none" else value  # TOML has no null

    @field_validator(*(name for name, about in FIELDS.items() if about.allowed), mode="wrap")
    @classmethod
    def _cap(cls, value: Any, check: Callable[[Any], Any], info: ValidationInfo) -> Any:
        """Pydantic names only the limit that was broken, and not how to lift a ceiling."""
        try:
            return check(value)
        except ValidationError:
            raise ValueError(f"give one number {FIELDS[str(info.field_name)].allowed}") from None

    @field_validator("duplex_pattern", mode="before")
    @classmethod
    def _letters(cls, pattern: Any) -> Any:
        if not isinstance(pattern, str) or not 1 <= len(pattern) <= _MAX_PATTERN_SLOTS or set(pattern) - set("FDUX"):
            raise ValueError(
                f"give a letter for each of up to {_MAX_PATTERN_SLOTS:,} slots: F (full duplex), D (downlink), "
                "U (uplink) or X (sub-band full duplex), as in DDDDU"
            )
        return pattern

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_size(*self.size)
        for name, (low, high) in ((name, about.per_user) for name, about in FIELDS.items() if about.per_user):
            users = self.num_downlink_users if name.startswith("downlink") else self.num_uplink_users
            values = np.asarray(getattr(self, name))
            if values.ndim and len(values) != users:
                raise ValueError(f"{name} has {len(values)} values for {users} users. Give one value, or one per user")
            if values.min() < low or values.max() > high:
                raise ValueError(f"{name} must lie between {low:g} and {high:g}")
        if self.proportional_fair and self.traffic != "full_buffer":
            raise ValueError(
                "traffic cannot be combined with proportional_fair, which is defined for full buffers. "
                "Set proportional_fair to false, or start from the scenario xr or bursty"
            )
        if "X" in self.duplex_pattern and self.num_subcarriers < 2:
            raise ValueError("an X in duplex_pattern splits the band, so num_subcarriers must be 2 or more")
        if self.cell_radius_m < self.reference_distance_m:
            raise ValueError("cell_radius_m must be at least reference_distance_m, because users lie between the two")
        if self.weight_range and self.weight_range[0] > self.weight_range[1]:
            raise ValueError("weight_range must be [low, high], with the lower value first")
        if self.warm_up_slots >= self.episode_steps:
            raise ValueError(
                f"warm_up_slots is {self.warm_up_slots:,}, which leaves none of the {self.episode_steps:,} "
                "episode_steps to score. Lower the first, or raise the second"
            )
        return self

    @model_validator(mode="after")
    def _budgets_are_whole_slots(self) -> Self:
        for name in ("uplink_delay_budget_ms", "downlink_delay_budget_ms"):
            if self.traffic == "full_buffer" and getattr(self, name) == Fields.model_fields[name].default:
                continue
            for ms in np.atleast_1d(getattr(self, name)):
                slots = ms / self.slot_ms
                if slots < 0.5 or not math.isclose(slots, round(slots)):
                    nearest = sorted({max(math.floor(slots), 1), max(math.ceil(slots), 1)})
                    raise ValueError(
                        f"{name} is {ms:g}, and must be a whole number of slots of {self.slot_ms:g} ms, 1 or more. "
                        f"Use {' or '.join(f'{count * self.slot_ms:.12g}' for count in nearest)}"
                    )
        return self

    @model_validator(mode="after")
    def _cells_fit_the_layout(self) -> Self:
        if self.layout == "single" and self.num_cells > 1:
            raise ValueError(
                f"num_cells is {self.num_cells}, and the layout single has one. Set layout to hall or hexagonal, or "
                "start from the scenario hall or district"
            )
        if self.layout == "hall" and self.num_cells % 2 and self.num_cells > 1:
            raise ValueError(
                f"num_cells is {self.num_cells}, and the hall has one BS or two equal rows. Use 1 or an even number"
            )
        if self.is_network:
            check_network(self.num_cells, *self.size)
            if not self.perfect_csi or self.csi_history > 1:
                raise ValueError(
                    "late or partial CSI cannot be combined with a network's layout. Leave out csi_delay_slots, "
                    "csi_error_db, csi_history and inter_node_csi"
                )
        return self

    @model_validator(mode="after")
    def _within_tr_38901(self) -> Self:
        if self.propagation not in _TR_38901_RING_M:
            return self
        (low, high), (nearest, farthest) = _TR_38901_CARRIER_HZ, _TR_38901_RING_M[self.propagation]
        if not low <= self.carrier_hz <= high:
            raise ValueError(
                f"carrier_hz is {self.carrier_hz:g}, and the propagation {self.propagation} holds from "
                f"{low / 1e9:g}e9 to {high / 1e9:g}e9 Hz. Give a carrier in that range, or use power_law"
            )
        for name in ("reference_distance_m", "cell_radius_m"):
            if not nearest <= getattr(self, name) <= farthest:
                warnings.warn(
                    f"{name} is {getattr(self, name):g}, and TR 38.901 gives {self.propagation} from {nearest:g} to "
                    f"{farthest:g} m. Its formulas are extrapolated.",
                    stacklevel=1,
                )
        return self

    @property
    def is_network(self) -> bool:
        """Whether the cell is part of a layout, even as its only one."""
        return self.layout != "single"

    @property
    def size(self) -> Size:
        """M, N and K, of each cell."""
        return Size(self.num_uplink_users, self.num_downlink_users, self.num_subcarriers)

    @property
    def network_size(self) -> NetworkSize:
        """The number of cells, and the size of each."""
        return NetworkSize(self.num_cells, self.size)

    @property
    def objective(self) -> str:
        """What a slot is worth: "throughput", "fairness" or "traffic"."""
        return "traffic" if self.traffic != "full_buffer" else "fairness" if self.proportional_fair else "throughput"

    @property
    def bits_per_mbps(self) -> float:
        """The bits that 1 Mbit/s carries in one slot."""
        return 1e3 * self.slot_ms

    @property
    def rate_model(self) -> RateModel:
        """What a link carries at a given SINR."""
        return RateModel.of(self)

    @property
    def ue_power_w(self) -> np.ndarray:
        """The (M,) budgets of the uplink users, in watts."""
        return watts(np.full(self.num_uplink_users, self.ue_power_dbm))

    @property
    def bs_power_w(self) -> float:
        """The BS's budget in watts."""
        return watts(self.bs_power_dbm)

    @property
    def noise_w(self) -> float:
        """The noise on one subcarrier, in watts."""
        return watts(self.noise_dbm)

    @property
    def delay_budget_slots(self) -> np.ndarray:
        """(M + N,), uplink users first."""
        budget_ms = self.size.per_user(self.uplink_delay_budget_ms, self.downlink_delay_budget_ms)
        return np.rint(budget_ms / self.slot_ms).astype(np.int64)

    @property
    def loss_at_reference_db(self) -> float:
        """`reference_loss_db`, or free space at the reference distance where that is not set."""
        if self.reference_loss_db is not None:
            return self.reference_loss_db
        return max(0.0, 20 * math.log10(4 * math.pi * self.reference_distance_m * self.carrier_hz / SPEED_OF_LIGHT_M_S))

    @property
    def doppler_hz(self) -> float | None:
        """The largest Doppler shift, or None where slots fade independently."""
        return None if self.speed_kmh is None else self.speed_kmh / 3.6 * self.carrier_hz / SPEED_OF_LIGHT_M_S

    @property
    def slot_s(self) -> float:
        """The length of a slot in seconds."""
        return self.slot_ms * 1e-3

    @property
    def perfect_csi(self) -> bool:
        """Whether the BS knows every gain of the slot that it schedules."""
        return self.csi_delay_slots == 0 and self.csi_error_db is None and self.inter_node_csi == "reported"

    def to_dict(self) -> dict[str, Any]:
        """Every field as JSON values, with the reference loss spelt out. `load_scenario` takes it back."""
        return self.model_dump(mode="json") | {"reference_loss_db": self.loss_at_reference_db}


ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load_scenario(scenario: ScenarioLike = "paper", /, **overrides: Any) -> Scenario:
    """Build a scenario, and check it.

    Args:
        scenario: A name, a TOML file, another scenario, or a dict of fields with an optional `base` name.
        **overrides: Scenario fields, which win over those of `scenario`.

    Raises:
        InputError: A field is unknown, out of range, or at odds with another.
    """
    base, own = _fields(scenario)
    own |= overrides
    steps, warm_up = own.get("episode_steps"), base.get("warm_up_slots", 0)
    if "warm_up_slots" not in own and isinstance(steps, Real) and 0 < float(steps) <= warm_up:
        own["warm_up_slots"] = 0  # a program may shorten every named scenario alike
    try:
        loaded = Scenario(**base | own)
    except ValidationError as error:
        raise invalid("scenario field", error, Scenario.model_fields) from None
    bandwidth_hz = base.get("subcarrier_bandwidth_hz", Fields.model_fields["subcarrier_bandwidth_hz"].default)
    if loaded.subcarrier_bandwidth_hz != bandwidth_hz and "noise_dbm" not in own:
        warnings.warn(
            f"subcarrier_bandwidth_hz is changed and noise_dbm is not, so the noise stays at {loaded.noise_dbm:g} dBm "
            "on each subcarrier. For the same noise density, set noise_dbm to "
            f"{loaded.noise_dbm + 10 * math.log10(loaded.subcarrier_bandwidth_hz / bandwidth_hz):.1f}.",
            stacklevel=2,
        )
    return loaded


def _fields(scenario: ScenarioLike) -> tuple[dict[str, Any], dict[str, Any]]:
    """The fields of the scenario that it starts from, and those that a file or a dict sets on top."""
    if isinstance(scenario, Scenario):
        return scenario.model_dump(exclude_unset=True), {}
    if isinstance(scenario, Mapping):
        fields = dict(scenario)
        base, version = fields.pop("base", "paper"), fields.pop("format_version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise InputError(f"The scenario has format_version {version!r}, not {FORMAT_VERSION}. Upgrade fd-ofdma.")
        if not isinstance(base, str) or base not in PRESETS:
            raise unknown("base scenario", base, PRESETS)
        return PRESETS[base], fields
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"A scenario is a name, a .toml file or a dict of fields, not {type(scenario).__name__}.")
    if scenario in PRESETS:
        return PRESETS[str(scenario)], {}
    if Path(scenario).suffix or os.path.isfile(scenario):  # noqa: PTH113 - Path.is_file raises on an overlong name
        return _fields(read_toml(scenario))
    raise unknown("scenario", str(scenario), PRESETS)
