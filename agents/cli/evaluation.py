"""The command `fd-evaluate`."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

from rich.console import Console

from agents.api import EvaluationError, Results, evaluate
from agents.cli.common import (
    Parser,
    add_cell_options,
    open_channels,
    parse_settings,
    parse_value,
    refuse_idle_traffic_options,
    split_pairs,
    traffic_reader,
)
from agents.cli.outputs import check_outputs, write_outputs, writes_to_stdout
from agents.display.progress import say
from agents.evaluation.setup.lineup import BEST_KNOWN
from agents.evaluation.setup.settings import DEFAULT_EPISODES
from agents.evaluation.setup.sweep import JOIN, make_sweep
from agents.registry import CATALOGUE, ORACLE
from agents.reports.notes import failures
from agents.reports.quantities import show_value
from agents.reports.terminal import print_list, print_report
from fd_env import NETWORK_SCENARIOS, SCENARIOS, InputError, Scenario, TrafficTrace, load_scenario
from fd_env.errors import unknown
from fd_env.fields import FIELDS

_EXAMPLES = """examples:
  %(prog)s --agent dual_cccp half_duplex
  %(prog)s --agent all --scenario pico --plot pico.png
  %(prog)s --agent dual_cccp my_module:MyAgent --sweep si_gain_db=-110,-130
  %(prog)s --agent edf --scenario xr --sweep uplink_load_mbps:downlink_load_mbps=2:4,5:10 --sweep duplex_pattern=F,DDDDU
  %(prog)s --agent tuned_index --scenario xr_nr --no-bound --episodes 10 --sweep num_uplink_users:num_downlink_users=4,8
  %(prog)s --agent coordinated pricing reuse dual_cccp --scenario hall
"""
_PASSED_ON = (
    "episodes",
    "seed",
    "jobs",
    "channel_model",
    "baseline",
    "out",
    "resume",
    "cluster",
    "record",
    "allow_code",
    "bound",
)


def _parser() -> Parser:
    parser = Parser(
        usage="%(prog)s --agent NAME [NAME ...] [options]",
        description="Score agents on the same channels, against a certified bound on the optimum.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument_group("agents").add_argument
    add(
        "--agent",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="a built-in name, all, a run's folder, my_module:MyAgent, or LABEL=RUN,RUN for the seeds of one method",
    )
    add(
        "--baseline",
        metavar="NAME",
        help="what paired differences are taken from "
        f"(default: the first that runs of {BEST_KNOWN}, {ORACLE} and, with traffic, tuned_index)",
    )
    add("--allow-code", action="store_true", help="load a Stable-Baselines3 .zip, which can run any code")
    add("--list", action="store_true", help="show the built-in agents, the scenarios and their fields")
    add_cell_options(parser)
    add = parser.add_argument_group("the run").add_argument
    add(
        "--episodes",
        type=parse_value,
        metavar="N",
        help=f"user drops (default {DEFAULT_EPISODES}, or a channel file once)",
    )
    add("--seed", type=int, default=0, metavar="N", help="decides the channels and the agents' randomness (default 0)")
    add(
        "--sweep",
        action="append",
        default=[],
        metavar="FIELD=V1,V2",
        help="repeat for each value, on the same drops; A:B=1:2,3:4 changes two fields together; again for a grid",
    )
    add("--no-bound", dest="bound", action="store_false", help="leave out the bound and the gaps, to save time")
    add("--jobs", type=int, default=1, metavar="N", help="processes on this machine; -1 is one per core (default 1)")
    add("--cluster", metavar="ADDRESS", help="run on a Dask scheduler's workers")
    add("--out", metavar="DIR", help="keep finished episodes here, and the results at the end")
    add("--resume", action="store_true", help="go on with the run in --out")
    add = parser.add_argument_group("outputs").add_argument
    add("--details", action="store_true", help="print every metric and difference, and all notes")
    add("--json", metavar="FILE", help="settings, summaries and every episode's values")
    add("--csv", metavar="FILE", help="the table, in full precision")
    add("--markdown", metavar="FILE", help="the table, as Markdown")
    add("--latex", metavar="FILE", help="the table, as LaTeX")
    add("--plot", metavar="FILE", help="a figure: .png, .pdf or .svg")
    add("--record", metavar="FILE.npz", help="one agent's slots: a training set, and a file for --channels")
    return parser


def run(argv: Sequence[str] | None) -> int:
    options = _parser().parse_args(argv)
    if options.list:
        _print_catalogue()
        return 0
    if not options.agent:
        raise InputError(f"Name one or more agents, as in --agent {ORACLE}. --list shows them all.")
    fields, sweep = _parse_fields(options), _parse_sweep(options.sweep)
    swept_traffic = [point.get("traffic") for point in make_sweep(sweep, fields).points]
    check_outputs(options, [fields.get("traffic"), *swept_traffic])
    try:
        results = _evaluate(options, fields, sweep)
    except EvaluationError as error:
        results = error.results
    faults = [*failures(results), *results.unwritten]
    try:
        faults += write_outputs(results, options)  # first, because a closed pipe ends the command as it prints
    finally:
        if results.labels:
            print_report(results, Console(stderr=writes_to_stdout(options)), options.details)
        for fault in faults:
            say(f"error: {fault}")
    return 1 if faults else 0


def _evaluate(options: argparse.Namespace, fields: dict[str, Any], sweep: dict[str, list[Any]]) -> Results:
    channels = None
    if options.channels is not None:
        channels = open_channels(options.channels, options.channel_names, options.snapshot_axis, options.channel_axes)
    elif options.channel_names or options.channel_axes or options.snapshot_axis:
        raise InputError("--channel-names, --channel-axes and --snapshot-axis describe a file. Add --channels FILE.")
    fields, sweep = _with_traffic_read(options, fields, sweep)
    return evaluate(
        options.agent,
        "paper" if options.scenario is None else options.scenario,
        channels=channels,
        sweep=sweep,
        **{name: getattr(options, name) for name in _PASSED_ON},
        **fields,
    )


def _with_traffic_read(
    options: argparse.Namespace, fields: dict[str, Any], sweep: dict[str, list[Any]]
) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """Each file of packets, whether set or swept, is read as the command's options say."""
    read, files = traffic_reader(options), []

    def convert(field: str, value: Any) -> Any:
        if JOIN in field and isinstance(value, list) and len(value) == len(names := field.split(JOIN)):
            return list(map(convert, names, value))
        if field == "traffic" and isinstance(value := read(value), TrafficTrace):
            files.append(value)
        return value

    fields = {field: convert(field, value) for field, value in fields.items()}
    sweep = {field: [convert(field, value) for value in values] for field, values in sweep.items()}
    if not files:
        refuse_idle_traffic_options(options)
    return fields, sweep


