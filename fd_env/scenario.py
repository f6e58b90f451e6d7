"""The settings of a cell, the named scenarios, and scenario files."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator, model_validator

from fd_env.errors import InputError, invalid, unknown
from fd_env.files import read_toml
from fd_env.gains import Size
from fd_env.limits import check_size

SPEED_OF_LIGHT_M_S = 299_792_458.0
SLOT_S = 1e-3
MAX_WEIGHT = 1e3
FORMAT_VERSION = 1

_POWER_RANGE_DBM = (-300.0, 100.0)
_Weight = Annotated[float, Field(ge=0, le=MAX_WEIGHT)]


def watts(dbm: Any) -> Any:
    """Convert a number or an array from dBm."""
    return 10 ** ((dbm - 30) / 10)


class Scenario(BaseModel):
    """Every setting of a cell. The defaults are the `paper` scenario, and `docs/model.md` explains each field."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    num_uplink_users: int = Field(default=6, ge=1)
    num_downlink_users: int = Field(default=6, ge=1)
    num_subcarriers: int = Field(default=16, ge=1)
    subcarrier_bandwidth_hz: float = Field(default=180e3, ge=1, le=1e12)
    carrier_hz: float = Field(default=2.5e9, ge=1e6, le=1e13)
    noise_dbm: float = Field(default=-119.0, ge=-250, le=100)
    ue_power_dbm: float | tuple[float, ...] = 24.0
    bs_power_dbm: float = Field(default=36.0, ge=_POWER_RANGE_DBM[0], le=_POWER_RANGE_DBM[1])
    si_gain_db: float = Field(default=-110.0, ge=-1000, le=0)
    si_rician_k_db: float = Field(default=6.0, ge=-300, le=300)
    reference_distance_m: float = Field(default=50.0, ge=1, le=1e6)
    cell_radius_m: float = Field(default=150.0, ge=1, le=1e6)
    path_loss_exponent: float = Field(default=4.0, ge=0, le=10)
    reference_loss_db: float | None = Field(default=None, ge=0, le=1000)
    inter_node_extra_loss_db: float = Field(default=0.0, ge=-100, le=1000)
    uplink_weights: float | tuple[float, ...] = 1.0
    downlink_weights: float | tuple[float, ...] = 1.0
    weight_range: tuple[_Weight, _Weight] | None = None
    episode_steps: int = Field(default=10, ge=1)

    speed_kmh: float | None = Field(default=None, ge=0, le=1000)
    csi_delay_slots: int = Field(default=0, ge=0, le=100)
    csi_error_db: float | None = Field(default=None, ge=-300, le=60)
    csi_history: int = Field(default=1, ge=1, le=16)
    inter_node_csi: Literal["reported", "mean"] = "reported"

    proportional_fair: bool = False
    fair_window_slots: float = Field(default=50.0, gt=1, le=1e6)

    @field_validator("*", mode="before")
    @classmethod
    def _plain_value(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        items = value if isinstance(value, list | tuple) else [value]
        if info.field_name != "proportional_fair" and any(isinstance(item, bool) for item in items):
            raise ValueError("it is not a true-or-false field")
        return None if isinstance(value, str) and value.lower() == "none" else value  # TOML has no null

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_size(*self.size)
        for name, users, (low, high) in (
            ("ue_power_dbm", self.num_uplink_users, _POWER_RANGE_DBM),
            ("uplink_weights", self.num_uplink_users, (0, MAX_WEIGHT)),
            ("downlink_weights", self.num_downlink_users, (0, MAX_WEIGHT)),
        ):
            values = np.asarray(getattr(self, name))
            if values.ndim and len(values) != users:
                raise ValueError(f"{name} has {len(values)} values for {users} users. Give one value, or one a user")
            if values.min() < low or values.max() > high:
                raise ValueError(f"{name} must lie between {low:g} and {high:g}")
        if self.cell_radius_m < self.reference_distance_m:
            raise ValueError("cell_radius_m must be at least reference_distance_m, because users lie between the two")
        if self.weight_range and self.weight_range[0] > self.weight_range[1]:
            raise ValueError("weight_range must be [low, high], with the lower value first")
        return self

    @property
    def size(self) -> Size:
        return Size(self.num_uplink_users, self.num_downlink_users, self.num_subcarriers)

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
    def perfect_csi(self) -> bool:
        """Whether the BS knows every gain of the slot that it schedules."""
        return self.csi_delay_slots == 0 and self.csi_error_db is None and self.inter_node_csi == "reported"

    def to_dict(self) -> dict[str, Any]:
        """Every field as JSON values, with the reference loss spelt out. `load_scenario` takes it back."""
        return self.model_dump(mode="json") | {"reference_loss_db": self.loss_at_reference_db}


_STRONG_SIC = {"si_gain_db": -130.0}
_PICO = {
    "reference_loss_db": 90.0,
    "si_gain_db": -120.0,
    "inter_node_extra_loss_db": 15.0,
    "ue_power_dbm": 23.0,
    "bs_power_dbm": 24.0,
}
_NAMED: dict[str, dict[str, Any]] = {
    "paper": {},
    "strong_sic": _STRONG_SIC,
    "pico": _PICO,
    "priority": _PICO | {"weight_range": (0.5, 2.0)},
    "large": _STRONG_SIC | {"num_uplink_users": 20, "num_downlink_users": 20, "num_subcarriers": 100},
    "aged_csi": _STRONG_SIC | {"speed_kmh": 30.0, "csi_delay_slots": 3},
    "fair": _PICO | {"episode_steps": 100, "proportional_fair": True},
}
SCENARIOS = tuple(_NAMED)

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load_scenario(scenario: ScenarioLike = "paper", /, **overrides: Any) -> Scenario:
    """Build a scenario from a name, a TOML file, a dict of fields or another scenario, with fields overridden."""
    try:
        return Scenario(**_fields(scenario) | overrides)
    except ValidationError as error:
        raise invalid("scenario field", error, Scenario.model_fields) from None


def _fields(scenario: ScenarioLike) -> dict[str, Any]:
    """The fields that a scenario sets itself."""
    if isinstance(scenario, Scenario):
        return scenario.model_dump(exclude_unset=True)
    if isinstance(scenario, Mapping):
        fields = dict(scenario)
        base, version = fields.pop("base", "paper"), fields.pop("format_version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise InputError(f"The scenario has format_version {version!r}, not {FORMAT_VERSION}. Upgrade fd-ofdma.")
        if base not in SCENARIOS:
            raise unknown("base scenario", base, SCENARIOS)
        return _NAMED[base] | fields
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"A scenario is a name, a .toml file or a dict of fields, not {scenario!r}.")
    if scenario in _NAMED:
        return _NAMED[str(scenario)]
    if Path(scenario).suffix or os.path.isfile(scenario):  # noqa: PTH113 - Path.is_file raises on an overlong name
        return _fields(read_toml(scenario))
    raise unknown("scenario", str(scenario), SCENARIOS)
