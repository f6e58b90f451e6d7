"""A user's Stable-Baselines3 `.zip` as an agent. Loading unpickles, so callers must have the user's consent."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file

from agents.base import Agent
from agents.model_adapter import one_torch_thread
from agents.plugins.fingerprint import Fingerprint
from agents.sb3.recipe import policy_recipe
from agents.sb3.vec_normalize import find_statistics, missing_statistics, read_statistics
from fd_env import InputError, Problem
from fd_env.spaces import Layout, action_space


class _Model(NamedTuple):
    network: BasePolicy
    settings: dict[str, Any]
    traces: Fingerprint


class ZipAgent(Agent):
    """A model that was trained on the flat spaces, bare or behind `VecNormalize`. Any other is refused."""

    def __init__(self, file: Path, statistics_file: Path | None = None) -> None:
        status = file.stat()
        self._file = file
        self._network, self._settings, self._traces = _load(file, (status.st_ino, status.st_mtime_ns, status.st_size))
        self.statistics_file = statistics_file or find_statistics(file, self._traces, self._settings.get("_last_obs"))
        self._statistics = read_statistics(self.statistics_file) if self.statistics_file else None
        self._fitting: set[Layout] = set()
        if self._traces.plain and self._statistics and self._statistics.norm_obs:
            raise InputError(f"{file} was trained on plain observations, not behind {statistics_file}. Leave that out.")
        if self._traces.layout:
            self._check_layout(self._traces.layout)

    def check(self, problem: Problem) -> None:
        self._check_layout(Layout.of_problem(problem))

    def predict(
        self, observation: np.ndarray, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        observation = np.asarray(observation)
        self._check_layout(Layout.of_observation(observation))
        seen: Any = observation.astype(np.float32)
        if self._statistics:
            seen = self._statistics.normalize_obs(seen)
        with one_torch_thread():
            return self._network.predict(seen, state, episode_start, deterministic=True)

    def _check_layout(self, layout: Layout) -> None:
        if layout in self._fitting:
            return
        if difference := self._difference(layout):
            recipe = policy_recipe(self._file, self._settings, self._traces, layout, self.statistics_file)
            raise InputError(f"{self._file} {difference} {recipe}")
        self._fitting.add(layout)

    def _difference(self, layout: Layout) -> str | None:
        traces, statistics = self._traces, self._statistics
        normalised = statistics is not None and statistics.norm_obs
        if cell := traces.other_cell(layout):
            return f"{cell}. Use the cell that it was trained on."
        if spaces := traces.other_spaces(layout.space(), action_space(layout.size), bounds=True):
            return f"{spaces}." if traces.layout else f"{spaces}. Use the cell that it was trained on."
        if traces.normalised and statistics is None:
            return missing_statistics(self._file)
        if statistics and normalised and statistics.observation_space != layout.space():
            return f"cannot use {self.statistics_file}, which holds the statistics of other observations."
        if traces.altered and not traces.layout and self._settings.get("_last_obs") is not None:
            return "was trained behind a wrapper that changes the observations."
        if traces.normalised and traces.layout is None:
            return "was trained behind VecNormalize and another wrapper that changes the observations."
        if traces.normalised and not normalised and self._settings.get("_last_obs") is not None:
            return f"was trained on normalised observations, and {self.statistics_file} normalises only rewards."
        return None


@lru_cache(maxsize=32)
def _load(file: Path, _version: tuple[int, ...]) -> _Model:
    """The network alone, whichever algorithm trained it. Unlike `PPO.load`, this leaves the global seeds alone."""
    try:
        settings, parameters, _ = load_from_zip_file(file, device="cpu")
        assert settings is not None, "it holds no settings"
        with torch.random.fork_rng(devices=[]):
            network = _build(settings)
        network.load_state_dict(parameters["policy"])  # type: ignore[arg-type]
    except Exception as error:
        contrib = isinstance(error, ModuleNotFoundError) and str(error.name).startswith("sb3_contrib")
        remedy = "Save it with model.save(), and make sure that any classes of your own can be imported."
        raise InputError(
            f"Cannot load {file} as a Stable-Baselines3 model: {type(error).__name__}: {error}. "
            f"{'Run: pip install sb3-contrib' if contrib else remedy}"
        ) from error
    network.set_training_mode(False)
    return _Model(network, settings, Fingerprint.of(settings, network))


def _build(settings: dict[str, Any]) -> BasePolicy:
    kind, options = settings["policy_class"], dict(settings["policy_kwargs"])
    arguments = [settings["observation_space"], settings["action_space"]]
    if "n_delta" not in settings:  # ARS alone has no optimiser
        arguments.append(lambda _: 0.0)
    if settings.get("use_sde"):
        options["use_sde"] = True
    options.pop("device", None)
    return kind(*arguments, **options)
