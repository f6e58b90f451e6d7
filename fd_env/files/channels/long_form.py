"""From a long-form CSV file to a trace. Nothing larger than the rows is allocated until they prove complete."""

import math
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np

from fd_env.errors import InputError
from fd_env.files.channels.csv_rows import AXES, BLANK, COLUMNS, INDEX_COLUMNS, MAX_INDEX, LinkRows, read_rows
from fd_env.files.channels.shapes import check_limits
from fd_env.files.channels.unwritten import check_written
from fd_env.files.channels.values import Converted, describe_units, to_power
from fd_env.files.formats.csv_table import open_table
from fd_env.files.formats.naming import INTERFERENCE, LINKS, Role
from fd_env.gains import Gains, Size
from fd_env.trace import Trace

Indices = dict[str, np.ndarray]  # a link's index columns, without those that it leaves blank

_CUT_OFF_RATIO = 1e3  # 1.5e-10 cut to 1.5e-1, or -105 dB cut to -10, stands far above every other gain


def read_long_form(stream: BinaryIO, source: str, renamed: dict[Role, str]) -> Trace:
    """The channels in a CSV file."""
    with open_table(stream, COLUMNS) as table:
        links, notices = read_rows(table, renamed)
    if missing := [link for link in LINKS if link not in links]:
        hint = " One row with blank indices may serve all of inter_node." if missing == ["inter_node"] else ""
        raise InputError(f"There are no rows for {' or '.join(missing)}. Add them, or copy a cut-off file again.{hint}")
    has_snapshots = any(_index_table(links[link])[:, 0].max() != BLANK for link in LINKS)
    indices = {link: _filled_indices(links[link], has_snapshots) for link in LINKS}
    ranges = {column: _index_range(column, indices) for column in INDEX_COLUMNS}
    snapshots, *sizes = map(len, ranges.values())
    check_limits(snapshots, Size(*sizes))
    converted = {link: _convert(links[link]) for link in LINKS}
    notices += _check_last_gain(table.unended_line, links, converted)
    gains = Gains(*(_arrange(links[link], converted[link].gains, indices[link], ranges) for link in LINKS))
    units, _ = describe_units({link: converted[link].units for link in LINKS})
    notices += [notice for link in LINKS for notice in converted[link].notices]
    notices += _mixed_starts(ranges if has_snapshots else {name: ranges[name] for name in INDEX_COLUMNS[1:]})
    notices += check_written(gains, [link for link in LINKS if links[link].role.decibels and indices[link]])
    return Trace(gains, source, units, notices=tuple(notices))


def _index_table(rows: LinkRows) -> np.ndarray:
    return np.asarray(rows.indices).reshape(len(rows.lines), -1)


def _filled_indices(rows: LinkRows, has_snapshots: bool) -> Indices:
    """Interference may leave a column blank in all its rows, to share its values along that axis."""
    link, indices = rows.role.name, {}
    for column, values in zip(AXES[link], _index_table(rows).T, strict=True):
        blank = values == BLANK
        if blank.all() and (link in INTERFERENCE or (column == "snapshot" and not has_snapshots)):
            continue
        if blank.any():
            raise InputError(f"Line {rows.lines[blank.argmax()]} has no {column}, which {link} needs. Fill it in.")
        if values.max() > MAX_INDEX[column]:
            raise InputError(
                f"Line {rows.lines[values.argmax()]} has {column} {values.max()}, and the limit is "
                f"{MAX_INDEX[column]:,}. Count from 0 or 1, without gaps."
            )
        indices[column] = values
    return indices


def _index_range(column: str, indices: Mapping[str, Indices]) -> range:
    used = [link[column] for link in indices.values() if column in link]
    if not used:
        return range(1)
    return range(min(1, *(int(values.min()) for values in used)), max(int(values.max()) for values in used) + 1)


def _mixed_starts(ranges: Mapping[str, range]) -> list[str]:
    from_zero, from_one = ([column for column in ranges if ranges[column].start == start] for start in (0, 1))
    if not (from_zero and from_one):
        return []
    return [
        f"Counting starts at 1 for {', '.join(from_one)}, but at 0 for {', '.join(from_zero)}. Check that no rows "
        "with index 0 are missing."
    ]


def _convert(rows: LinkRows) -> Converted:
    def locate(index: int) -> str:
        return f"The {rows.role.name} gain on line {rows.lines[index]}"

    return to_power(np.asarray(rows.gains), rows.role.decibels, locate, "name the column gain_db")


def _check_last_gain(line: int | None, links: Mapping[str, LinkRows], converted: Mapping[str, Converted]) -> list[str]:
    """A number that is cut short is still a number. The only sign is that its line has no end."""
    if line is None:
        return []
    link = next(link for link in LINKS if links[link].lines[-1] == line)
    others = max(converted[name].gains[: -1 if name == link else None].max(initial=0) for name in LINKS)
    problem = f"Line {line} stops at the gain {links[link].gains[-1]:g} with no line end"
    if converted[link].gains[-1] / _CUT_OFF_RATIO > others:
        raise InputError(
            f"{problem}, and that is far above every other gain, so the file looks cut off. Copy it again, or end "
            "the line if the number is right."
        )
    return [f"{problem}. Check that the file is not cut off within that number."]


def _arrange(rows: LinkRows, gains: np.ndarray, indices: Indices, ranges: Mapping[str, range]) -> np.ndarray:
    """The link's gains as a (snapshots, ...) array, once every entry is known to be there exactly once."""
    places = np.zeros(len(gains), np.int64)
    for column, values in indices.items():
        places *= len(ranges[column])
        places += values - ranges[column].start
    order = places.argsort(kind="stable")
    _check_complete(rows, places[order], order, {column: ranges[column] for column in indices})
    axes = AXES[rows.role.name]
    given = gains[order].reshape([len(ranges[axis]) if axis in indices else 1 for axis in axes])
    return np.require(np.broadcast_to(given, [len(ranges[axis]) for axis in axes]), requirements=["C", "W"])


def _check_complete(rows: LinkRows, places: np.ndarray, order: np.ndarray, ranges: Mapping[str, range]) -> None:
    """`places` are the rows' sorted flat indices, and `order` gives the row of each."""
    link, shape = rows.role.name, [len(values) for values in ranges.values()]

    def entry(place: int) -> str:
        index = np.unravel_index(place, shape)
        return ", ".join([link, *(f"{column} {ranges[column][i]}" for column, i in zip(ranges, index, strict=True))])

    if (repeated := np.flatnonzero(places[1:] == places[:-1])).size:
        first, second = (rows.lines[row] for row in order[repeated[0] : repeated[0] + 2])
        hint = "" if "snapshot" in ranges else ", or tell them apart in a snapshot column"
        raise InputError(f"Line {second} repeats line {first}: {entry(places[repeated[0]])}. Remove one{hint}.")
    if (absent := math.prod(shape) - len(places)) > 0:
        gap = int(np.count_nonzero(places == np.arange(len(places))))
        hint = " To share values, leave a column blank in all the link's rows." if link in INTERFERENCE else ""
        raise InputError(
            f"The row for {entry(gap)} is missing ({absent:,} of {math.prod(shape):,} {link} rows are). Add every "
            f"row, counting from 0 or 1 without gaps, or copy a cut-off file again.{hint}"
        )
