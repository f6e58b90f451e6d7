"""Agents by name: the built-in ones, trained runs, and users' own."""

import importlib
import importlib.util
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from agents.base import Agent
from fd_env import Allocation, InputError, Problem, Scenario
from fd_env.errors import unknown

ORACLE = "dual_cccp"
BEST_WEIGHTS = "best.safetensors"
WEIGHTS_HEADER = "fd-ofdma"  # the key of our JSON in such a file
PRETRAINED = Path(__file__).parent / "learned" / "pretrained"
INSTALL_TRAIN = 'pip install ".[train]" in the checkout, or pip install "fd-ofdma[train] @ git+URL"'


class Entry(NamedTuple):
    """A built-in agent. Its module is imported only when it is made."""

    summary: str
    source: str  # "module:Class" under `agents`, or a file of pretrained weights


CATALOGUE = {
    "dual_cccp": Entry("the oracle: the paper's dual method, repaired and accelerated", "dual.agent:DualCCCP"),
    "dual_cccp_plain": Entry("the paper's own iteration, with the errata's repairs", "dual.agent:PlainDualCCCP"),
    "dual_predicted": Entry("the oracle on the gains expected from the reports", "baselines.views:DualPredicted"),
    "dual_fixed_weights": Entry("the oracle, deaf to proportional-fair weights", "baselines.views:DualFixedWeights"),
    "half_duplex": Entry("the best allocation with no subcarrier used both ways", "dual.agent:HalfDuplex"),
    "dual_no_si": Entry("the dual method, assuming perfect cancellation", "baselines.views:DualNoSI"),
    "uplink_first": Entry("the best uplink, then the best downlink beside it", "baselines.staged:UplinkFirst"),
    "downlink_first": Entry("the best downlink, then the best uplink beside it", "baselines.staged:DownlinkFirst"),
    "matching": Entry("one subcarrier a user, at equal power", "baselines.matching:Matching"),
    "exhaustive": Entry("the global optimum, for tiny cells", "baselines.exhaustive:Exhaustive"),
    "greedy": Entry("the best downlink user, at equal power", "baselines.simple:Greedy"),
    "round_robin": Entry("users take turns, at equal power", "baselines.simple:RoundRobin"),
    "random": Entry("random users and powers", "baselines.simple:Random"),
    "ppo": Entry("pretrained: the equivariant policy, from rewards alone", "ppo.safetensors"),
    "direct": Entry("pretrained: the same network, by gradients through the rates", "direct.safetensors"),
    "direct_aged": Entry("pretrained: direct, for late and noisy reports", "direct_aged.safetensors"),
}


def make(name: str | os.PathLike[str], *, allow_code: bool = False) -> Agent:
    """An agent from a built-in name, a trained run's folder or weights file, or "my_module:MyAgent".

    A Stable-Baselines3 `.zip` runs code when it is loaded, so it needs `allow_code=True`.
    """
    if (file := weights_file(name)) is not None:
        return _from_file(file, allow_code)
    name = os.fspath(name)
    if name in CATALOGUE:
        if Path(name, BEST_WEIGHTS).is_file():
            warnings.warn(f"{name} is the built-in agent. For your run in that folder, write ./{name}", stacklevel=1)
        source = CATALOGUE[name].source
        return import_object(f"agents.{source}")() if ":" in source else _from_file(PRETRAINED / source, False)
    if ":" in name:
        return _users_agent(name)
    if os.sep in name or Path(name).suffix:
        raise InputError(f"There is no run folder or weights file {name}. Check the path.")
    raise unknown("agent", name, CATALOGUE)


def weights_file(name: str | os.PathLike[str]) -> Path | None:
    """The one file that a user's trained agent consists of, or None for any other kind of agent."""
    if name in CATALOGUE or not os.path.exists(name):  # noqa: PTH110 - Path.exists raises on an overlong name
        return None
    path = Path(name)
    if path.is_dir() and not (path / BEST_WEIGHTS).is_file():
        raise InputError(f"{path} has no {BEST_WEIGHTS}. Give the --out folder of a training run.")
    return path / BEST_WEIGHTS if path.is_dir() else path


