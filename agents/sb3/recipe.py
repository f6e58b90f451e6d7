"""The `Policy` to write for a Stable-Baselines3 model that was trained behind wrappers, guessed from its spaces."""

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from agents.plugins.fingerprint import Fingerprint
from agents.schedulers.features import FEATURES, LIMIT
from fd_env.spaces import Layout, action_space

# Part of the name of a policy's module, and the algorithm that trains such a policy.
_ALGORITHMS = {
    "stable_baselines3.sac": "stable_baselines3.SAC",
    "stable_baselines3.td3": "stable_baselines3.TD3",
    "stable_baselines3.dqn": "stable_baselines3.DQN",
    "sb3_contrib.ars": "sb3_contrib.ARS",
    "sb3_contrib.crossq": "sb3_contrib.CrossQ",
    "sb3_contrib.qrdqn": "sb3_contrib.QRDQN",
    "sb3_contrib.tqc": "sb3_contrib.TQC",
    "sb3_contrib.common.maskable": "sb3_contrib.MaskablePPO",
    "sb3_contrib.common.recurrent": "sb3_contrib.RecurrentPPO",
}
_PRIORITIES = "agents.wrappers.PriorityAction(env)"
_VEC_WRAPPERS = ("DummyVecEnv", "VecFrameStack", "VecNormalize")


def policy_recipe(
    file: Path, settings: dict[str, Any], traces: Fingerprint, layout: Layout, statistics: Path | None
) -> str:
    calls = _action_wrappers(traces.action_space, layout)
    bare = spaces.Box(-LIMIT, LIMIT, (layout.size.users, len(FEATURES))) if calls == [_PRIORITIES] else layout.space()
    calls += _observation_wrappers(traces.observation_space, bare)
    calls += _vec_wrappers(traces, settings.get("_last_original_obs"), bare, statistics)
    body = [f"env = {call}" for call in calls] or ["# env = YourWrapper(env)"]
    package, algorithm = _algorithm(settings).split(".")
    used = "\n".join(body)
    lines = [f"import {name}" for name in ("gymnasium", "numpy", "fd_env") if f" {name}." in used]
    lines += ["import agents.wrappers" if " agents." in used else "import agents", f"from {package} import {algorithm}"]
    if vec := [name for name in _VEC_WRAPPERS if name in used]:
        lines.append(f"from stable_baselines3.common.vec_env import {', '.join(vec)}")
    lines += ["", "def wrap(env):", *(f"    {line}" for line in body), "    return env", ""]
    lines.append(f'policy = agents.Policy({algorithm}.load({file.as_posix()!r}, device="cpu"), wrap=wrap)')
    return (
        "To score it behind its wrappers, save this as my_policy.py, make wrap match your training script, and pass "
        "--agent my_policy:policy\n\n" + textwrap.indent("\n".join(lines), "    ") + "\n"
    )


def _algorithm(settings: dict[str, Any]) -> str:
    for kind in settings["policy_class"].__mro__:
        for module, algorithm in _ALGORITHMS.items():
            if kind.__module__.startswith(module):
                return algorithm
    if "cg_max_steps" in settings:
        return "sb3_contrib.TRPO"
    return "stable_baselines3.PPO" if "clip_range" in settings else "stable_baselines3.A2C"


def _action_wrappers(space: spaces.Space[Any], layout: Layout) -> list[str]:
    flat = action_space(layout.size)
    if isinstance(space, spaces.MultiDiscrete) and space.shape == (4 * layout.size.subcarriers,):
        return [f"fd_env.wrappers.DiscreteAction(env, power_levels={space.nvec[-1]})"]
    if isinstance(space, spaces.Box) and space.shape == (layout.size.users,):
        return [_PRIORITIES]
    if isinstance(space, spaces.Box) and space.shape == flat.shape and space != flat:
        return _rescaling("RescaleAction", space)
    return []


def _observation_wrappers(space: spaces.Space[Any], bare: spaces.Box) -> list[str]:
    if isinstance(space, spaces.Dict):
        flatten = all(len(part.shape or ()) == 1 for part in space.values())
        return [f"fd_env.wrappers.DictObservation(env, flatten={flatten})"]
    if not isinstance(space, spaces.Box) or space.low.size % bare.low.size:
        return []
    rescaled = (space.low.min(), space.high.max()) != (bare.low.min(), bare.high.max())
    calls = _rescaling("RescaleObservation", space) if rescaled else []
    if space.shape[1:] == bare.shape:
        calls.append(f"gymnasium.wrappers.FrameStackObservation(env, {space.shape[0]})")
    elif len(space.shape) < len(bare.shape):
        calls.append("gymnasium.wrappers.FlattenObservation(env)")
    return calls


def _rescaling(wrapper: str, space: spaces.Box) -> list[str]:
    """Infinite bounds come from other wrappers, which cannot be guessed."""
    if not space.is_bounded() or np.ptp(space.low) or np.ptp(space.high):
        return []
    low, high = (f"numpy.float32({bound.flat[0]!s})" for bound in (space.low, space.high))
    return [f"gymnasium.wrappers.{wrapper}(env, {low}, {high})"]


def _vec_wrappers(traces: Fingerprint, original: Any, bare: spaces.Box, statistics: Path | None) -> list[str]:
    shape = traces.observation_space.shape or ()
    frames, rest = divmod(math.prod(shape), bare.low.size)
    calls = [f"VecFrameStack(env, {frames})"] if frames > 1 and not rest and len(shape) <= len(bare.shape) else []
    if calls:  # the two differ in an episode's first steps, and leave the same traces
        calls[0] += "  # it starts from zeros, unlike Gymnasium's FrameStackObservation"
    if traces.normalised or statistics:
        file = statistics.as_posix() if statistics else "vecnormalize.pkl"
        before_the_stack = isinstance(original, np.ndarray) and original.shape[1:] != shape
        calls.insert(0 if before_the_stack else len(calls), f"VecNormalize.load({file!r}, env)")
    return ["DummyVecEnv([lambda: env])", *calls] if calls else []
