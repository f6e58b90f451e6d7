"""Where a reward that is worked out apart from the environment, from one slot's weighted rates, is the right one."""

from fd_env import InputError, Scenario


def require_weighted_rates(scenario: Scenario, algorithm: str) -> None:
    """Refuse a scenario whose reward is not one cell's weighted rate, exactly or, under fairness, to first order."""
    if scenario.is_network:
        feature = f"the interference between the cells of a network (layout {scenario.layout})"
    elif scenario.objective not in ("throughput", "fairness"):
        feature = f"the objective {scenario.objective}"
    else:
        return
    raise InputError(
        f"{algorithm} learns from the weighted rates of one cell in one slot, and does not model {feature}. "
        "Choose another --algo, or a single cell with full buffers."
    )
