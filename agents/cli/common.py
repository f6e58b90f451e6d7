"""What the two commands share: the options that describe a cell, and how they are read."""

import argparse
import difflib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NoReturn

from agents.display.text import printable
from fd_env import NETWORK_SCENARIOS, SCENARIOS, InputError, Trace, TrafficTrace, read_channels, read_traffic
from fd_env.files import SnapshotAxis
from fd_env.inputs import is_traffic_file


class Parser(argparse.ArgumentParser):
    """Takes no abbreviations, and reports a mistake in one message with status 2."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, extra = self.parse_known_args(args, namespace)
        if extra:
            word = next((word for word in extra if word.startswith("-")), extra[0]).partition("=")[0]
            flags = [flag for flag in self._option_string_actions if flag.startswith("--")]
            nearest = difflib.get_close_matches(f"--{word.lstrip('-').lower()}", flags, n=1, cutoff=0.65)
            self.error(f"Unknown argument {word!r}. {f'Did you mean {nearest[0]}?' if nearest else ''}")
        return parsed

    def error(self, message: str) -> NoReturn:
        message = message.strip()
        remedy = "" if message.endswith("?") else f"{'' if message.endswith('.') else '.'} See {self.prog} --help."
        self.exit(2, f"error: {printable(message)}{remedy}\n")


def add_cell_options(parser: argparse.ArgumentParser) -> None:
    """An option that was not given is None, or an empty list."""
    cell = parser.add_argument_group("the cell")
    pairs: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    cell.add_argument(
        "--scenario",
        metavar="NAME|FILE.toml",
        help=f"{', '.join(SCENARIOS + NETWORK_SCENARIOS)}, or a file (default paper)",
    )
    cell.add_argument("--set", metavar="FIELD=VALUE", help="override scenario fields; a list is 1,2,3", **pairs)
    cell.add_argument("--channels", metavar="FILE", help="replay channels from an .npz, .mat, HDF5 or CSV file")
    cell.add_argument("--channel-names", metavar="OURS=THEIRS", help="the file's names, as in uplink=H_ul", **pairs)
    cell.add_argument("--channel-axes", metavar="NAME=AXES", help="an array's axes, as in inter_node=SNMK", **pairs)
    cell.add_argument("--snapshot-axis", choices=("first", "last"), help="for a file whose shapes fit both ways")
    cell.add_argument("--channel-model", metavar="MODULE:CLASS", help="your own subclass of fd_env.ChannelModel")
    cell.add_argument("--traffic", metavar="FILE", help="replay packets from a CSV file of times and sizes")
    cell.add_argument("--traffic-columns", metavar="OURS=THEIRS", help="its columns, as in time_ms=t bytes=3", **pairs)
    cell.add_argument("--traffic-direction", choices=("uplink", "downlink"), help="only these users get its packets")
    cell.add_argument("--traffic-device", metavar="ADDRESS", help="in a capture: uplink from it, downlink to it")


def parse_settings(pairs: Sequence[str]) -> dict[str, Any]:
    """FIELD=VALUE pairs as a dict. Whether the fields exist is for the caller to check."""
    return {name: parse_value(text) for name, text in split_pairs(pairs, "FIELD=VALUE, as in bs_power_dbm=30").items()}


def parse_value(text: str) -> Any:
    """A number, true or false, a list such as 1,2 or [1, 2], or else the text itself."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if text.startswith("[") and text.endswith("]"):
        return [parse_value(item) for item in text.strip("[]").split(",")]
    if "," in text:
        return [parse_value(item) for item in text.split(",")]
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return {"true": True, "false": False}.get(text.lower(), text.strip("\"'"))


def split_pairs(pairs: Sequence[str], form: str) -> dict[str, str]:
    """The two sides of each NAME=TEXT. `form` describes a pair for the error message."""
    found: dict[str, str] = {}
    for pair in pairs:
        name, _, text = (part.strip() for part in pair.partition("="))
        if not name or not text:
            raise InputError(f"Cannot read {pair!r}. Write {form}, with no spaces.")
        if name in found:
            raise InputError(f"{name} is given twice. Keep one.")
        found[name] = text
    return found


def open_channels(
    path: str, names: Sequence[str], snapshot_axis: SnapshotAxis | None, axes: Sequence[str] = ()
) -> Trace:
    """The file of `--channels`, read as `--channel-names`, `--snapshot-axis` and `--channel-axes` say."""
    stated = split_pairs(axes, "NAME=AXES, as in inter_node=SNMK")
    renamed = split_pairs(names, "OURS=THEIRS, as in uplink=H_ul")
    return read_channels(path, names=renamed, snapshot_axis=snapshot_axis, axes=stated)


def open_traffic(path: str, columns: Sequence[str], direction: Any, device: str | None) -> TrafficTrace:
    """The file of `--traffic`, read as `--traffic-columns`, `--traffic-direction` and `--traffic-device` say."""
    named = split_pairs(columns, "OURS=THEIRS, as in time_ms=t bytes=3")
    return read_traffic(path, columns=named, direction=direction, device=device)


def traffic_reader(options: argparse.Namespace) -> Callable[[Any], Any]:
    """A function from a value of `traffic` to what `evaluate` takes. It reads a file once, and passes a model on."""

    @cache
    def read(path: str) -> TrafficTrace:
        return open_traffic(path, options.traffic_columns, options.traffic_direction, options.traffic_device)

    return lambda traffic: read(traffic) if is_traffic_file(traffic) else traffic


def refuse_idle_traffic_options(options: Any) -> None:
    """Call it when no file of packets is named. `options` are a command's, or a run's settings."""
    if options.traffic_columns or options.traffic_direction or options.traffic_device:
        raise InputError("--traffic-columns, --traffic-direction and --traffic-device describe a file. Add --traffic.")
