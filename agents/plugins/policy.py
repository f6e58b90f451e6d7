"""A policy from any RL library, with the wrappers that it was trained behind."""

import pickle
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from agents.base import Agent
from agents.model_adapter import ModelAdapter, is_instance
from agents.plugins.fingerprint import Fingerprint, layout_of
from agents.plugins.pickling import dumps
from agents.plugins.shadow_env import ShadowEnv, first_cell
from agents.plugins.wrapped_env import Wrapped, converting_wrappers
from fd_env import Allocation, InputError, Problem, observe
from fd_env.spaces import Layout, action_space

_STEPS_PER_SLOT = 10_000  # a wrapper may ask for a slot's action piece by piece, but not without end
_LOAD_STATISTICS = 'wrap=lambda env: VecNormalize.load("vecnormalize.pkl", DummyVecEnv([lambda: env]))'


class Policy(Agent):
    """Makes an agent of anything that turns observations into actions.

    Args:
        model: A function of one observation, a torch module, a TorchRL actor, or an object with Stable-Baselines3's
            `predict`. It returns an array or a tensor. A recurrent one takes `(observation, state, episode_start)`
            and returns `(action, state)`; the state is None in an episode's first step.
        wrap: Given an environment, returns it inside the wrappers of training: Gymnasium's, or Stable-Baselines3's
            around `DummyVecEnv([lambda: env])`. It is called for each episode. Observation statistics stay frozen,
            and scores come from the bare environment. Without it, a model that still has its `VecNormalize` uses that.
            In a network, each cell gets a copy of the policy, and `wrap` is given that cell alone.
    """

    def __init__(self, model: Any, wrap: Callable[[gym.Env[Any, Any]], Any] | None = None) -> None:
        if isinstance(model, type) or not callable(getattr(model, "predict", model)):
            what = f"the class {model.__name__}" if isinstance(model, type) else type(model).__name__
            raise InputError(f"Policy takes a function of an observation, or an object with predict, not {what}.")
        if wrap is not None and not callable(wrap):
            raise InputError("wrap must be a function of an environment, such as lambda env: DiscreteAction(env).")
        if isinstance(model, Policy):
            raise InputError("This is a Policy already. Give all of its wrappers in one wrap.")
        model = _owner_of_predict(model)
        self._traces = _traces(_owner_of_predict(model.func) if isinstance(model, partial) else model)
        self._left_out: list[str] = []
        if _is_algorithm(model):
            self._left_out = converting_wrappers(model.get_env()) if wrap is None else []
            if wrap is None and (normaliser := model.get_vec_normalize_env()) is not None and normaliser.norm_obs:
                wrap = partial(_behind_normaliser, dumps(normaliser))
            if type(model).predict.__module__.startswith(("stable_baselines3.", "sb3_contrib.")):
                model = model.policy  # only training needs the rest
        self.model, self.wrap = model, wrap
        self._caller, self._seed = ModelAdapter(model), 0

    def reset(self, seed: int) -> None:
        self._seed = seed
        if isinstance(self.model, Agent):
            self.model.reset(seed)

    def check(self, problem: Problem) -> None:
        if self.wrap is None and isinstance(self.model, Agent):
            self.model.check(problem)

    def predict(
        self, observation: np.ndarray, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """The model's action and state for plain observations, so only without `wrap`.

        Args:
            observation: One flat observation, (length,), or a batch, (rows, length).
            state: What the call before returned. That of a batch is a list with one for each row.
            episode_start: One flag, or one per row. By default an episode starts where the state is None.
            deterministic: Has no effect here.
        """
        if self.wrap is not None:
            raise InputError("A Policy with wrappers plays whole episodes. Score it with agents.evaluate.")
        observation = np.asarray(observation)
        layout = Layout.of_observation(observation)
        actions = action_space(layout.size)
        if observation.ndim == 1:
            first = state is None if episode_start is None else bool(np.any(episode_start))
            if first and self._traces:
                _refuse(self._traces.other_spaces(layout.space(), actions, True) or self._traces.other_cell(layout))
                _refuse(_other_observations(self._traces, observation, could_normalise=False))
                self._check_left_out()
            return self._caller.act(observation, None if first else state, first, actions)
        count = len(observation)
        starts = [None] * count if episode_start is None else np.broadcast_to(episode_start, count)
        rows = [self.predict(*row) for row in zip(observation, state or [None] * count, starts, strict=True)]
        return np.array([action for action, _ in rows]), [state for _, state in rows]

    def check_environment(self, arguments: Mapping[str, Any]) -> None:
        """Raise `InputError` if the wrappers or the model do not fit a cell.

        Args:
            arguments: The keywords of the `FullDuplexEnv` or `NetworkEnv` that holds the cell.
        """
        shadow = first_cell(arguments)
        with closing(Wrapped(self.wrap, shadow)) as env:
            self._begin(env, shadow, 0)

    def run(
        self, arguments: Mapping[str, Any], seed: int, privileged: set[str] | None = None
    ) -> Generator[tuple[Allocation, float], None, None]:
        """Play an episode of a cell alone, and yield each slot's allocation and the seconds that it took.

        Args:
            arguments: The keywords of `FullDuplexEnv`.
            seed: What the environment is reset with.
            privileged: Gains whatever the wrappers read that the BS does not know.
        """
        shadow = ShadowEnv(arguments, set() if privileged is None else privileged)
        with closing(Wrapped(self.wrap, shadow)) as env:
            yield from self._slots(env, shadow, seed)

    def _slots(self, env: Wrapped, shadow: ShadowEnv, seed: int) -> Generator[tuple[Allocation, float], None, None]:
        observation = self._begin(env, shadow, seed)
        state, first, over = None, True, False
        while shadow.allocations or not shadow.finished:
            start, simulated = time.perf_counter(), shadow.seconds
            for _ in range(_STEPS_PER_SLOT):
                _check_episode(env, shadow, over)
                if shadow.allocations:
                    break
                masks = env.action_masks() if self._caller.takes_masks else None
                action, state = self._caller.act(observation, state, first, env.action_space, masks)
                (observation, over), first = env.step(action), False
            else:
                raise InputError(f"{env} took {_STEPS_PER_SLOT:,} steps without stepping the environment beneath it.")
            seconds = (time.perf_counter() - start - (shadow.seconds - simulated)) / len(shadow.allocations)
            while shadow.allocations:
                yield shadow.allocations.popleft(), seconds

    def _begin(self, env: Wrapped, shadow: ShadowEnv, seed: int) -> Any:
        """The first observation, once it is seen to be of the kind that the model was trained on."""
        shadow.begin(seed)
        observation = env.reset(self._seed)
        env.check_bare()
        if not shadow.resets:
            raise InputError(f"{env} does not reset the environment beneath it when it is reset.")
        if traces := self._traces:
            own = env.has_own_code and not _holds_only(observation, observe(shadow.problem))
            bounds = not (own or env.normalises_in_gymnasium)  # in place of VecNormalize, which keeps the bounds
            _refuse(traces.other_spaces(env.observation_space, env.action_space, bounds))
            _refuse(traces.other_cell(Layout.of_scenario(shadow.scenario)))
            _refuse(_other_observations(traces, observation, could_normalise=own or env.has_normaliser))
            if env.normalises and traces.plain:
                _refuse(f"was trained on plain observations, and {env} normalises them")
            if self._caller.takes_masks and env.action_masks() is None:
                _refuse(f"chooses among the actions that action_masks() allows, and {env} has no such method")
            self._check_left_out()
        return observation

    def _check_left_out(self) -> None:
        if self._left_out:
            _refuse(f"is attached to an environment inside {' and '.join(self._left_out)}, and would play a bare one")


def _check_episode(env: Wrapped, shadow: ShadowEnv, over: bool) -> None:
    slots = shadow.scenario.episode_steps
    if over and not shadow.finished:
        raise InputError(
            f"{env} ended the episode after {shadow.slots_played} of its {slots} slots, and every agent must play them "
            "all. Leave out the wrapper that ends it. For shorter episodes, set the scenario's episode_steps."
        )
    if shadow.restarted:
        raise InputError(
            f"{env} reset the environment before the last of its {slots} slots, and every agent must play one whole "
            "episode. Leave out the wrapper that resets it."
        )
    env.check_bare()


def _other_observations(traces: Fingerprint, observation: Any, could_normalise: bool) -> str | None:
    if traces.normalised and not could_normalise:
        return f"was trained behind VecNormalize, and would get observations without it. Pass {_LOAD_STATISTICS}"
    if traces.altered and layout_of(observation):
        return "was trained behind a wrapper that changes the observations, and would get the plain ones"
    return None


def _refuse(difference: str | None) -> None:
    if difference:
        raise InputError(
            f"The model {difference}. Use the cell that it was trained on, and rebuild the wrappers of its training, "
            "in their order, with agents.Policy(model, wrap=...)."
        )


def _holds_only(observation: Any, plain: np.ndarray) -> bool:
    """Whether wrappers have only rearranged or padded the plain observation."""
    parts = observation.values() if isinstance(observation, Mapping) else [observation]
    return all(np.isin(part, [0, *plain]).all() for part in parts)


def _is_algorithm(model: Any) -> bool:
    return is_instance(model, "stable_baselines3.common.base_class", "BaseAlgorithm")


def _owner_of_predict(model: Any) -> Any:
    """`model.predict` stands for the model, so that it is checked as one."""
    owner = getattr(model, "__self__", None)
    return owner if getattr(model, "__name__", None) == "predict" and hasattr(owner, "predict") else model


def _traces(model: Any) -> Fingerprint | None:
    if _is_algorithm(model):
        return Fingerprint.of(vars(model), model.policy)
    is_network = is_instance(model, "stable_baselines3.common.policies", "BasePolicy")
    return Fingerprint.of(vars(model), model) if is_network else None


def _behind_normaliser(pickled: bytes, env: gym.Env[Any, Any]) -> Any:
    from stable_baselines3.common.vec_env import DummyVecEnv

    normaliser = pickle.loads(pickled)
    if normaliser.observation_space != env.observation_space or normaliser.action_space != env.action_space:
        _refuse("was trained behind VecNormalize on other spaces than this cell's")
    normaliser.set_venv(DummyVecEnv([lambda: env]))
    return normaliser
