"""The settings of a training run."""

from typing import Any, Literal, NamedTuple, Self

from joblib import cpu_count
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from agents.seeds import MAX_SEED
from fd_env import InputError
from fd_env.errors import invalid, unknown

FORMAT_VERSION = 1

DEFAULTS: dict[str, dict[str, Any]] = {
    "ppo": {"steps": 50_000, "learning_rate": 3e-3, "batch": 32, "entropy": 0.0, "width": 16},
    "ppo_mlp": {"steps": 500_000, "learning_rate": 1e-3, "batch": 256, "entropy": 0.0, "width": 128},
    "sac_mlp": {"steps": 40_000, "learning_rate": 3e-4, "batch": 256, "entropy": 1e-4, "width": 128},
    "direct": {"steps": 50_000, "learning_rate": 5e-3, "batch": 16, "entropy": 0.02, "width": 16},
    "imitation": {"steps": 50_000, "learning_rate": 5e-3, "batch": 16, "entropy": 0.0, "width": 16},
}
MLP_ALGORITHMS = ("ppo_mlp", "sac_mlp")
_ON_TRAFFIC = {"threads": 8, "validation_slots": 6400, "checkpoints": 10}
TRAFFIC_DEFAULTS: dict[str, dict[str, Any]] = {
    "ppo": {"steps": 2_500_000, "learning_rate": 1e-2, "batch": 8, "population": 16, "noise": 0.7, "discount": 0.99}
    | {"width": 32, **_ON_TRAFFIC},
    "es": {"steps": 5_000_000, "learning_rate": 3e-2, "batch": 4, "population": 32, "noise": 0.1}
    | {"width": 16, "depth": 1, **_ON_TRAFFIC},
}
_ON_NETWORKS = {"threads": 8, "validation_slots": 1600, "checkpoints": 10, "width": 16}
NETWORK_DEFAULTS: dict[str, dict[str, Any]] = {
    "es": {"steps": 6_000_000, "learning_rate": 5e-2, "batch": 2, "population": 32, "noise": 0.1, **_ON_NETWORKS},
    "ppo": {"steps": 1_500_000, "learning_rate": 1e-2, "batch": 4, "population": 8, "noise": 1.0, "discount": 0.8}
    | _ON_NETWORKS,
}


class _Family(NamedTuple):
    """The algorithms for one kind of scenario. The first is the default."""

    where: str
    defaults: dict[str, dict[str, Any]]
    idle: tuple[str, ...]  # the keys that they all ignore
    refusal: str  # why the other algorithms do not serve


_NO_TORCH = ("device", "entropy", "network")
_FULL_BUFFERS = _Family(
    "with full buffers",
    DEFAULTS,
    ("population", "noise", "discount"),
    "learns priorities or prices, so it needs traffic or a network, as in --scenario xr or hall",
)
_TRAFFIC = _Family(
    "on traffic", TRAFFIC_DEFAULTS, _NO_TORCH, "takes each slot on its own, so it cannot learn to meet deadlines"
)
_NETWORKS = _Family(
    "on networks", NETWORK_DEFAULTS, (*_NO_TORCH, "depth"), "learns for a cell alone, and this scenario is a network"
)
ALGORITHMS = tuple(DEFAULTS | TRAFFIC_DEFAULTS)
FREE_ON_RESUME = ("steps", "time_limit_s", "device", "threads")
FILES = ("channels", "traffic", "demonstrations")


