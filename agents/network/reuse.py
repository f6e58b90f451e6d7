"""Frequency reuse: the band is split into shares, and each cell runs the oracle on its group's."""

import warnings
from dataclasses import replace
from functools import lru_cache

import numpy as np

from agents.base import Agent
from agents.dual.agent import DualCCCP
from agents.network.rollout import PriceRule, roll_out
from agents.seeds import Stream, stream_seed
from fd_env import Allocation, ChannelModel, InputError, Problem, Scenario, load_scenario
from fd_env.inputs import Inputs
from fd_env.simulation.network_batch import NetworkBatch

SHARES = (1, 2, 4)
_UNPLANNED_SHARES = 2
_PLANNING_CELLS, _PLANNING_GAINS = 192, 2_000_000  # at most so many, in all networks that are tried


class Reuse(Agent):
    """A share is every second or fourth subcarrier, so it has a part of each sub-band of a duplex pattern.

    No cell can tell how many shares suit its network. `plan_for` chooses, as an operator would before the start.

    Attributes:
        shares: Set it to 1, 2 or 4 to overrule the plan.
    """

    shares: int | None = None
    _planned: int | None = None

    def plan_for(self, scenario: Scenario) -> None:
        """Take the best of 1, 2 and 4 shares on training seeds of this scenario. An evaluation calls this."""
        self._planned = None if self.shares else best_shares(scenario)

    def allocate(self, problem: Problem) -> Allocation:
        if problem.neighbours is None:
            return DualCCCP().allocate(problem)
        if not (shares := self.shares or self._planned):
            shares = self._planned = _UNPLANNED_SHARES
            warnings.warn(
                f"reuse splits the band into {shares} shares. For the best number, as in an evaluation, first "
                "call its plan_for(env.scenario).",
                stacklevel=2,
            )
        own = _own_subcarriers(problem.neighbours.group, shares, problem.size.subcarriers)
        return DualCCCP().allocate(replace(problem, uplink=problem.uplink * own, downlink=problem.downlink * own))


@lru_cache(maxsize=32)
def best_shares(scenario: Scenario) -> int:
    """The allocator stands in for the oracle here. Channels are drawn, so that nothing is tuned on a user's file."""
    if not scenario.is_network or scenario.num_cells == 1:
        return 1
    if scenario.traffic == "trace":  # nor on a user's packets
        scenario = load_scenario(scenario, traffic="full_buffer", proportional_fair=True)
    size, seed = scenario.network_size, stream_seed(Stream.TRAINING, 0, 0)
    networks = max(1, min(_PLANNING_CELLS // size.cells, _PLANNING_GAINS // (size.links * size.subcarriers)))
    try:
        outcome = roll_out(
            Inputs(scenario, ChannelModel()), range(seed, seed + networks), reuse_rule(*SHARES), len(SHARES)
        )
    except InputError as error:
        raise InputError(f"reuse draws networks of this scenario to choose its shares. {error}") from None
    return SHARES[outcome.scores.mean(axis=1).argmax()]


def reuse_rule(*shares: int) -> PriceRule:
    """For `roll_out`, with a copy of the networks for each number of shares."""

    def prices(batch: NetworkBatch) -> np.ndarray:
        (m, _, k), groups = batch.size, batch.numbers[:, 1:]
        own = _own_subcarriers(groups, np.repeat(shares, batch.count // len(shares))[:, None], k)
        return np.where(own, 0.0, np.inf)[:, None].repeat(m + 1, axis=1)

    return prices


def _own_subcarriers(group: int | np.ndarray, shares: int | np.ndarray, subcarriers: int) -> np.ndarray:
    return np.arange(subcarriers) % shares == group % shares
