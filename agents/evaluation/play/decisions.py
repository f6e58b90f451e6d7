"""Asking an agent for its allocations, slot by slot."""

import itertools
import random
import sys
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress

import numpy as np

from agents import interrupts
from agents.base import Agent
from agents.evaluation.entries import AgentSource, build
from agents.evaluation.episode import Episode, Player
from agents.loading import weights_file
from agents.network.base import NetworkAgent
from agents.plugins.objects import describe, share_an_object
from agents.plugins.pickling import snapshot
from agents.plugins.policy import Policy
from agents.plugins.policy_cells import run_in_cells
from agents.registry import CATALOGUE
from fd_env import Allocation, InfeasibleError, InputError

_MOST_IDLE_SLOTS = 50  # of a trial; queues may start empty


class AgentFault(Exception):
    """An agent raised, or answered with something that cannot be played. The message starts with the place."""


def decide(
    source: AgentSource, player: Player, privileged: set[str]
) -> Generator[tuple[int, list[Allocation], float], None, None]:
    """Each slot's number, plain copies of the cells' allocations and the seconds that they took.

    The caller then plays them. `privileged` gains whatever a policy reads that its BS does not know.
    """
    with _blaming_the_agent(player.episode, "before slot 0"):
        agents = _fresh_agents(source, player.episode)
    with closing(_answers(agents, player, privileged)) as answers:
        for slot in player.slots():
            with _blaming_the_agent(player.episode, f"slot {slot}"):
                allocations, seconds = next(answers)
                copies = _plain_copies(allocations, player.cells.count)
            yield slot, copies, seconds


def as_row(allocations: Sequence[Allocation]) -> np.ndarray:
    """The four arrays of each cell's allocation, end to end."""
    return np.concatenate([array for each in allocations for array in vars(each).values()], axis=None)


def one_per_cell(source: AgentSource, cells: int) -> list[Agent]:
    """Agents that share no memory, or a single one if it decides for all cells."""
    first = build(source)  # the line-up has refused what the user did not allow
    if cells == 1 or isinstance(first, NetworkAgent):
        return [first]
    ours = isinstance(source, str) and (source in CATALOGUE or weights_file(source))  # they share only weights
    if not ours and (fresh := snapshot(first)):
        return [fresh() for _ in range(cells)]
    others = [build(source) for _ in range(cells - 1)]
    if not ours and share_an_object(first, others[0]):
        raise InputError(
            "Each cell needs a copy of it, and it cannot be copied. Leave out what holds an open file, a lock or a "
            "process, or give a class or a function that builds it."
        )
    return [first, *others]


def transmit(player: Player, slot: int, allocations: Sequence[Allocation]) -> dict[str, np.ndarray]:
    try:
        return player.play(allocations)
    except InfeasibleError as error:
        place = f"episode {player.episode.index}, slot {slot}"
        raise AgentFault(f"{place}: its allocation is infeasible. It breaks constraint {error}") from None


def trial(source: AgentSource, episode: Episode, busy_slots: int = 1) -> list[list[float]]:
    """The first allocations of an episode, until some have carried power. They pay for imports and compilation.

    A fault ends the trial, and shows in the real run.
    """
    player, busy = Player(episode), []
    with suppress(AgentFault), closing(decide(source, player, set())) as decisions:
        for slot, allocations, _ in itertools.islice(decisions, _MOST_IDLE_SLOTS):
            if any(each.uplink_power_w.any() or each.downlink_power_w.any() for each in allocations):
                busy.append(as_row(allocations).tolist())
            if len(busy) == busy_slots:
                break
            transmit(player, slot, allocations)
    return busy


def _plain_copies(answers: object, cells: int) -> list[Allocation]:
    if not isinstance(answers, list | tuple) or len(answers) != cells:
        what = f"{len(answers)} allocations" if isinstance(answers, list | tuple) else type(answers).__name__
        raise AgentFault(f"it returned {what}, not a list of {cells}, one per cell.")
    for answer in answers:
        if not isinstance(answer, Allocation):
            raise AgentFault(f"it returned {type(answer).__name__}, not an fd_env.Allocation.")
    return [
        Allocation(each.uplink_user, each.downlink_user, each.uplink_power_w, each.downlink_power_w) for each in answers
    ]


def _fresh_agents(source: AgentSource, episode: Episode) -> list[Agent]:
    """The global generators are seeded too, because users' agents draw from them."""
    seeds = episode.agent_seeds
    _seed_generators(seeds[0])
    agents = one_per_cell(source, len(seeds))
    if not isinstance(source, str):
        _seed_generators(seeds[0])  # a copy of an object may have drawn from them, and the object itself has not
    for agent, seed in zip(agents, seeds, strict=False):
        agent.reset(seed)
    if episode.scenario.is_network:
        from agents.network.reuse import Reuse  # Numba loads on first use

        for agent in agents:
            if isinstance(agent, Reuse):
                agent.plan_for(episode.scenario)
    return agents


def _seed_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


@contextmanager
def keeping_generators() -> Iterator[None]:
    """Give the global generators back as they were, so that scoring does not reseed a training loop around it."""
    torch = sys.modules.get("torch")
    python, numpy, cpu = random.getstate(), np.random.get_state(), torch and torch.get_rng_state()  # noqa: NPY002
    gpus = torch.cuda.get_rng_state_all() if torch and torch.cuda.is_initialized() else []
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
        if torch:
            torch.set_rng_state(cpu)
            torch.cuda.set_rng_state_all(gpus)


def _answers(agents: list[Agent], player: Player, privileged: set[str]) -> Generator[tuple[object, float], None, None]:
    episode, first = player.episode, agents[0]
    if policies := [agent for agent in agents if isinstance(agent, Policy)]:
        yield from run_in_cells(policies, episode.env_arguments(), episode.env_seed, privileged)
        return
    while isinstance(first, NetworkAgent):
        network = player.env.network
        start = time.perf_counter()
        answer = first.allocate_network(network)
        yield answer, time.perf_counter() - start
    while True:
        problems = player.problems
        start = time.perf_counter()
        answers = [agent.allocate(problem) for agent, problem in zip(agents, problems, strict=True)]
        yield answers, time.perf_counter() - start


@contextmanager
def _blaming_the_agent(episode: Episode, moment: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        interrupts.check(error)
        cause = error if isinstance(error, AgentFault) else f"it raised {describe(error)}"
        raise AgentFault(f"episode {episode.index}, {moment}: {cause}") from None