def skip_reason(name: str, scenario: Scenario) -> str | None:
    """Why a comparison of all built-in agents leaves this one out. `Agent.check` may refuse a cell as well."""
    if name in ("dual_predicted", "direct_aged") and scenario.perfect_csi:
        return "it is for late or noisy channel reports"
    if name == "dual_fixed_weights" and not scenario.proportional_fair:
        return "without proportional fairness it is dual_cccp"
    if name == "dual_cccp_plain":
        return "it is dual_cccp by a far slower route; name it to run it"
    if ":" not in CATALOGUE[name].source and importlib.util.find_spec("torch") is None:
        return f"it needs the train extra: {INSTALL_TRAIN}"
    return None


def require_train_extra(purpose: str) -> None:
    """Refuse to go on without torch, Stable-Baselines3 and TensorBoard."""
    for module in ("torch", "stable_baselines3", "tensorboard"):
        if importlib.util.find_spec(module) is None:
            raise InputError(f"{purpose} needs {module}, from the train extra. Run: {INSTALL_TRAIN}")


def import_object(reference: str) -> Any:
    """What "module:name" refers to. The module may lie in the current folder, or be given as a path to a .py file."""
    module_name, _, attribute = reference.rpartition(":")
    file = Path(module_name).resolve() if module_name.endswith(".py") else None
    folder, module_name = (file.parent, file.stem) if file else (Path.cwd(), module_name)
    if not all(part.isidentifier() for part in (*module_name.split("."), attribute)):
        raise InputError(f"{reference!r} is not of the form my_module:MyClass.")
    if not module_name.startswith("agents.") and str(folder) not in sys.path:
        sys.path.append(str(folder))
        importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"Cannot import {module_name}: {type(error).__name__}: {error}. "
            "Check that it imports from the current folder."
        ) from error
    found = getattr(module, "__file__", None)
    if file and Path(found or "").resolve() != file:  # Python knows a module by its name alone
        raise InputError(
            f"{file} cannot be loaded, because the module name {module_name} is taken by {found}. Rename it."
        )
    if not hasattr(module, attribute):
        raise unknown(f"name in {module_name}:", attribute, (name for name in vars(module) if name[0] != "_"))
    return getattr(module, attribute)


def _from_file(file: Path, allow_code: bool) -> Agent:
    if file.suffix.lower() == ".py":
        raise InputError(f"Name the agent's class too, as in {file}:MyAgent.")
    if file.suffix.lower() == ".zip" and not allow_code:
        raise InputError(
            f"Loading {file} runs any code that its author put in it. If you trust it, pass --allow-code, "
            "or allow_code=True to agents.make."
        )
    require_train_extra("A learned agent")
    from agents.learned.agent import load_agent

    return load_agent(file)


def _users_agent(reference: str) -> Agent:
    factory = import_object(reference)
    try:
        made = factory()
    except Exception as error:
        raise InputError(
            f"{reference}() raised {type(error).__name__}: {error}. It must be a class, or a function that returns "
            "an agent, and take no arguments."
        ) from error
    if isinstance(made, Agent):
        return made
    if not callable(getattr(made, "allocate", None)):
        raise InputError(f"{reference} has no method allocate(problem). Subclass agents.Agent and define it.")
    return _Adopted(made)


class _Adopted(Agent):
    """Gives the rest of the interface to an object that has `allocate`, and perhaps more of it."""

    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def allocate(self, problem: Problem) -> Allocation:
        return self._inner.allocate(problem)

    def allocate_batch(self, problems: Sequence[Problem]) -> list[Allocation]:
        return getattr(self._inner, "allocate_batch", super().allocate_batch)(problems)

    def reset(self, seed: int) -> None:
        getattr(self._inner, "reset", super().reset)(seed)

    def check(self, problem: Problem) -> None:
        getattr(self._inner, "check", super().check)(problem)
