"""A cell's constants, in the form that compiled code takes."""

from typing import NamedTuple, Self

from fd_env import Problem, Scenario
from fd_env.rates import mbps_per_nat

UP, DOWN = 0, 1


class Radio(NamedTuple):
    """Pairs have the uplink first."""

    uplink_users: int
    users: int
    bits_per_nat: tuple[float, float]  # of one subcarrier in one slot
    max_sinr: tuple[float, float]
    exact: bool  # whether the BS knows the true channel
    bits_per_mbps: float  # that 1 Mbit/s carries in one slot

    @classmethod
    def of(cls, cell: Problem | Scenario, exact: bool) -> Self:
        size, model = cell.size, cell.rate_model
        bits = mbps_per_nat(model.bandwidth_hz) * cell.bits_per_mbps
        up, down = model.efficiency
        return cls(size.uplink_users, size.users, (bits * up, bits * down), model.max_sinr, exact, cell.bits_per_mbps)
