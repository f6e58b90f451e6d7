"""What a Stable-Baselines3 model remembers of the environment that it was trained on."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from fd_env import InputError
from fd_env.spaces import Layout


class Fingerprint(NamedTuple):
    """A model and its `.zip` both keep the spaces, and the last observations from before and after `VecNormalize`."""

    observation_space: spaces.Space[Any]
    action_space: spaces.Space[Any]
    layout: Layout | None  # of the cell, if a plain observation was kept
    altered: bool  # whether the model saw something else than the plain observation
    normalised: bool  # whether that came from VecNormalize
    any_size: bool  # whether its network serves cells of every size

    @classmethod
    def of(cls, attributes: Mapping[str, Any], network: Any) -> Self:
        seen, original = attributes.get("_last_obs"), attributes.get("_last_original_obs")
        plain, normalised = layout_of(_first(seen)), _was_normalised(attributes)
        return cls(
            attributes["observation_space"],
            attributes["action_space"],
            plain or layout_of(_first(original)),
            normalised or (seen is not None and plain is None),
            normalised,
            getattr(network, "any_size", False),
        )

    @property
    def plain(self) -> bool:
        """Whether the model is known to have seen plain observations. One that never learned shows nothing."""
        return self.layout is not None and not self.altered

    def other_spaces(self, observations: spaces.Space[Any], actions: spaces.Space[Any], bounds: bool) -> str | None:
        """How these spaces differ from the model's, if they do. Observations' bounds count only with `bounds`."""
        pairs = (
            ("actions", self.action_space, actions, True),
            ("observations", self.observation_space, observations, bounds),
        )
        for name, trained, given, bounded in pairs:
            if not _alike(trained, given, bounded, self.any_size):
                return f"was trained on the {name} {describe_space(trained)}, and would get {describe_space(given)}"
        return None

    def other_cell(self, layout: Layout) -> str | None:
        """Cells that differ can have spaces of one shape, as 2 + 3 users and 3 + 2 do."""
        if self.any_size or self.layout in (None, layout):
            return None
        return f"was trained on {describe_layout(self.layout or layout)}, and this cell has {describe_layout(layout)}"


def layout_of(observation: Any) -> Layout | None:
    """The layout of a plain observation, or None for anything else."""
    if not isinstance(observation, np.ndarray) or observation.ndim != 1:
        return None
    try:
        return Layout.of_observation(observation)
    except InputError:
        return None


def describe_layout(layout: Layout) -> str:
    reports = f"{layout.reports} {'imperfect ' * layout.expected}report{'s' * (layout.reports > 1)}"
    return f"{layout.size} with {reports}{', capped rates' * layout.capped}{', queues' * layout.queued}"


def _first(batch: Any) -> Any:
    return batch[0] if isinstance(batch, np.ndarray) else None


def _was_normalised(attributes: Mapping[str, Any]) -> bool:
    if (normaliser := attributes.get("_vec_normalize_env")) is not None:
        return normaliser.norm_obs
    seen, original = attributes.get("_last_obs"), attributes.get("_last_original_obs")
    if original is None or layout_of(_first(seen)):
        return False
    if "buffer_size" not in attributes:
        return seen is None or not _is_raw(seen, original)
    # Off-policy algorithms keep an original without VecNormalize too: the observation of the step before.
    return seen is not None and (
        layout_of(_first(original)) is not None or _is_normalised(seen, original, attributes["observation_space"])
    )


def _is_raw(seen: Any, original: Any) -> bool:
    """Behind a `VecNormalize` for rewards alone, no value is negative and the constants are those of the original."""
    pairs = [(seen[name], original[name]) for name in seen] if isinstance(seen, Mapping) else [(seen, original)]
    return all(part.min() >= 0 for part, _ in pairs) and any(np.isin(part, raw[raw != 0]).any() for part, raw in pairs)


def _is_normalised(seen: Any, original: Any, space: spaces.Space[Any]) -> bool:
    """Normalised values have both signs, and keep none of the constants that two successive observations share."""
    if isinstance(space, spaces.Dict):
        return any(_is_normalised(seen[name], original[name], part) for name, part in space.items())
    if not isinstance(space, spaces.Box) or not space.is_bounded():
        return False
    return bool(seen.min() < 0 and not np.any((seen == original) & (original != 0)))


def _alike(trained: spaces.Space[Any], given: spaces.Space[Any], bounds: bool, any_size: bool) -> bool:
    if isinstance(trained, spaces.Dict) and isinstance(given, spaces.Dict):
        return trained.keys() == given.keys() and all(
            _alike(trained[key], given[key], bounds, any_size) for key in given
        )
    if not isinstance(trained, spaces.Box) or not isinstance(given, spaces.Box):
        return trained == given
    pairs = [(trained.low, given.low), (trained.high, given.high)]
    if trained.shape != given.shape:
        if not any_size or len(trained.shape) != len(given.shape):
            return False
        pairs = [(ours.flat[0], theirs) for ours, theirs in pairs]
    return not bounds or all(np.allclose(*pair) for pair in pairs)


def describe_space(space: spaces.Space[Any]) -> str:
    if isinstance(space, spaces.Box):
        return f"Box({space.low.min():g}, {space.high.max():g}, {space.shape})"
    if isinstance(space, spaces.MultiDiscrete):
        return f"MultiDiscrete({np.array2string(space.nvec, threshold=8, edgeitems=4)})"
    return f"Dict({', '.join(space)})" if isinstance(space, spaces.Dict) else str(space)
