"""The largest evaluations that are accepted, so that a mistake is refused before it fills the memory."""

from numbers import Real

from fd_env import InputError

MAX_EPISODES = 10_000_000
MAX_PLAYED_EPISODES = 20_000_000  # episodes x points of a sweep x agents
MAX_SWEEP_POINTS = 1_000
MAX_JOBS = 1_024
MAX_JOBS_PER_CORE = 4  # more are not started
MAX_RECORDED_VALUES = 20_000_000  # in one episode's decisions, which are held in memory


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """A count from a user, who may write 1e3."""
    if isinstance(value, bool) or not isinstance(value, Real) or value < low or not value <= high or value % 1:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def check_played_episodes(count: int) -> None:
    if count > MAX_PLAYED_EPISODES:
        raise InputError(
            f"The agents would play {count:,} episodes in all, and the limit is {MAX_PLAYED_EPISODES:,}. "
            "Use fewer episodes, agents or swept values."
        )
