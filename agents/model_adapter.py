"""Calling a user's function, network or `predict` on one observation, whatever it takes and returns."""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from fd_env import InputError

_OFFERED = ("state", "episode_start", "deterministic")
_MASKS = "action_masks"
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


class ModelAdapter:
    """Gives a model those of Stable-Baselines3's arguments that it takes: by name, or else in that order."""

    def __init__(self, model: Any) -> None:
        predicts = callable(getattr(model, "predict", None))
        self._function = signed = model.predict if predicts else model
        if not predicts and is_instance(model, "torch.nn", "Module"):
            keyed = is_instance(model, "tensordict.nn", "TensorDictModuleBase")
            self._function = _TensorDictNetwork(model) if keyed else _Network(model)
            signed = self._function.forward if keyed else model.forward
        self._by_position, self._by_name = _arguments(signed, predicts)

    @property
    def takes_masks(self) -> bool:
        """Whether the model chooses among allowed actions only, as MaskablePPO does."""
        return _MASKS in self._by_name

    def act(
        self, observation: Any, state: Any, first: bool, space: spaces.Space[Any], masks: Any = None
    ) -> tuple[Any, Any]:
        """The action, as NumPy arrays in the shape of `space`, and the state for the next call."""
        offered = {"state": state, "episode_start": np.array([first]), "deterministic": True, _MASKS: masks}
        with one_torch_thread():
            answer = self._function(
                observation,
                *(offered[name] for name in self._by_position),
                **{name: offered[name] for name in self._by_name},
            )
        action, state = self._split(answer, space)
        return _shaped(action, space), state

    def _split(self, answer: Any, space: spaces.Space[Any]) -> tuple[Any, Any]:
        recurrent = "state" in self._by_position + self._by_name
        if not isinstance(answer, tuple) or (space.shape and all(map(np.isscalar, answer))):
            return answer, None
        if len(answer) == 2 and (answer[1] is None or recurrent):
            return answer[0], answer[1]
        if isinstance(space, spaces.Tuple):
            return answer, None
        raise InputError(
            f"The policy returned {len(answer)} values. Return the action alone, or take the arguments "
            "(observation, state, episode_start) and return (action, state)."
        )


class _Network:
    """A torch module as a function of NumPy observations. Dropout is off, and batch normalisation learns nothing."""

    def __init__(self, module: Any) -> None:
        self._module, self._batched = module, False

    def __call__(self, observation: Any, *args: Any, **kwargs: Any) -> Any:
        training = [module for module in self._module.modules() if module.training]
        self._module.eval()
        try:
            with sys.modules["torch"].no_grad():
                return self.forward(map_parts(self._tensor, observation), *args, **kwargs)
        finally:
            for module in training:
                module.training = True

    def forward(self, observation: Any, *args: Any, **kwargs: Any) -> Any:
        """Layers such as `Flatten` and `BatchNorm1d` fail without a batch axis. They then get a batch of one."""
        if not self._batched:
            try:
                return self._module(observation, *args, **kwargs)
            except (RuntimeError, ValueError, IndexError):
                pass
        answer = self._module(map_parts(lambda part: part[None], observation), *args, **kwargs)
        self._batched = True
        return answer

    def _tensor(self, array: Any) -> Any:
        tensor, weights = sys.modules["torch"].as_tensor(array), next(self._module.parameters(), None)
        return tensor if weights is None else tensor.to(weights if tensor.is_floating_point() else weights.device)


class _TensorDictNetwork(_Network):
    """A TorchRL actor. What it writes under "next" is its recurrent state."""

    def forward(self, observation: Any, state: Any = None, episode_start: Any = None) -> Any:
        tensordict = sys.modules["tensordict"]
        parts = observation if isinstance(observation, Mapping) else {"observation": observation}
        data = tensordict.TensorDict({**parts, "is_init": self._tensor(episode_start)}).update(state or {})
        with tensordict.nn.set_interaction_type(tensordict.nn.InteractionType.DETERMINISTIC):
            data = self._module(data)
        if (action := data.get("action", None)) is None:
            raise InputError(f'A TorchRL actor must write "action", and this one writes {self._module.out_keys}.')
        return action, dict(data.get("next", {}))


def is_instance(value: object, module: str, name: str) -> bool:
    """`isinstance` for a class of another library, which is never imported for it."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, getattr(loaded, name))


def map_parts(function: Callable[[Any], Any], value: Any) -> Any:
    """The function of each array in an observation or an action."""
    if isinstance(value, Mapping):
        return {name: map_parts(function, part) for name, part in value.items()}
    return tuple(map_parts(function, part) for part in value) if isinstance(value, tuple) else function(value)


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """Sums round differently on more threads, and a score must not depend on the machine's cores."""
    torch = sys.modules.get("torch")
    if not torch or (threads := torch.get_num_threads()) == 1:
        yield
        return
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _arguments(function: Any, predicts: bool) -> tuple[list[str], list[str]]:
    """Which of the offered arguments follow the observation by position, and which by name."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # as for a function written in C
        return [], []
    if not parameters:
        raise InputError("A policy takes an observation, and this one takes no arguments.")
    later = parameters[1:]
    required = [each for each in later if each.kind in _POSITIONAL and each.default is each.empty]
    required = [each for each in required if each.name != _MASKS]
    if len(required) > len(_OFFERED):
        raise InputError(f"A policy takes an observation, and at most {', '.join(_OFFERED)} after it.")
    by_position = [each.name if each.name in _OFFERED else name for each, name in zip(required, _OFFERED, strict=False)]
    names = {each.name for each in later}
    if predicts and any(each.kind is each.VAR_KEYWORD for each in parameters):
        names |= set(_OFFERED) - {parameters[0].name}
    names -= {*by_position, *(function.keywords if isinstance(function, partial) else ())}
    return by_position, [name for name in (*_OFFERED, _MASKS) if name in names]


def _shaped(action: Any, space: spaces.Space[Any]) -> Any:
    if isinstance(space, spaces.Dict) and isinstance(action, Mapping) and action.keys() == space.keys():
        return {name: _shaped(action[name], part) for name, part in space.items()}
    if isinstance(space, spaces.Tuple) and isinstance(action, tuple | list) and len(action) == len(space):
        return tuple(map(_shaped, action, space))
    if space.shape is None:
        return action
    array = _array(action)
    if array.dtype.kind not in "biuf":
        raise InputError(f"The policy returned {type(action).__name__}, and an action is an array of numbers.")
    if array.shape not in (space.shape, (1, *space.shape)):
        raise InputError(
            f"The policy's action has shape {array.shape}, and the environment takes shape {space.shape}. Use the "
            "cell that it was trained on, and rebuild any wrappers with agents.Policy(model, wrap=...)."
        )
    return array.reshape(space.shape)[()]


def _array(action: Any) -> np.ndarray:
    if is_instance(action, "torch", "Tensor"):
        action = action.detach().cpu()
        action = (action.float() if action.dtype is sys.modules["torch"].bfloat16 else action).numpy()
    return np.array(action)
