"""What a slot is worth. An objective owns its state, its part of the observation, the reward and `info`."""

from fd_env.objectives.base import Objective
from fd_env.objectives.fairness import Fairness
from fd_env.objectives.traffic import Traffic

OBJECTIVES: dict[str, type[Objective]] = {"throughput": Objective, "fairness": Fairness, "traffic": Traffic}
