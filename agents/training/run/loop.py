"""The training loop: stretches of updates, with a validation and a checkpoint after each.

Every stretch takes its channels and its randomness from the seed and the steps done so far. So a resumed run meets
no channels that its weights have seen, and no generator's state has to be stored.
"""

import math
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.utils import set_random_seed
from threadpoolctl import threadpool_limits

from agents.display.progress import announcing_compilation
from agents.interrupts import held_back
from agents.learned.equivariant.actors import actor_file, tensors
from agents.learned.weights import read_weights, write_weights
from agents.loading import make, newest
from agents.seeds import Stream
from agents.training.algorithms.demonstrations import Demonstrations
from agents.training.algorithms.direct import Direct, Imitation
from agents.training.algorithms.prices.evolution import PriceEvolution
from agents.training.algorithms.prices.ppo import PricePPO
from agents.training.algorithms.prices.validation import NetworkValidation
from agents.training.algorithms.priority.evolution import PriorityEvolution
from agents.training.algorithms.priority.ppo import PriorityPPO
from agents.training.algorithms.priority.validation import TrafficValidation
from agents.training.algorithms.sb3 import Reinforcement
from agents.training.algorithms.trainer import Trainer
from agents.training.algorithms.validation import Validation
from agents.training.run.folder import RunFolder
from agents.training.run.history import Checkpoint, ProgressLog
from agents.training.settings import Settings
from agents.training.task import TrainingTask
from fd_env import InputError


def make_trainer(settings: Settings, task: TrainingTask, demonstrations: Demonstrations | None) -> Trainer:
    try:
        torch.zeros(1, device=settings.device).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        reason = str(error).splitlines()[0][:120]
        raise InputError(f"The device {settings.device!r} cannot be used ({reason}). Try --device cpu.") from None
    threads = 1 if task.on_traffic or task.on_networks else settings.usable_threads  # there, threads play episodes
    torch.set_num_threads(threads)
    threadpool_limits(threads, "blas")  # correlated fading wakes BLAS's threads, which then wait busily
    _seed_libraries(settings.seed, 0)
    if task.on_networks:
        return PriceEvolution(settings, task) if settings.algo == "es" else PricePPO(settings, task)
    if task.on_traffic:
        return PriorityEvolution(settings, task) if settings.algo == "es" else PriorityPPO(settings, task)
    if settings.algo == "imitation":
        return Imitation(settings, task, demonstrations)
    return Direct(settings, task) if settings.algo == "direct" else Reinforcement(settings, task)


class Run:
    """Trains into a folder, from its last checkpoint if it has one. `header` goes into the weights files."""

    def __init__(self, trainer: Trainer, task: TrainingTask, folder: RunFolder, header: dict[str, Any]) -> None:
        self._trainer, self._settings, self._folder, self._header = trainer, trainer.settings, folder, header
        points, cpu_seconds = self._load() if newest(folder.latest).exists() else ([], 0.0)
        self._cpu_start = time.process_time() - cpu_seconds
        validation = NetworkValidation if task.on_networks else TrafficValidation if task.on_traffic else Validation
        with announcing_compilation():
            self._validation = validation(self._settings, task)
            references = {name: self._validation.gap_percent(make(name)) for name in self._validation.baselines}
        self.history = ProgressLog(folder, self._settings.algo, references, points, self._validation.bound_name)

    def _load(self) -> tuple[list[Checkpoint], float]:
        """The checkpoints and the CPU time so far. The first release kept only the wall time."""
        try:
            stored = read_weights(newest(self._folder.latest))
            self._trainer.load(tensors(stored.extra))
            points = [Checkpoint(*point) for point in stored.header["history"]]
            return points, float(stored.header.get("cpu_seconds", points[-1].seconds))
        except (LookupError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"Cannot resume from {self._folder.latest}: {str(error).splitlines()[0]}") from None

    def train(self, on_steps: Callable[[int], None], on_checkpoint: Callable[[Checkpoint], None]) -> None:
        """Go on until the steps are done or the time limit has passed."""
        settings, trainer, points = self._settings, self._trainer, self.history.points
        start, stretch = time.monotonic(), math.ceil(settings.steps / settings.checkpoints)
        deadline = start + (settings.time_limit_s or math.inf)
        with closing(self.history):
            if not points:
                self._checkpoint(0, 0.0, None)
            self.history.write_log()  # a run may have been stopped between its checkpoint and its log
            on_checkpoint(points[-1])
            steps, earlier_seconds = points[-1].steps, points[-1].seconds
            while steps < settings.steps and time.monotonic() < deadline:
                _seed_libraries(settings.seed, steps + 1)
                trainer.restart(steps)
                goal, objectives = min((steps // stretch + 1) * stretch, settings.steps), list[float]()
                while steps < goal and (not objectives or time.monotonic() < deadline):
                    slots, objective = trainer.update(steps)
                    self._refuse_divergence(steps)
                    steps += slots
                    objectives.append(objective)
                    on_steps(steps)
                self._checkpoint(steps, earlier_seconds + time.monotonic() - start, float(np.mean(objectives)))
                on_checkpoint(points[-1])

    def _refuse_divergence(self, steps: int) -> None:
        if not all(weights.isfinite().all() for weights in self._trainer.actor.parameters()):
            raise InputError(
                f"Training diverged after {steps:,} slots. The checkpoints are whole. Lower learning_rate."
            )

    def _checkpoint(self, steps: int, seconds: float, objective: float | None) -> None:
        actor, history = self._trainer.actor, self.history
        point = Checkpoint(steps, round(seconds, 2), self._validation.gap_percent(self._trainer.agent()), objective)
        header = self._header | point._asdict() | {"cpu_seconds": round(time.process_time() - self._cpu_start, 2)}
        latest = actor_file(actor, header | {"history": [*history.points, point]}, self._trainer.state())
        with held_back():
            if not history.points or point.validation_gap_percent < history.best.validation_gap_percent:
                with self._folder.saving():
                    write_weights(self._folder.best, actor_file(actor, header, {}))
            with self._folder.saving():
                write_weights(self._folder.latest, latest)
        history.add(point)


def _seed_libraries(seed: int, stretch: int) -> None:
    """Stable-Baselines3 draws from the global generators of torch and NumPy."""
    set_random_seed(int(np.random.SeedSequence([Stream.TRAINING, seed, stretch]).generate_state(1)[0]))
