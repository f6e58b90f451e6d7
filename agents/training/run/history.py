"""A run's progress, and its three views: a CSV file, TensorBoard and the learning curve."""

import csv
import io
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter
from torch.utils.tensorboard import SummaryWriter

from agents.display.style import looks, save_figure
from agents.training.run.folder import RunFolder
from agents.training.settings import FORMAT_VERSION
from fd_env.files import atomic_write


class Checkpoint(NamedTuple):
    """The state at one checkpoint."""

    steps: int
    seconds: float
    validation_gap_percent: float
    objective: float | None  # the mean reward since the last checkpoint, or imitation's loss


class ProgressLog:
    def __init__(
        self, folder: RunFolder, algo: str, references: dict[str, float], points: list[Checkpoint], bound_name: str
    ) -> None:
        """`references` holds the gaps of the agents that are drawn as lines."""
        self._folder, self._algo, self.references, self.points = folder, algo, references, points
        self.bound_name = bound_name
        self._objective = "loss" if algo == "imitation" else "reward"
        self._board = SummaryWriter(str(folder.tensorboard), purge_step=points[-1].steps + 1 if points else None)

    @property
    def best(self) -> Checkpoint:
        return min(self.points, key=lambda point: point.validation_gap_percent)

    def add(self, point: Checkpoint) -> None:
        self.points.append(point)
        self.write_log()
        self._board.add_scalar("validation/gap_percent", point.validation_gap_percent, point.steps)
        if point.objective is not None:
            self._board.add_scalar(f"training/{self._objective}", point.objective, point.steps)
        self._board.flush()

    def write_log(self) -> None:
        text = io.StringIO()
        rows = [(*Checkpoint._fields[:-1], self._objective, "format_version")]
        csv.writer(text).writerows(rows + [(*point, FORMAT_VERSION) for point in self.points])
        with self._folder.saving(), atomic_write(self._folder.log) as stream:
            stream.write(text.getvalue().encode())

    def close(self) -> None:
        self._board.close()
        if self.points:
            with self._folder.saving():
                save_figure(self._curve(), self._folder.curve)

    def _curve(self) -> Figure:
        figure = Figure(figsize=(6.4, 4), layout="constrained")
        axes = figure.subplots()
        steps, _, gaps, _ = zip(*self.points, strict=True)
        look = looks([*self.references, self._algo])
        axes.plot(steps, gaps, marker=".", color=look[self._algo].colour, label=self._algo)
        for name, gap in self.references.items():
            axes.axhline(gap, color=look[name].colour, linestyle=look[name].dashes, label=f"{name} ({gap:.3g}%)")
        everything = [*gaps, *self.references.values()]
        if min(everything) > 0 and max(everything) > 5 * min(everything):
            axes.set_yscale("log")
            axes.yaxis.set(major_locator=LogLocator(subs=(1, 3)), minor_formatter=NullFormatter())
            axes.yaxis.set_major_formatter(FuncFormatter(lambda gap, _: f"{gap:g}"))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.set(xlabel="slots seen", ylabel=f"validation gap to the {self.bound_name} (%)")
        axes.grid(alpha=0.3)
        figure.legend(loc="outside upper center", ncols=3 if len(self.references) < 3 else 2, frameon=False)
        return figure