class InputSettings(BaseModel):
    """The keys of a config file that say what a run trains on."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)

    scenario: str | dict[str, Any] = "paper"
    mix: list[str | dict[str, Any]] = Field(default=[], max_length=1000)
    set: dict[str, Any] = {}
    channels: str | None = None
    channel_names: list[str] = []
    channel_axes: list[str] = []
    snapshot_axis: Literal["first", "last"] | None = None
    traffic: str | None = None
    traffic_columns: list[str] = []
    traffic_direction: Literal["uplink", "downlink"] | None = None
    traffic_device: str | None = None
    demonstrations: str | None = None

    @field_validator("traffic_columns", mode="before")
    @classmethod
    def _as_pairs(cls, columns: Any) -> Any:
        """A config file may hold a table. The pairs are sorted, so that their order does not hinder --resume."""
        if isinstance(columns, dict):
            columns = [f"{ours}={theirs}" for ours, theirs in columns.items()]
        return sorted(columns, key=str) if isinstance(columns, list) else columns

    @classmethod
    def among(cls, given: dict[str, Any]) -> "InputSettings":
        """They are read first, since the algorithms and their defaults depend on whether there is traffic."""
        if (version := given.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise InputError(f"The settings have format_version {version!r}, not {FORMAT_VERSION}. Upgrade fd-ofdma.")
        inputs = InputSettings._checked(
            {name: value for name, value in given.items() if name in InputSettings.model_fields}
        )
        if inputs.demonstrations and (given.get("algo") != "imitation" or inputs.mix):
            raise InputError("Demonstrations are for --algo imitation on one scenario. Leave them out, or change that.")
        if inputs.mix and inputs.scenario != "paper":
            raise InputError("scenario and mix cannot both be given. Add the scenario to the mix.")
        return inputs

    @classmethod
    def _checked(cls, given: dict[str, Any]) -> Self:
        try:
            return cls(**given)
        except ValidationError as error:
            raise invalid("training setting", error, cls.model_fields) from None


class Settings(InputSettings):
    """Every key of a config file. `docs/training.md` explains them."""

    algo: str
    steps: int = Field(ge=1, le=2**48)
    seed: int = Field(default=0, ge=0, le=MAX_SEED)
    time_limit_s: float | None = Field(default=None, gt=0)
    device: str = "cpu"
    threads: int = Field(default=1, ge=1, le=1024)
    learning_rate: float = Field(gt=0, le=1)
    batch: int = Field(ge=2, le=65_536)
    network: Literal["turns", "parallel"] = "turns"
    entropy: float = Field(default=0.0, ge=0)
    width: int = Field(ge=1, le=4096)
    depth: int = Field(default=2, ge=1, le=64)
    population: int = Field(default=2, ge=2, le=1024, multiple_of=2)
    noise: float = Field(default=1.0, ge=1e-6, le=100)
    discount: float = Field(default=0.0, ge=0, le=1)
    checkpoints: int = Field(default=25, ge=1, le=100_000)
    validation_slots: int = Field(default=256, ge=1, le=100_000)

    @classmethod
    def of(cls, given: dict[str, Any], on_traffic: bool = False, on_networks: bool = False) -> Self:
        """Fill in the algorithm's defaults, and check the whole."""
        family = _NETWORKS if on_networks else _TRAFFIC if on_traffic else _FULL_BUFFERS
        algo, defaults = given.get("algo", next(iter(family.defaults))), family.defaults
        if not isinstance(algo, str) or algo not in ALGORITHMS:
            raise unknown("algorithm", algo, ALGORITHMS)
        if algo not in defaults:
            raise InputError(f"{algo} {family.refusal}. Here --algo may be {', '.join(defaults)}.")
        given = {name: value for name, value in given.items() if name != "format_version"}
        if isinstance(given.get("steps"), float) and given["steps"].is_integer():  # such as 1e6
            given["steps"] = int(given["steps"])
        settings = cls._checked({"algo": algo} | defaults[algo] | given)
        settings._refuse_idle(family)
        return settings

    def _refuse_idle(self, family: _Family) -> None:
        """A key that the algorithm would ignore must keep its default."""
        for name in (*family.idle, *["discount"] * (self.algo == "es")):
            if getattr(self, name) != type(self).model_fields[name].default:
                raise InputError(f"{name} has no effect on {self.algo} {family.where}. Leave it out.")

    @property
    def usable_threads(self) -> int:
        return min(self.threads, cpu_count())

    def rate_at(self, steps: int) -> float:
        """The learning rate: a short rise, a plateau, and a fall to nothing over the last two thirds."""
        done = min(steps / self.steps, 1.0)
        return self.learning_rate * min(0.1 + 30 * done, 1.0, 1.5 * (1 - done) + 1e-3)

    def entropy_at(self, steps: int) -> float:
        return self.entropy * max(1 - steps / self.steps, 0.0) ** 2
