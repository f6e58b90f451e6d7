"""What every agent has in common."""

import copy
import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agents.model_adapter import ModelAdapter
from fd_env import Allocation, InputError, Problem, decode, encode, observe
from fd_env.spaces import Layout, action_space, problem_from

_SINCE_RESET = "_since_reset"


class Agent:
    """Decides a slot. A subclass writes `allocate` or `predict`, and gains the other methods."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if inspect.isfunction(reset := vars(cls).get("reset")):
            cls.reset = _with_base_reset(reset)  # type: ignore[method-assign]

    def allocate(self, problem: Problem) -> Allocation:
        """A feasible allocation for `problem`, which is what the BS knows in one slot."""
        return _through_predict(self, [problem])[0]

    def allocate_batch(self, problems: Sequence[Problem]) -> list[Allocation]:
        """`allocate` for the `problems` of many cells in one slot.

        An agent with memory does not take them as successive slots. The oracle spreads them over threads, and a neural
        network batches them.
        """
        if type(self).allocate is Agent.allocate and type(self).predict is not Agent.predict:
            return _through_predict(self, problems)
        return [self.allocate(problem) for problem in problems]

    def reset(self, seed: int) -> None:
        """Called before each episode of an evaluation. An agent with randomness or memory starts afresh here.

        `random`, `round_robin`, `dual_fixed_weights` and `learned_priority` need it.

        Args:
            seed: For all of the agent's randomness in this episode.
        """
        vars(self)[_SINCE_RESET] = _SinceReset(int(seed) if isinstance(seed, int | np.integer) else 0)

    def check(self, problem: Problem) -> None:
        """Raise `InputError` if this agent cannot decide problems like `problem`."""

    def predict(
        self, observation: np.ndarray, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """The action for an observation or a batch of them, in the manner of Stable-Baselines3.

        Where `episode_start` is true, `reset` is called first, with seeds that count on from the last one given, or
        from 0. In a batch, an agent that defines `reset` is then copied for each row, so that rows share no memory.

        Args:
            observation: One flat observation, (length,), or a batch, (rows, length).
            state: What the call before returned. Only a recurrent subclass uses it.
            episode_start: One flag, or one per row.
            deterministic: Has no effect here.

        Returns:
            The flat action, (K (M + N + 2),) or one per row, and None as the state.
        """
        observation = np.asarray(observation)
        Layout.of_observation(observation)
        if observation.ndim > 2:
            raise InputError(f"predict takes one observation or a batch, not shape {observation.shape}.")
        problems = [problem_from(row) for row in np.atleast_2d(observation)]
        starts = _starts(episode_start, len(problems))
        if self._has_memory() and (rows := _agents_of_rows(self, starts, len(problems))):
            allocations = [agent.allocate(problem) for agent, problem in zip(rows, problems, strict=True)]
        else:
            allocations = self.allocate_batch(problems)
        actions = np.array([encode(*pair) for pair in zip(problems, allocations, strict=True)])
        return actions.reshape(*observation.shape[:-1], -1), None

    def _has_memory(self) -> bool:
        return type(self).reset is not Agent.reset


@dataclass
class _SinceReset:
    """What `allocate` and `predict` need to stand in for each other."""

    next_seed: int = 0
    decided: bool = False
    states: list[Any] = field(default_factory=list)  # of each row of a batch, as a subclass's `predict` returned them
    rows: list[Agent] = field(default_factory=list)  # the copies that decide one row each


def _since_reset(agent: Agent) -> _SinceReset:
    return vars(agent).setdefault(_SINCE_RESET, _SinceReset())


def _with_base_reset(reset: Callable[..., None]) -> Callable[..., None]:
    """Subclasses need not call `super().reset`."""

    @functools.wraps(reset)
    def both(self: Agent, *args: Any, **kwargs: Any) -> None:
        Agent.reset(self, args[0] if args else kwargs.get("seed", 0))
        reset(self, *args, **kwargs)

    return both


def _through_predict(agent: Agent, problems: Sequence[Problem]) -> list[Allocation]:
    if type(agent).predict is Agent.predict:
        raise NotImplementedError(f"{type(agent).__name__} must define allocate(problem) or predict(observation).")
    caller, kept = ModelAdapter(agent), _since_reset(agent)
    first = len(kept.states) != len(problems)
    answers = [
        caller.act(observe(problem), None if first else kept.states[row], first, action_space(problem.size))
        for row, problem in enumerate(problems)
    ]
    _since_reset(agent).states = [state for _, state in answers]  # not `kept`, since `predict` may call `reset`
    return [decode(problem, action) for problem, (action, _) in zip(problems, answers, strict=True)]


def _starts(episode_start: Any, count: int) -> np.ndarray | None:
    if episode_start is None:
        return None
    starts = np.asarray(episode_start, bool).ravel()
    if len(starts) not in (1, count):
        raise InputError(f"episode_start has {len(starts)} values for {count} observations. Give one for each.")
    return np.broadcast_to(starts, count)


def _agents_of_rows(agent: Agent, starts: np.ndarray | None, count: int) -> list[Agent]:
    """Start the episodes that begin, and return each row's agent, or none if `agent` decides the batch as one."""
    kept = _since_reset(agent)
    rows = [agent] if count == 1 else kept.rows if len(kept.rows) == count else []
    if starts is not None and not rows and (starts.any() or not kept.decided):
        if kept.decided and not starts.all():
            raise InputError("Some rows start an episode and others go on. Pass episode_start from the first step.")
        kept.rows = []
        rows = kept.rows = [_copy(agent) for _ in range(count)]
        starts = np.ones(count, bool)
    seed = kept.next_seed
    for row in () if starts is None else np.flatnonzero(starts):
        rows[row].reset(seed)
        seed += 1
    kept = _since_reset(agent)
    kept.next_seed, kept.decided = seed, True
    return rows


def _copy(agent: Agent) -> Agent:
    try:
        return copy.deepcopy(agent)
    except Exception as error:
        raise InputError(
            f"{type(agent).__name__} needs a copy for each row of a batch, and cannot be copied: {error}. "
            "Pass one observation at a time."
        ) from error
