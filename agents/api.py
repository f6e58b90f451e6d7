"""`agents.evaluate`: score anything from Python. The command `fd-evaluate` is a shell on it."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from agents.evaluation import results, run
from agents.evaluation.setup.sweep import SweepLike
from agents.evaluation.store import journal
from agents.evaluation.store.writing import try_writing, write_text
from agents.reports.documents import to_html
from agents.reports.exports import to_json
from agents.reports.notes import failures
from agents.reports.terminal import to_text
from fd_env import ChannelModel, Scenario
from fd_env.errors import unknown
from fd_env.files import FilePath, as_path
from fd_env.inputs import ChannelsLike, ScenarioLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(results.Results):
    """What `evaluate` found. It prints as the command's table, and a notebook shows it as HTML.

    Attributes:
        points: One for each value of a sweep, or a single one. A point's `summary[label][key]` has a metric's `mean`
            and the `half_width` of its 95% interval.
        scenario_name: The scenario that was named.
        overridden: The fields that were set on top of it.
        axes: The sweep's fields and values.
        baseline: The label that paired differences are taken from.
        rows: The agents behind each label.
        earlier_versions: Of the packages that changed before the run was resumed.
        unwritten: What went wrong with each file that could not be written at the end.
    """

    def to_dict(self) -> dict[str, Any]:
        """What `--json` writes: settings, summaries, and the values of every episode and user."""
        return json.loads(to_json(self))

    def details(self) -> str:
        """What `--details` prints: every metric and difference, with all notes."""
        return to_text(self, details=True)

    def plot(self) -> "Figure":
        """The figure of `--plot`."""
        from agents.reports.plots import draw  # Matplotlib loads only here

        return draw(self)

    def __repr__(self) -> str:
        return to_text(self)

    def _repr_html_(self) -> str:
        return to_html(self)


class EvaluationError(RuntimeError):
    """No agent finished, or a file could not be written at the end.

    Args:
        message: What went wrong.
        results: What there is. It is kept as the attribute `results`.
    """

    def __init__(self, message: str, results: Results) -> None:
        super().__init__(message)
        self.results = results

    def __reduce__(self) -> tuple[type, tuple[str, Results]]:
        """So that it can come back from a process pool."""
        return type(self), (str(self), self.results)


def evaluate(
    agents: Mapping[str, Any] | Iterable[Any] | Any,
    scenario: ScenarioLike = "paper",
    *,
    episodes: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    channels: ChannelsLike | None = None,
    channel_model: ChannelModel | type[ChannelModel] | str | None = None,
    sweep: SweepLike | None = None,
    baseline: str | None = None,
    out: FilePath | None = None,
    resume: bool = False,
    cluster: str | None = None,
    record: FilePath | None = None,
    allow_code: bool = False,
    bound: bool = True,
    **fields: Any,
) -> Results:
    """Score agents on the same channels, against a certified bound. Notices and progress go to standard error.

    Args:
        agents: A dict by label, or a list. Each is what `agents.make` takes, an `Agent` or a `Policy`. In a dict, a
            list stands for the seeds of one method. In a list, "all" stands for every built-in agent that applies.
            In a network each cell gets a copy, unless it is a `NetworkAgent`.
        scenario: A name, a TOML file, a `Scenario` or a dict of fields.
        episodes: User drops. The default is 100, or a channel file once through.
        seed: Decides the channels, the packets and the agents' randomness.
        jobs: Processes on this machine, or -1 for one per core. It changes no score.
        channels: A channel file, or what `fd_env.read_channels` returned.
        channel_model: Your own `fd_env.ChannelModel`, or "my_module:MyModel".
        sweep: Scenario fields and their values, as in `{"bs_power_dbm": [30, 36]}`. Several entries make a grid. A
            tuple of fields changes together, with a tuple of values for each step, or one value for all.
        baseline: The label that paired differences are taken from. The default is the first that runs of
            `coordinated`, `dual_cccp` and, with traffic, `tuned_index`. If none runs, there are no differences.
        out: A folder that keeps each finished episode, and `results.json` at the end.
        resume: Go on with the run in `out`.
        cluster: The address of a Dask scheduler, whose workers then play the episodes.
        record: An .npz file for one agent's slots.
        allow_code: Load Stable-Baselines3 `.zip` files, which can run any code.
        bound: With False, the bound and the gaps are left out, which saves most of the time on traffic.
        **fields: Scenario fields to override. `traffic` may be a file, or what `fd_env.read_traffic` returned.

    Returns:
        The results. An agent that fails has no row, and the table says why.

    Raises:
        fd_env.InputError: An argument cannot be used.
        EvaluationError: No agent finished, or a file could not be written at the end.
    """
    for name in fields.keys() - Scenario.model_fields.keys():
        raise unknown("keyword", name, [*Scenario.model_fields, *(evaluate.__kwdefaults__ or ())])
    found = run.evaluate(
        agents,
        scenario=scenario,
        overrides=fields,
        channels=channels,
        channel_model=channel_model() if isinstance(channel_model, type) else channel_model,
        episodes=episodes,
        seed=seed,
        sweep=sweep,
        baseline=baseline,
        allow_code=allow_code,
        bound=bound,
        jobs=jobs,
        cluster=cluster,
        out=out,
        resume=resume,
        record=record,
    )
    shown = Results(**vars(found))
    if out is not None:
        file = as_path(out) / journal.RESULTS
        shown.unwritten.extend(try_writing(file, lambda: write_text(file, to_json(shown))))
    if shown.unwritten or not shown.labels:
        raise EvaluationError(" ".join([*failures(shown), *shown.unwritten]), shown)
    return shown
