"""Where the classes that stored pickles and Stable-Baselines3 files name are now. It serves `agents` too."""

import importlib
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MODULES = {
    "fd_env.cells": "fd_env.simulation.batch",
    "fd_env.channel": "fd_env.channels.model",
    "fd_env.channels.batch": "fd_env.channels.batch_episodes",
    "fd_env.channels.reports": "fd_env.channels.csi",
    "fd_env.objectives.arrivals": "fd_env.objectives.traffic.arrivals",
    "fd_env.objectives.buffers": "fd_env.objectives.traffic.buffers",
    "fd_env.objectives.throughput": "fd_env.objectives.base",
    "fd_env.slots": "fd_env.simulation.slots",
    "fd_env.source": "fd_env.inputs",
    "agents.baselines.staged": "agents.baselines.one_direction_first",
    "agents.baselines.views": "agents.baselines.oracle_variants",
    "agents.calling": "agents.model_adapter",
    "agents.evaluation.cases": "agents.evaluation.setup.cases",
    "agents.learned.actors": "agents.learned.equivariant.actors",
    "agents.learned.agent": "agents.learned.equivariant.agent",
    "agents.learned.distribution": "agents.learned.equivariant.distribution",
    "agents.learned.layers": "agents.learned.equivariant.layers",
    "agents.learned.parallel_network": "agents.learned.equivariant.parallel_network",
    "agents.learned.policy": "agents.learned.equivariant.policy",
    "agents.learned.sb3_zip": "agents.sb3.zip_agent",
    "agents.learned.sb3_statistics": "agents.sb3.vec_normalize",
    "agents.learned.turn_network": "agents.learned.equivariant.sequential_network",
    "agents.plugins.traces": "agents.plugins.fingerprint",
    "agents.schedulers.index": "agents.schedulers.tuned_index",
    "agents.schedulers.tdd": "agents.schedulers.dynamic_tdd",
    "agents.streams": "agents.seeds",
}
_CLASSES = {
    "fd_env.cells:Cells": "Batch",
    "agents.plugins.traces:Traces": "Fingerprint",
    "agents.calling:Caller": "ModelAdapter",
    "agents.learned.turn_network:TurnNetwork": "SequentialNetwork",
    "fd_env.source:Source": "Inputs",
}


class MovedModules(MetaPathFinder, Loader):
    """Imports a module under its earlier name. It is asked last, so it never hides a real one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        present = importlib.import_module(_MODULES[module.__name__])

        def find(name: str) -> Any:
            return getattr(present, _CLASSES.get(f"{module.__name__}:{name}", name))

        vars(module)["__getattr__"] = find
