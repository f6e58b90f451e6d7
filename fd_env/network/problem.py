"""One slot of a network, as only a central scheduler knows it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import TYPE_CHECKING, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from fd_env.checks import check_snr, network_size, non_negative, real
from fd_env.errors import InfeasibleError, InputError
from fd_env.gains import Size, own_gains
from fd_env.network.interference import Coupling, sent_power
from fd_env.problem import CELLS_OF_A_NETWORK, Allocation, Problem
from fd_env.queues import Queues
from fd_env.rate_model import RateModel
from fd_env.rates import Schedule, Throughput, throughput, to_schedule

_OWN = ("gains", "weights", "queues")  # the other fields are those of each cell's `Problem`


@dataclass(frozen=True, init=False, eq=False)
class Network:
    """One slot of C cells, each with M uplink and N downlink users on the same K subcarriers.

    Every sender disturbs every receiver on its subcarrier. Arrays are copied and read-only.

    Args:
        gains: (C, M + 1, C, N + 1, K) linear power gains, from a sender of one cell to a receiver of another or of
            the same. The BS is its cell's last sender and last receiver.
        weights: (C, M + N), uplink users first.
        noise_w: The noise on one subcarrier, in watts.
        ue_power_w: (M,) budgets in watts, or one for all. They are the same in every cell.
        bs_power_w: Each BS's budget in watts.
        subcarrier_bandwidth_hz: The width of one subcarrier, in Hz.
        uplink_efficiency: As in `Problem`.
        downlink_efficiency: As in `Problem`.
        uplink_max_sinr_db: As in `Problem`.
        downlink_max_sinr_db: As in `Problem`.
        queues: One `Queues` per cell, or None for full buffers.
        slot_ms: The length of the slot in ms.
    """

    gains: np.ndarray
    weights: np.ndarray
    noise_w: float
    ue_power_w: np.ndarray
    bs_power_w: float
    subcarrier_bandwidth_hz: float
    uplink_efficiency: float
    downlink_efficiency: float
    uplink_max_sinr_db: float | None
    downlink_max_sinr_db: float | None
    queues: tuple[Queues, ...] | None
    slot_ms: float

    def __init__(
        self,
        gains: ArrayLike,
        weights: ArrayLike,
        noise_w: float,
        ue_power_w: ArrayLike,
        bs_power_w: float,
        subcarrier_bandwidth_hz: float,
        *,
        uplink_efficiency: float = 1.0,
        downlink_efficiency: float = 1.0,
        uplink_max_sinr_db: float | None = None,
        downlink_max_sinr_db: float | None = None,
        queues: Sequence[Queues] | None = None,
        slot_ms: float = 1.0,
    ) -> None:
        table = real("gains", gains)
        cells, size = network_size(table.shape)
        if queues is not None and not (isinstance(queues, Sequence) and len(queues) == cells):
            raise InputError(f"queues must be a list of {cells} fd_env.Queues, one per cell, or None.")
        vars(self).update(
            gains=non_negative("gains", table, table.shape),
            weights=non_negative("weights", weights, (cells, size.users)),
            noise_w=noise_w,
            ue_power_w=ue_power_w,
            bs_power_w=bs_power_w,
            subcarrier_bandwidth_hz=subcarrier_bandwidth_hz,
            uplink_efficiency=uplink_efficiency,
            downlink_efficiency=downlink_efficiency,
            uplink_max_sinr_db=uplink_max_sinr_db,
            downlink_max_sinr_db=downlink_max_sinr_db,
            queues=None if queues is None else tuple(queues),
            slot_ms=slot_ms,
        )
        checked = self.alone(0)
        vars(self).update({name: getattr(checked, name) for name in vars(self) if name not in _OWN})
        check_snr([table], self.ue_power_w, self.bs_power_w, self.noise_w)

    if not TYPE_CHECKING:  # a type checker would take every name for an attribute

        def __getattr__(self, name: str) -> NoReturn:
            """Name the cause where a network is given to code for one cell, such as an agent's `allocate`."""
            of_a_cell = name in Problem.__annotations__ or name in vars(Problem)
            hint = f" It belongs to the fd_env.Problem of one cell, which is what allocate takes. {CELLS_OF_A_NETWORK}"
            raise AttributeError(f"An fd_env.Network has no attribute {name!r}.{hint * of_a_cell}")

    def __reduce__(self) -> tuple[Callable[[], "Network"], tuple[()]]:
        """Rebuild through the constructor, so that a copy is read-only too."""
        return partial(Network, **{field.name: getattr(self, field.name) for field in fields(self)}), ()

    @property
    def num_cells(self) -> int:
        """C."""
        return len(self.gains)

    @property
    def size(self) -> Size:
        """M, N and K, of each cell."""
        return network_size(self.gains.shape).cell

    @property
    def budgets_w(self) -> np.ndarray:
        """The (M + 1,) budgets of a cell's senders, in watts."""
        return np.append(self.ue_power_w, self.bs_power_w)

    @property
    def rate_model(self) -> RateModel:
        """What a link carries at a given SINR."""
        return RateModel.of(self)

    def alone(self, cell: int) -> Problem:
        """The cell with the index `cell`, as it would be if all others were silent."""
        return self._problem(cell, 0.0)

    def _problem(self, cell: int, heard_over_noise: np.ndarray | float) -> Problem:
        """The cell, against what its receivers get from the others, (N + 1, K)."""
        gains = own_gains(self.gains[cell, :, cell] / (1 + heard_over_noise))
        m, radio = len(gains.uplink), {name: value for name, value in vars(self).items() if name not in _OWN}
        weights, queues = self.weights[cell], self.queues[cell] if self.queues else None
        return Problem(
            **gains._asdict(), uplink_weights=weights[:m], downlink_weights=weights[m:], queues=queues, **radio
        )


def network_throughput(network: Network, allocations: Sequence[Allocation]) -> list[Throughput]:
    """Score all cells of a network together, with the interference between them.

    Args:
        network: The slot.
        allocations: One per cell, in the cells' order.

    Returns:
        A `Throughput` per cell, in Mbit/s.

    Raises:
        InfeasibleError: An allocation breaks one of the constraints (3a)-(3f). The message names its cell.
    """
    if not isinstance(network, Network):
        raise InputError(f"network_throughput takes an fd_env.Network, not {type(network).__name__}.")
    schedule = network_schedule(allocations, network.num_cells, network.size, network.budgets_w)
    heard = Coupling.of(network.gains[None]).heard(sent_power(schedule, network.budgets_w)) / network.noise_w
    return [throughput(network._problem(cell, heard[cell]), each) for cell, each in enumerate(allocations)]


def network_schedule(allocations: Sequence[Allocation], cells: int, size: Size, budgets_w: np.ndarray) -> Schedule:
    """Check one allocation per cell, and express them as a batch."""
    if not isinstance(allocations, Sequence) or len(allocations) != cells:
        given = len(allocations) if isinstance(allocations, Sequence) else f"a single {type(allocations).__name__}"
        raise InputError(f"The network has {cells} cells, and needs a list of {cells} allocations, not {given}.")
    schedules = []
    for cell, allocation in enumerate(allocations):
        try:
            schedules.append(to_schedule(allocation, size, budgets_w[:-1], budgets_w[-1]))
        except InfeasibleError as error:
            raise InfeasibleError(f"{error} It is in cell {cell}.") from None
    return Schedule(*map(np.concatenate, zip(*schedules, strict=True)))
