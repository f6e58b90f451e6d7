"""Every field of a scenario, with all that is known of it. Checks, notices, `--list` and the docs follow from it."""

from enum import StrEnum
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from fd_env.limits import MAX_DELAY_BUDGET_MS, MAX_EPISODE_STEPS, MAX_NETWORK_CELLS
from fd_env.rate_model import MAX_SINR_RANGE_DB, SLOT_RANGE_MS

MAX_WEIGHT = 1e3
_POWER_DBM = (-300.0, 100.0)
_Weight = Annotated[float, Field(ge=0, le=MAX_WEIGHT)]
_PerUser = float | tuple[float, ...]
_Budgets = int | float | tuple[int | float, ...]


class Tag(StrEnum):
    """What a field acts on."""

    SIZE = "size"  # a channel file sets it
    CHANNEL = "channel"  # shapes the gains, so a channel file leaves it idle
    RADIO = "radio"  # turns gains into rates
    INTERFERENCE = "interference"  # between the two directions of one cell
    UPLINK = "uplink"  # idle where the uplink never sends
    DOWNLINK = "downlink"
    WEIGHTS = "weights"
    TIME = "time"  # rests on the built-in fading
    REPLAY = "replay"  # changes any score, and a recording's arrays do not fix it
    FAIRNESS = "fairness"  # changes the scores under proportional fairness
    TRAFFIC = "traffic"  # changes the scores under traffic
    LOAD = "load"  # a traffic file sets it
    NETWORK = "network"  # idle for a cell alone


class About(NamedTuple):
    """What is known of a field beside its type and default."""

    label: str  # as on a figure's axis
    unit: str
    description: str
    tags: frozenset[Tag]
    per_user: tuple[float, float] | None  # the range, for a field that takes one value or one per user
    allowed: str  # for an error, where pydantic's own words would not do


def _field(
    default: Any,
    label: str,
    unit: str,
    description: str,
    tags: str = "",
    per_user: tuple[float, float] | None = None,
    allowed: str = "",
    **limits: Any,
) -> Any:
    description += " One value, or one per user." * bool(per_user)
    field = Field(default=default, title=label, description=description, **limits)
    field.metadata.append(About(label, unit, description, frozenset(map(Tag, tags.split())), per_user, allowed))
    return field


def _efficiency(link: str) -> Any:
    text, allowed = f"The share of Shannon's rate that the {link} reaches.", "above 0 and at most 1"
    return _field(1.0, f"{link} efficiency", "", text, f"radio {link}", allowed=allowed, gt=0, le=1)


def _ceiling(link: str) -> Any:
    low, high = MAX_SINR_RANGE_DB
    text, allowed = (
        f"The {link}'s rate grows no further above it.",
        f"from {low:g} to {high:g} dB, or none for no ceiling",
    )
    return _field(None, f"{link} SINR ceiling", "dB", text, f"radio {link}", allowed=allowed, ge=low, le=high)


def _weights(link: str) -> Any:
    return _field(
        1.0, f"{link} weights", "", f"What a bit of the {link} is worth.", "weights fairness", (0, MAX_WEIGHT)
    )


def _load(link: str, default: float) -> Any:
    return _field(default, f"{link} load per user", "Mbit/s", f"The {link}'s offered load.", "traffic load", (0, 1e6))


def _budget(link: str) -> Any:
    text = f"How long a packet of the {link} lives: a whole number of slots."
    return _field(10, f"{link} delay budget", "ms", text, "traffic", (0, MAX_DELAY_BUDGET_MS))


