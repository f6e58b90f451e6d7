"""The largest cells and files that are accepted, so that a mistake is refused before it fills the memory."""

from fd_env.errors import InputError

MAX_USERS = 1_000  # in each direction
MAX_SUBCARRIERS = 8_192
MAX_UNITS = 30_000_000  # uplink users x downlink users x subcarriers
MAX_EPISODE_STEPS = 10**9
MAX_CELLS = 65_536  # in a batch
MAX_NETWORK_CELLS = 128
MAX_NETWORK_GAINS = 5_000_000  # in one slot of a network; 19 cells of 10 + 10 users on 16 subcarriers have 0.7 million
MAX_BATCH_GAINS = 10_000_000  # in one slot of a batch of networks
MAX_BATCH_VALUES = 200_000_000  # in a batch's observations
MAX_DELAY_BUDGET_MS = 10_000
MAX_PACKETS = 10_000_000  # in a traffic file
MAX_PACKET_BYTES = 10**9
MAX_TRAFFIC_SPAN_S = 10**7
MAX_PACKETS_PER_MS = 1_000  # on average, in a traffic file; a short one is looped, so its rate decides the memory
MAX_QUEUED_PACKETS = 20_000_000  # in all buffers of a batch, each counted as the fullest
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


def check_network(cells: int, uplink_users: int, downlink_users: int, subcarriers: int) -> None:
    """Refuse a network past the limits."""
    if cells > MAX_NETWORK_CELLS:
        raise InputError(f"The network has {cells:,} cells, and the limit is {MAX_NETWORK_CELLS}. Use fewer.")
    if (gains := cells**2 * (uplink_users + 1) * (downlink_users + 1) * subcarriers) > MAX_NETWORK_GAINS:
        raise InputError(
            f"The network has {gains:,} gains (senders x receivers x subcarriers), and the limit is "
            f"{MAX_NETWORK_GAINS:,}. Use fewer cells, users or subcarriers."
        )


def check_batch(cells: int, observation_length: int) -> None:
    """Refuse a batch past the limits."""
    most = min(MAX_CELLS, max(1, MAX_BATCH_VALUES // observation_length))
    if cells > most:
        raise InputError(f"num_envs is {cells:,}, and the limit for cells of this size is {most:,}. Use fewer.")


def check_network_batch(networks: int, cells: int, gains: int) -> None:
    """Refuse a batch of networks past the limits. Each has so many cells and gains."""
    if networks > (most := MAX_BATCH_GAINS // gains):
        raise InputError(
            f"num_envs is {networks * cells:,}, and the limit for networks of this size is {most * cells:,}. Use fewer."
        )


def check_queued_packets(packets: float) -> None:
    """Refuse traffic whose buffers could fill the memory."""
    if packets > MAX_QUEUED_PACKETS:
        raise InputError(
            f"The buffers could hold {packets:,.0f} packets at once, and the limit is {MAX_QUEUED_PACKETS:,}. "
            "Use fewer and larger packets, shorter delay budgets, or fewer users or cells."
        )
