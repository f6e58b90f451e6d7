"""The largest networks and batches that are accepted, so that a mistake is refused before it fills the memory."""

from agents.training.settings import MLP_ALGORITHMS, Settings
from agents.training.task import TrainingTask, cells_in_batch
from fd_env import InputError, Scenario
from fd_env.spaces import Layout

MAX_WEIGHTS = 50_000_000
MAX_ACTIVATIONS = 50_000_000  # in one gradient step; each takes some tens of bytes
MAX_PRIORITY_WIDTH = 256
MAX_PAIRS = 100_000_000  # in all slots of an update on traffic; each takes 16 bytes
MAX_PRICE_VALUES = 500_000_000  # features and activations in an update on networks; each takes 4 to 8 bytes
_MATRICES_PER_LAYER = 8  # of a network that pools, roughly


def check_size(settings: Settings, task: TrainingTask) -> None:
    """Refuse a run whose network cannot be built for its cells."""
    if task.on_networks:
        _check_on_networks(settings, task)
        return
    if task.on_traffic:
        _check_on_traffic(settings, task)
        return
    mlp, layouts = settings.algo in MLP_ALGORITHMS, {Layout.of_scenario(scenario) for scenario in task.scenarios}
    if mlp and len(layouts) > 1:
        raise InputError(f"{settings.algo} takes one size of cell, and the mix has several. Use ppo or direct.")
    hidden = settings.width * settings.depth
    weights = settings.width * (hidden + layouts.pop().length if mlp else hidden * _MATRICES_PER_LAYER)
    if weights > MAX_WEIGHTS:
        raise InputError(
            f"The network would have about {weights:,} weights, and the limit is {MAX_WEIGHTS:,}. "
            f"Lower width or depth{', or use a smaller cell' * mlp}."
        )
    for scenario in task.scenarios:
        if (activations := hidden * _rows_in_step(settings, scenario)) > MAX_ACTIVATIONS:
            raise InputError(
                f"A gradient step on {scenario.size} would hold about {activations:,} activations, and the limit is "
                f"{MAX_ACTIVATIONS:,}. Lower batch, width or depth, or use a smaller cell."
            )


def _check_on_networks(settings: Settings, task: TrainingTask) -> None:
    from agents.network.features import PRICE_FEATURES  # Numba loads on first use
    from agents.network.rollout import slots_in_episode

    for source in task.training:
        (m, _, k), cells = source.scenario.size, source.scenario.num_cells
        kept = settings.batch * slots_in_episode(source) if settings.algo == "ppo" else settings.usable_threads
        values = kept * settings.population * cells * (m + 1) * k * (len(PRICE_FEATURES) + settings.width)
        if values > MAX_PRICE_VALUES:
            raise InputError(
                f"An update on {source.scenario.network_size} would hold {values:,} values, and the limit is "
                f"{MAX_PRICE_VALUES:,}. Lower batch, population or width, or train on a smaller network: the policy "
                "serves any size."
            )


def _check_on_traffic(settings: Settings, task: TrainingTask) -> None:
    from agents.jit.simd import WIDTH  # Numba loads on first use
    from agents.network.rollout import slots_in_episode

    if settings.width % WIDTH or settings.width > MAX_PRIORITY_WIDTH:
        raise InputError(
            f"On traffic, width must be a multiple of {WIDTH} up to {MAX_PRIORITY_WIDTH}, not {settings.width}."
        )
    weights = settings.population * settings.depth * _MATRICES_PER_LAYER * settings.width**2
    if weights > MAX_WEIGHTS:
        raise InputError(
            f"The population would have about {weights:,} weights, and the limit is {MAX_WEIGHTS:,}. "
            "Lower population, width or depth."
        )
    for source in task.training:
        size, plays = source.scenario.size, settings.batch * settings.population
        kept = slots_in_episode(source) if settings.algo == "ppo" else 1
        if (pairs := plays * kept * size.users**2) > MAX_PAIRS:
            raise InputError(
                f"An update on {size} could hold {pairs:,} pairs of users, and the limit is {MAX_PAIRS:,}. "
                "Lower batch or population, or train on a smaller cell: the network serves any size."
            )


def _rows_in_step(settings: Settings, scenario: Scenario) -> int:
    """How many feature vectors a layer holds: one for each cell, or for each option of each cell."""
    size, cells = scenario.size, cells_in_batch(settings, scenario)
    return cells if settings.algo in MLP_ALGORITHMS else cells * size.links * size.subcarriers
