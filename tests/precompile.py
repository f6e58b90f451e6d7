"""Fill Numba's cache on two cores, so that pytest's workers do not each compile everything.

An entry point's argument types are known only when it is called. So every agent of the catalogue plays a few slots of
every kind of named scenario. A process leaves a play for later if it needs a module that the other is compiling.
What only training calls is small, and is left to its tests.
"""

import contextlib
import io
import os
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import Manager

from numba.core import event

import agents
import fd_env
from agents.registry import CATALOGUE
from fd_env.presets import PRESETS
from fd_env.scenario import load_scenario

TINY = {"num_uplink_users": 2, "num_downlink_users": 2, "num_subcarriers": 2, "episode_steps": 20, "warm_up_slots": 0}


class Taken(BaseException):
    """Not an `Exception`, which the evaluation would blame on the agent."""


class Claims(event.Listener):
    """Gives each module to the first process that compiles one of its entry points, since those share most code."""

    def __init__(self, owners):
        self.owners = owners

    def on_start(self, started):
        function = started.data["dispatcher"]
        if function.stats.cache_path and self.owners.setdefault(function.__module__, os.getpid()) != os.getpid():
            raise Taken

    def on_end(self, _):
        pass


def kinds_of_scenario():
    """One name for each combination of what decides which code runs."""
    kinds = {}
    for name in PRESETS:
        scenario = load_scenario(name, **TINY)
        kinds.setdefault((scenario.objective == "traffic", scenario.rate_model.capped, scenario.is_network), name)
    return list(kinds.values())


def play(owners, job):
    """Whether the job is done."""
    scenario, agent = job
    with event.install_listener("numba:compile", Claims(owners)), contextlib.redirect_stderr(io.StringIO()):
        try:
            with contextlib.suppress(fd_env.InputError, agents.EvaluationError):  # the agent is not for this scenario
                agents.evaluate([agent], scenario, episodes=1, **TINY)
        except Taken:
            return False
    return True


def main():
    start = time.monotonic()
    jobs = [(scenario, agent) for agent in CATALOGUE for scenario in kinds_of_scenario()]
    with Manager() as manager, ProcessPoolExecutor(2) as pool:
        while jobs:
            done = list(pool.map(partial(play, manager.dict()), jobs))
            jobs = [job for job, is_done in zip(jobs, done, strict=True) if not is_done]
    print(f"The compiled code is ready, after {time.monotonic() - start:.0f} s.")


if __name__ == "__main__":
    main()