def _parse_fields(options: argparse.Namespace) -> dict[str, Any]:
    fields = parse_settings(options.set)
    for name in fields.keys() - Scenario.model_fields.keys():
        raise unknown("scenario field", name, Scenario.model_fields)
    if options.traffic is None:
        return fields
    if "traffic" in fields:
        raise InputError("--traffic and --set traffic both give the packets. Leave one out.")
    return fields | {"traffic": options.traffic}


def _parse_sweep(sweeps: list[str]) -> dict[str, list[Any]]:
    """A comma inside brackets belongs to one value, as in weight_range=[1,1],[0.5,2]."""
    axes: dict[str, list[Any]] = {}
    for fields, text in split_pairs(sweeps, "FIELD=V1,V2, as in bs_power_dbm=30,36").items():
        steps = re.split(r",(?![^\[\]]*\])", text)
        axes[fields] = [
            [*map(parse_value, step.split(JOIN))] if JOIN in fields and JOIN in step else parse_value(step)
            for step in steps
        ]
    return axes


def _print_catalogue() -> None:
    console, defaults = Console(), Scenario().model_dump(mode="json")
    scenarios = {
        name: " ".join(
            f"{field}={show_value(value)}"
            for field, value in load_scenario(name).model_dump(mode="json").items()
            if value != defaults[field]
        )
        or "the defaults below"
        for name in (*SCENARIOS, *NETWORK_SCENARIOS)
    }
    print_list(("Agent", "What it is"), {name: entry.summary for name, entry in CATALOGUE.items()}, console)
    console.print()
    print_list(("Scenario", "Its fields"), scenarios, console)
    console.print()
    fields = {
        name: f"{show_value(defaults[name])} {about.unit}".strip() + f". {about.description}"
        for name, about in FIELDS.items()
    }
    print_list(("Field", "Default, and what it is"), fields, console)
