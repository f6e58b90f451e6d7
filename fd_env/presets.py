"""The named scenarios, as the fields in which each differs from the paper's cell."""

from typing import Any

_STRONG_SIC = {"si_gain_db": -130.0}
_PICO = {
    "reference_loss_db": 90.0,
    "si_gain_db": -120.0,
    "inter_node_extra_loss_db": 15.0,
    "ue_power_dbm": 23.0,
    "bs_power_dbm": 24.0,
}
_NR = {  # 3GPP TR 38.858, and the rate ceilings of the ITU's simulator SHARC
    "subcarrier_bandwidth_hz": 1.44e6,
    "carrier_hz": 4e9,
    "noise_dbm": -103.4,
    "ue_power_dbm": 23.0,
    "speed_kmh": 3.0,
    "uplink_efficiency": 0.4,
    "downlink_efficiency": 0.6,
    "uplink_max_sinr_db": 22.0,
    "downlink_max_sinr_db": 30.0,
}
_OFFICE = _NR | {
    "propagation": "indoor_office",
    "reference_distance_m": 2.0,
    "cell_radius_m": 30.0,
    "bs_power_dbm": 24.0,
}
_STREET = _NR | {
    "propagation": "urban_micro",
    "reference_distance_m": 10.0,
    "cell_radius_m": 115.0,
    "bs_power_dbm": 33.0,
}
_NR_100_MHZ = {  # 3GPP TR 38.858, Table C.2-1. A subcarrier here is 16 resource blocks at 30 kHz.
    "num_uplink_users": 10,
    "num_downlink_users": 10,
    "num_subcarriers": 17,
    "subcarrier_bandwidth_hz": 5.76e6,
    "noise_dbm": -97.4,
    "slot_ms": 0.5,
}
_XR_TRAFFIC = {  # 3GPP TR 38.838
    "traffic": "video",
    "uplink_load_mbps": 10.0,
    "downlink_load_mbps": 30.0,
    "uplink_delay_budget_ms": 30,
    "downlink_delay_budget_ms": 10,
}
_FAIR = {"episode_steps": 100, "proportional_fair": True}
PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "strong_sic": _STRONG_SIC,
    "pico": _PICO,
    "priority": _PICO | {"weight_range": (0.5, 2.0)},
    "large": _STRONG_SIC | {"num_uplink_users": 20, "num_downlink_users": 20, "num_subcarriers": 100},
    "aged_csi": _STRONG_SIC | {"speed_kmh": 30.0, "csi_delay_slots": 3},
    "fair": _PICO | _FAIR,
    "office": _OFFICE | _FAIR,
    "street": _STREET | _FAIR,
    "xr": _OFFICE | {"traffic": "video", "uplink_load_mbps": 10.0, "downlink_load_mbps": 20.0, "episode_steps": 200},
    "bursty": _STREET
    | {"traffic": "poisson", "uplink_load_mbps": 6.0, "downlink_load_mbps": 12.0, "episode_steps": 200},
    "xr_nr": _OFFICE | _NR_100_MHZ | _XR_TRAFFIC | {"episode_steps": 4200, "warm_up_slots": 200},
    "hall": _OFFICE | _FAIR | {"layout": "hall", "num_cells": 4},
    "district": _STREET | _FAIR | {"layout": "hexagonal", "num_cells": 7},
}
SCENARIOS = tuple(name for name, fields in PRESETS.items() if "layout" not in fields)
"""The names of the scenarios with one cell. Each can be passed to `gym.make`."""
NETWORK_SCENARIOS = tuple(name for name in PRESETS if name not in SCENARIOS)
"""The names of the scenarios with several cells, for `NetworkEnv` and `gym.make_vec`."""
