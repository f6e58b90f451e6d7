"""Each objective of `fd_env` has a counterpart here: its metrics, the one that ranks, its bound and its notes."""

from agents.evaluation.objectives.base import Objective
from agents.evaluation.objectives.fairness import Fairness
from agents.evaluation.objectives.traffic import Traffic
from fd_env import Scenario

_OBJECTIVES: dict[str, type[Objective]] = {"throughput": Objective, "fairness": Fairness, "traffic": Traffic}


def objective_of(scenario: Scenario, bounded: bool = True) -> Objective:
    return _OBJECTIVES[scenario.objective](scenario, bounded)
