"""A network's channel file: an .npz with `gains` in one layout, and perhaps `weights`."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from fd_env.checks import is_network_shape, network_size, non_negative
from fd_env.errors import InputError
from fd_env.files.channels.recording import Recording
from fd_env.files.channels.values import to_power
from fd_env.files.formats.naming import LINKS, WEIGHTS, listing, role_of, select
from fd_env.files.formats.variables import ArrayHeader, Variable, check_unpacked
from fd_env.gains import Gains, NetworkSize, own_gains
from fd_env.trace import Trace

LAYOUT = "(snapshots, C, M + 1, C, N + 1, K)"


@dataclass(frozen=True, eq=False)
class NetworkTrace(Trace):
    """`gains` are the first cell's own, and the weights have the cell on their second axis."""

    network_gains: np.ndarray = field(kw_only=True)  # (snapshots, C, M + 1, C, N + 1, K)

    @property
    def num_cells(self) -> int:
        return self.network_gains.shape[1]

    def part(self, rows: slice) -> "NetworkTrace":
        part = super().part(rows)
        assert isinstance(part, NetworkTrace)
        return replace(part, network_gains=self.network_gains[rows])

    def _contents(self) -> tuple[NetworkSize, Gains, int]:
        table = self.network_gains
        own = own_gains(np.concatenate([table[:, cell, :, cell] for cell in range(self.num_cells)]))
        absent = [gains.size - np.count_nonzero(gains) for gains in (table, own.uplink, own.downlink)]
        return network_size(table.shape[1:]), own, int(absent[0] - absent[1] - absent[2])


def holds_network(variables: list[Variable]) -> bool:
    """Whether there are `gains`, and not the four arrays of one cell. A network's under another name are refused."""
    with suppress(InputError):
        select(variables, {})
        return False
    if any(variable.name == "gains" for variable in variables):
        return True
    if len(variables) <= 2 and (misnamed := list(filter(_shaped_as_network, variables))):
        raise InputError(
            f"There is no array named gains. If {listing(misnamed[:1])} holds a network, save it under that name in an "
            f".npz file, as linear power gains shaped {LAYOUT}. One cell's file needs {', '.join(LINKS)}."
        )
    return False


def read_network(variables: list[Variable], source: str, recording: Recording | None, confirmed: bool) -> NetworkTrace:
    """A single snapshot may come without its axis. `confirmed` is whether the user said that this axis is first."""
    if stray := [each for each in variables if (role := role_of(each.name)) and role.name in WEIGHTS]:
        raise InputError(
            f"A network's weights are one array named weights, (snapshots, C, M + N) or (C, M + N), with the uplink "
            f"users first. Save that in place of {listing(stray)}."
        )
    arrays = {each.name: _numeric(each.describe()) for each in variables if each.name in ("gains", "weights")}
    stored = arrays["gains"]
    has_slots = len(stored.shape) == 6
    size = network_size(stored.shape[has_slots:], "Each snapshot of gains" if has_slots else "gains")
    if not (snapshots := stored.shape[0] if has_slots else 1):
        raise InputError("gains has no snapshots. Give one or more, on its first axis.")
    check_unpacked(8 * snapshots * size.links * size.subcarriers)
    values, units, notices = to_power(stored.load(), False, stored.locate, "save 10 ** (gains / 10)")
    if has_slots and is_network_shape(stored.shape[:-1]) and not (confirmed or recording):
        notices.append(
            f"gains has shape {stored.shape}, and was read as {LAYOUT}. It also fits with the snapshots last. If that "
            "is what it is, save numpy.moveaxis(gains, -1, 0); --snapshot-axis first confirms this reading."
        )
    gains, up, down = values.reshape(snapshots, *size.shape), None, None
    if "weights" in arrays:
        shape = (snapshots, size.cells, size.cell.users)
        if (given := arrays["weights"].shape) not in (shape, shape[1:]):
            raise InputError(
                f"weights has shape {given}, and these gains need {shape}, or {shape[1:]} for all snapshots."
            )
        weights = np.broadcast_to(non_negative("weights", arrays["weights"].load(), given), shape)
        up, down = np.split(weights, [size.cell.uplink_users], axis=-1)
        notices.append("The file's weights are used in place of the scenario's uplink_weights and downlink_weights.")
    return NetworkTrace(
        own_gains(gains[:, 0, :, 0]),
        source,
        units,
        uplink_weights=up,
        downlink_weights=down,
        episode_steps=recording.episode_steps if recording else None,
        recorded_scenario=recording.scenario if recording else None,
        recorded_seed=recording.seed if recording else None,
        notices=tuple(notices),
        network_gains=gains,
    )


def _shaped_as_network(variable: Variable) -> bool:
    try:
        shape = variable.describe().shape
    except InputError:
        return False
    return is_network_shape(shape) or is_network_shape(shape[1:])


def _numeric(array: ArrayHeader) -> ArrayHeader:
    if array.dtype.kind not in "fiuc":
        raise InputError(f"{array.name} must hold numbers, not {array.dtype}.")
    return array
