"""The report on the terminal: one brief table, or all details. Where room is short, it never gives up a digit."""

import io
import textwrap
from collections.abc import Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from agents.display.text import printable
from agents.evaluation.results import Point, Results
from agents.reports.notes import brief_notes, capacity_lines, failures, notes
from agents.reports.tables import (
    BOUND_ROW,
    Column,
    axes_name,
    bound_cell,
    bound_lines,
    bound_name,
    brief_columns,
    difference_columns,
    score_columns,
    score_differences,
    stacked,
    sweep_table,
    title,
)

_GUTTER = 2
_NAME_WIDTH = 24  # on a terminal a longer name takes several lines; in a pipe it makes the table wider
_BRIEF_WIDTH = 80


def print_report(results: Results, console: Console, details: bool = False) -> None:
    (_print_details if details else _print_brief)(results, console)
    for number, line in enumerate(capacity_lines(results)):
        if number == 0:
            console.print()
        _print_wrapped(console, line, "" if number else "bold")


def to_text(results: Results, details: bool = False) -> str:
    """The report, and what became of agents that failed."""
    text = io.StringIO()
    print_report(results, Console(file=text, force_terminal=False, force_jupyter=False, color_system=None), details)
    return "\n".join([*text.getvalue().splitlines(), *map(printable, failures(results))])


def _print_brief(results: Results, console: Console) -> None:
    points = results.points
    heading = title(results, points)
    scenario, _, sample = heading.rpartition(": ")
    for line in [heading] if len(heading) <= _BRIEF_WIDTH else [f"{scenario}:", sample]:
        _print_wrapped(console, line, "bold")
    if results.swept:
        bound = f" {BOUND_ROW} is the {bound_name(points)}." * points[0].case.bounded
        _print_wrapped(console, f"Rows start with {axes_name(results)}.{bound}")
    for line in () if results.swept else bound_lines(points[0]):
        _print_wrapped(console, line)
    tables = [_with_bound(point) if results.swept else brief_columns(point) for point in points]
    if results.labels:
        _print_fitting(console, "Agent", stacked(results, tables))
    if differences := stacked(results, [score_differences(results, point) for point in points]):
        _print_fitting(console, f"Against {results.baseline}", differences)
    console.print()
    for note in brief_notes(results):
        _print_wrapped(console, note)


def _with_bound(point: Point) -> list[Column]:
    columns = brief_columns(point)
    for column in columns:
        if point.case.bounded and point.summary and column.heading == point.objective.score.heading:
            column.cells[BOUND_ROW] = bound_cell(point)
    return columns


def _print_details(results: Results, console: Console) -> None:
    for point in results.points:
        _print_line(console, title(results, [point]), "bold")
        for line in bound_lines(point):
            _print_line(console, line)
        if point.summary:
            _print_columns(console, "Agent", score_columns(point))
        if differences := difference_columns(results, point):
            _print_columns(console, f"Against {results.baseline}", differences)
        console.print()
    for note in notes(results):
        _print_line(console, note)
    if results.swept and results.labels:
        table = sweep_table(results)
        console.print()
        _print_line(console, table.title, "bold")
        _print_columns(console, table.corner, table.columns)


def print_list(heading: tuple[str, str], entries: dict[str, str], console: Console) -> None:
    table = _empty_table()
    table.add_column(heading[0], no_wrap=True)
    table.add_column(heading[1], overflow="fold")
    for entry in entries.items():
        table.add_row(*map(Text, entry))
    console.print(table)


def _print_line(console: Console, line: str, style: str = "") -> None:
    console.print(Text(_encodable(line, console), style), soft_wrap=not console.is_terminal)


def _print_wrapped(console: Console, line: str, style: str = "") -> None:
    for part in textwrap.wrap(
        _encodable(line, console), min(console.width, _BRIEF_WIDTH), break_long_words=False, break_on_hyphens=False
    ):
        _print_line(console, part, style)


def _print_fitting(console: Console, corner: str, columns: Sequence[Column]) -> None:
    """One table, which leaves out lesser columns where they do not fit."""
    names = [_encodable(name, console) for name in (corner, *columns[0].cells)]
    width, name_width = min(console.width, _BRIEF_WIDTH), max(map(cell_len, names))
    texts = [_texts(column, column.essential, console) for column in columns]
    while _width(texts) > width - name_width and not columns[len(texts) - 1].essential:
        texts.pop()
    _print_table(console, names, texts, width)


def _print_columns(console: Console, corner: str, columns: Sequence[Column]) -> None:
    """All columns, in as many tables as it takes."""
    names = [_encodable(name, console) for name in (corner, *columns[0].cells)]
    room = console.width - min(max(map(cell_len, names)), _NAME_WIDTH)
    texts = [_texts(column, True, console) for column in columns]
    while texts:
        count = max((count for count in range(1, len(texts) + 1) if _width(texts[:count]) <= room), default=1)
        _print_table(console, names, texts[:count], console.width)
        del texts[:count]


def _print_table(console: Console, names: Sequence[str], texts: Sequence[list[str]], room: int) -> None:
    width = max(map(cell_len, names))
    if console.is_terminal:
        width = min(width, max(room - _width(texts), _NAME_WIDTH))
    table = _empty_table()
    table.width = width + _width(texts)
    table.add_column(Text(names[0]), overflow="fold", max_width=width)
    for heading, unit, *_ in texts:
        table.add_column(Text(f"{heading}\n{unit}"), no_wrap=True)
    for row, name in enumerate(names[1:], start=2):
        table.add_row(Text(name), *(Text(column[row]) for column in texts))
    console.print()
    console.print(table, crop=False)


def _texts(column: Column, intervals: bool, console: Console) -> list[str]:
    """The heading, the unit, then the cells with their decimal points and signs in line. All have one width."""
    cells = column.cells.values()
    fractions = [len("".join(cell.mean.partition(".")[1:])) for cell in cells]
    tails = [_encodable(f" ±{cell.half_width}", console) if intervals and cell.half_width else "" for cell in cells]
    texts = [_encodable(text, console) for text in (column.heading, column.unit)] + [
        cell.mean + " " * (max(fractions) - fraction) + tail.ljust(max(map(len, tails)))
        for cell, fraction, tail in zip(cells, fractions, tails, strict=True)
    ]
    width = max(map(cell_len, texts))
    return [" " * (width - cell_len(text)) + text for text in texts]


def _width(columns: Sequence[list[str]]) -> int:
    return sum(_GUTTER + max(map(cell_len, column)) for column in columns)


def _empty_table() -> Table:
    return Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, _GUTTER - 1))


def _encodable(text: str, console: Console) -> str:
    text = printable(text)
    if not "±".encode(console.encoding, "ignore"):
        text = text.replace("±", "+-")
    return text.encode(console.encoding, "backslashreplace").decode(console.encoding)
