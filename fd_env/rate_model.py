"""What a link carries at a given SINR: Shannon's rate, or its attenuated and truncated form."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

SLOT_RANGE_MS = (0.01, 100.0)
WHOLE_WITHIN = 1e-6  # a packet counts as sent once at most this share of it is left
MAX_SINR_RANGE_DB = (-30.0, 200.0)
_LN_2 = math.log(2)


def mbps_per_nat(bandwidth_hz: float) -> float:
    """The Mbit/s that one nat of log(1 + SINR) carries on a subcarrier."""
    return bandwidth_hz / _LN_2 / 1e6


class RateModel(NamedTuple):
    """A link carries efficiency x bandwidth x log2(1 + min(SINR, max_sinr)), as in 3GPP TR 36.942, Annex A."""

    bandwidth_hz: float
    efficiency: tuple[float, float] = (1.0, 1.0)  # uplink, downlink
    max_sinr: tuple[float, float] = (math.inf, math.inf)  # linear

    @classmethod
    def of(cls, cell: Any) -> Self:
        """From the fields that a `Scenario` and a `Problem` share."""
        up, down = (
            math.inf if db is None else 10 ** (db / 10) for db in (cell.uplink_max_sinr_db, cell.downlink_max_sinr_db)
        )
        efficiency = cell.uplink_efficiency, cell.downlink_efficiency
        return cls(cell.subcarrier_bandwidth_hz, efficiency, (up, down))

    @property
    def capped(self) -> bool:
        """Whether this is anything but Shannon's rate."""
        return self.efficiency != (1.0, 1.0) or self.max_sinr != (math.inf, math.inf)

    def nats(self, sinr: np.ndarray) -> np.ndarray:
        """efficiency x log(1 + min(SINR, max_sinr)) for (..., 2, K) SINRs, with the uplink first."""
        if not self.capped:
            return np.log1p(sinr)
        efficiency, max_sinr = np.array([self.efficiency, self.max_sinr])[..., None]
        return efficiency * np.log1p(np.minimum(sinr, max_sinr))
