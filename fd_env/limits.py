"""The largest cells and files that are accepted, so that a mistake is refused before it fills the memory."""

from fd_env.errors import InputError

MAX_USERS = 1_000  # in each direction
MAX_SUBCARRIERS = 8_192
MAX_UNITS = 30_000_000  # uplink users x downlink users x subcarriers
MAX_SNAPSHOTS = 10_000_000
MAX_UNPACKED_BYTES = 8 * 2**30  # the gains of one file, as float64
MAX_GAIN = 1e30  # in a file; a gain above 1 only gets a notice, but rates must stay finite
MAX_SNR = 1e40  # gain x budget / noise; products of four such numbers must stay finite


def check_size(uplink_users: int, downlink_users: int, subcarriers: int) -> None:
    """Refuse a cell past the limits."""
    for what, count, limit in (
        ("uplink users", uplink_users, MAX_USERS),
        ("downlink users", downlink_users, MAX_USERS),
        ("subcarriers", subcarriers, MAX_SUBCARRIERS),
        ("inter-node gains (user pairs x subcarriers)", uplink_users * downlink_users * subcarriers, MAX_UNITS),
    ):
        if count > limit:
            raise InputError(f"The cell has {count:,} {what}, and the limit is {limit:,}. Use a smaller cell.")