class Fields(BaseModel):
    """The fields of `Scenario`. A new one needs a default that leaves every result as it is."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    num_uplink_users: int = _field(6, "uplink users", "", "M, the number of uplink users in each cell.", "size", ge=1)
    num_downlink_users: int = _field(
        6, "downlink users", "", "N, the number of downlink users in each cell.", "size", ge=1
    )
    num_subcarriers: int = _field(16, "subcarriers", "", "K, the number of subcarriers in the band.", "size", ge=1)
    subcarrier_bandwidth_hz: float = _field(
        180e3,
        "subcarrier bandwidth",
        "Hz",
        "B, the width of one subcarrier. It leaves the noise as it is.",
        "radio",
        ge=1,
        le=1e12,
    )
    carrier_hz: float = _field(
        2.5e9,
        "carrier frequency",
        "Hz",
        "Sets the Doppler shift, and any loss that is not given.",
        "channel",
        ge=1e6,
        le=1e13,
    )
    noise_dbm: float = _field(
        -119.0,
        "noise on a subcarrier",
        "dBm",
        "On one subcarrier, at the BS and at the users.",
        "radio",
        ge=-250,
        le=100,
    )
    ue_power_dbm: _PerUser = _field(
        24.0, "user's power budget", "dBm", "An uplink user's budget.", "radio uplink", _POWER_DBM
    )
    bs_power_dbm: float = _field(
        36.0, "BS power budget", "dBm", "The BS's budget.", "radio downlink", ge=_POWER_DBM[0], le=_POWER_DBM[1]
    )
    si_gain_db: float = _field(
        -110.0,
        "self-interference gain",
        "dB",
        "The self-interference's mean gain after cancellation.",
        "channel interference",
        ge=-1000,
        le=0,
    )
    si_rician_k_db: float = _field(
        6.0,
        "Rician factor of the self-interference",
        "dB",
        "The self-interference's Rician factor.",
        "channel interference",
        ge=-300,
        le=300,
    )
    reference_distance_m: float = _field(
        50.0, "reference distance", "m", "The inner radius of the users' ring.", "channel", ge=1, le=1e6
    )
    cell_radius_m: float = _field(
        150.0, "cell radius", "m", "The outer radius of the users' ring.", "channel", ge=1, le=1e6
    )
    path_loss_exponent: float = _field(
        4.0, "path loss exponent", "", "Of the power law, beyond the reference distance.", "channel", ge=0, le=10
    )
    reference_loss_db: float | None = _field(
        None,
        "loss at the reference distance",
        "dB",
        "The power law's loss at the reference distance. None means free space.",
        "channel",
        ge=0,
        le=1000,
    )
    inter_node_extra_loss_db: float = _field(
        0.0,
        "extra loss between users",
        "dB",
        "Added to the loss between users.",
        "channel interference",
        ge=-100,
        le=1000,
    )
    uplink_weights: _PerUser = _weights("uplink")
    downlink_weights: _PerUser = _weights("downlink")
    weight_range: tuple[_Weight, _Weight] | None = _field(
        None,
        "weight range",
        "",
        "[low, high]. Each episode multiplies every weight by a uniform draw from it.",
        "weights fairness",
    )
    episode_steps: int = _field(
        10, "episode length", "slots", "Slots in an episode.", "replay", ge=1, le=MAX_EPISODE_STEPS
    )
    speed_kmh: float | None = _field(
        None, "speed", "km/h", "Correlates the fading in time. 0 freezes it.", "time", ge=0, le=1000
    )
    csi_delay_slots: int = _field(
        0, "reporting delay", "slots", "The age of the newest CSI report.", "time replay", ge=0, le=100
    )
    csi_error_db: float | None = _field(
        None,
        "estimation error",
        "dB",
        "The power of a CSI report's error, relative to the link's mean gain.",
        "time replay",
        ge=-300,
        le=60,
    )
    csi_history: int = _field(
        1, "reports kept", "", "How many CSI reports the BS holds, up to 16.", "time", ge=1, le=16
    )
    inter_node_csi: Literal["reported", "mean"] = _field(
        "reported",
        "knowledge of gains between users",
        "",
        "What the BS knows of the gains between users: each one as reported, or only its mean.",
        "time replay interference",
    )
    proportional_fair: bool = _field(
        False, "proportional fair", "", "Weights and reward follow the users' averaged rates."
    )
    fair_window_slots: float = _field(
        50.0, "averaging window", "slots", "The time constant of averaged rates.", "fairness", gt=1, le=1e6
    )
    uplink_efficiency: float = _efficiency("uplink")
    downlink_efficiency: float = _efficiency("downlink")
    uplink_max_sinr_db: float | None = _ceiling("uplink")
    downlink_max_sinr_db: float | None = _ceiling("downlink")
    propagation: Literal["power_law", "indoor_office", "urban_micro"] = _field(
        "power_law",
        "propagation",
        "",
        "The channel model: power_law, or indoor_office or urban_micro from 3GPP TR 38.901.",
        "channel",
    )
    duplex_pattern: str = _field(
        "F",
        "duplex pattern",
        "",
        "A letter per slot, repeated: F for full duplex, D or U for one direction, X for sub-band duplex.",
        "radio",
    )
    traffic: Literal["full_buffer", "video", "poisson", "trace"] = _field(
        "full_buffer",
        "traffic",
        "",
        "What users have to send: full_buffer, or video or poisson packets. A traffic file sets it to trace.",
        "traffic",
    )
    uplink_load_mbps: _PerUser = _load("uplink", 10.0)
    downlink_load_mbps: _PerUser = _load("downlink", 20.0)
    packet_interval_ms: float = _field(
        1000 / 60, "packet interval", "ms", "The mean time between a user's packets.", "traffic load", ge=0.01, le=1e6
    )
    uplink_delay_budget_ms: _Budgets = _budget("uplink")
    downlink_delay_budget_ms: _Budgets = _budget("downlink")
    packet_size_sigma: float = _field(
        0.7,
        "deviation of the log packet size",
        "",
        "For poisson, the deviation of the size's natural logarithm. 0 gives one size.",
        "traffic load",
        ge=0,
        le=3,
    )
    warm_up_slots: int = _field(
        0,
        "warm-up",
        "slots",
        "An episode's first slots, which an evaluation plays but leaves out of its metrics and bound.",
        "replay",
        ge=0,
    )
    slot_ms: float = _field(
        1.0,
        "slot length",
        "ms",
        "The length of a slot. NR has 1, 0.5, 0.25 and 0.125.",
        "traffic",
        ge=SLOT_RANGE_MS[0],
        le=SLOT_RANGE_MS[1],
    )
    layout: Literal["single", "hall", "hexagonal"] = _field(
        "single", "layout", "", "Where the BSs stand: single for a cell alone, or hall or hexagonal for a network."
    )
    num_cells: int = _field(
        1, "cells", "", "Cells in the network. In the hall, 1 or an even number.", "network", ge=1, le=MAX_NETWORK_CELLS
    )
    site_distance_m: float = _field(
        200.0,
        "site distance",
        "m",
        "Between neighbouring BSs of the hexagonal layout.",
        "network channel",
        ge=1,
        le=1e6,
    )
    backhaul_delay_slots: int | None = _field(
        5,
        "backhaul delay",
        "slots",
        "The age of the neighbours' prices. With none there are no prices.",
        "network replay",
        ge=1,
        le=1000,
    )
    interference_window_slots: float = _field(
        3.0,
        "interference window",
        "slots",
        "The time constant over which interference, prices and usage are averaged. 1 is the last slot alone.",
        "network replay",
        ge=1,
        le=1e6,
    )


FIELDS = {
    name: next(each for each in field.metadata if isinstance(each, About))
    for name, field in Fields.model_fields.items()
}


def tagged(tag: Tag) -> tuple[str, ...]:
    """The names of the fields with a tag, in their order."""
    return tuple(name for name, about in FIELDS.items() if tag in about.tags)
