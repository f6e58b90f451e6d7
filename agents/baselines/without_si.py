"""What the baselines that plan without self-interference share, and how they meet ceilings and backlogs.

A plan that stops where its SINR seems to reach a limit has no margin, and self-interference then takes it far below.
A plan that ignores the limits keeps a margin, but may choose the wrong users. Neither is always the stronger, so a
baseline makes both and plays the better.
"""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from agents.base import Agent
from agents.dual.capped.constraints import is_limited, without_limits
from fd_env import Allocation, Problem, throughput

_MAX_ROUNDS = 50


class SIBlindBaseline(Agent):
    """An agent whose plans are made as if self-interference were cancelled perfectly."""

    @abstractmethod
    def plan(self, view: Problem) -> Allocation:
        """Decide on a problem that has no self-interference."""

    def allocate(self, problem: Problem) -> Allocation:
        view = replace(problem, self_interference=np.zeros_like(problem.self_interference))
        if not is_limited(problem):
            return self.plan(view)
        plans = self.plan(view), stop_at_ceilings(problem, self.plan(without_limits(view)))
        return max(plans, key=lambda plan: throughput(problem, plan).weighted_mbps)


def stop_at_ceilings(problem: Problem, plan: Allocation) -> Allocation:
    """Closed-loop power control: each link lowers its power while its true SINR is above the ceiling. No rate falls."""
    m, n, p, q = plan.uplink_user, plan.downlink_user, plan.uplink_power_w, plan.downlink_power_w
    k, (up_ceiling, down_ceiling) = np.arange(len(m)), problem.rate_model.max_sinr
    up, down, cross = problem.uplink[m, k], problem.downlink[n, k], problem.inter_node[m, n, k]
    for _ in range(_MAX_ROUNDS):
        last_q = q
        p = p / np.maximum(p * up / (problem.noise_w + q * problem.self_interference) / up_ceiling, 1)
        q = q / np.maximum(q * down / (problem.noise_w + p * cross) / down_ceiling, 1)
        if (q >= 0.999 * last_q).all():
            break
    return Allocation(m, n, p, q)
