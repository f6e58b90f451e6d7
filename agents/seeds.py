"""Seeds for training, validation and evaluation that can never coincide."""

from enum import IntEnum

from fd_env import InputError

MAX_SEED = 2**64 - 1


class Stream(IntEnum):
    """Starts at 1, so that no stream meets the small seeds that users pass to `env.reset` themselves."""

    TRAINING = 1
    VALIDATION = 2
    EVALUATION = 3
    AGENT = 4  # an agent's own randomness during an evaluation


def stream_seed(stream: Stream, seed: int, index: int) -> int:
    """The seed of one episode or batch. The three parts fill separate bits, and a batch may add up to 2**32."""
    if not 0 <= seed <= MAX_SEED:
        raise InputError(f"The seed must lie between 0 and {MAX_SEED}, not {seed}.")
    return stream << 160 | seed << 96 | index << 32
