"""The table for a page, a paper or a notebook: Markdown, LaTeX and HTML."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from agents.display.text import for_html, for_latex, for_markdown
from agents.evaluation.results import FORMAT_VERSION, Results
from agents.reports.notes import capacity_lines, failures, notes
from agents.reports.quantities import show_settings, show_value
from agents.reports.tables import bound_lines, difference_columns, row_name, score_columns, sweep_table, title
from agents.versions import VERSION, code_digest

_WIDEST_TABULAR, _TABULAR_PART = 11, 5  # columns of results: in a table that stays whole, and in a part of a wider one


class _Document(NamedTuple):
    title: str
    headings: list[str]
    blocks: list[list[list[str]]]  # the rows of each point
    names: int  # how many columns hold no results
    notes: list[str]


def to_markdown(results: Results) -> str:
    document = _document(results, for_markdown)
    rule = [":--"] * document.names + ["--:"] * (len(document.headings) - document.names)
    rows = [document.headings, rule, *(row for block in document.blocks for row in block)]
    lines = [f"<!-- fd-ofdma table, {_stamp()} -->", "", document.title, ""]
    lines += [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([*lines, "", *(f"- {note}" for note in document.notes), ""])


def to_latex(results: Results) -> str:
    """A `tabular` for booktabs, or several if one would not fit a page. The title and notes are comments."""
    document = _document(results, for_latex)
    lines = [rf"% fd-ofdma table, {_stamp()}. It needs \usepackage{{booktabs}}."]
    lines += [f"% {note}" for note in (document.title, *document.notes)]
    results_shown = range(document.names, len(document.headings))
    width = len(results_shown) if len(results_shown) <= _WIDEST_TABULAR else _TABULAR_PART
    for start in range(0, len(results_shown), width) if width else [0]:
        lines += [r"\par\medskip"] * (start > 0) + _tabular(document, results_shown[start : start + width])
    return "\n".join([*lines, ""])


def _tabular(document: _Document, columns: range) -> list[str]:
    """Rows with nothing in these columns are left out."""

    def line(row: list[str]) -> str:
        cells = [f"$-${cell[1:]}" if cell.startswith("-") else cell for cell in row[columns.start : columns.stop]]
        return rf"{' & '.join(row[: document.names] + cells)} \\"

    lines = [rf"\begin{{tabular}}{{{'l' * document.names}{'r' * len(columns)}}}", r"\toprule", line(document.headings)]
    for block in document.blocks:
        if rows := [line(row) for row in block if any(row[column] for column in columns)]:
            lines += [r"\midrule", *rows]
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def to_html(results: Results) -> str:
    document = _document(results, for_html)
    rows = [row for block in document.blocks for row in block]
    parts = [_html_table(document.title, document.headings, rows), f"<p>{'<br/>'.join(document.notes)}</p>"]
    if results.swept and results.labels:
        caption, corner, columns = sweep_table(results)
        headings = [corner, *(f"{column.heading} ({column.unit})" for column in columns)]
        rows = [[for_html(step), *(str(column.cells[step]) for column in columns)] for step in columns[0].cells]
        parts.append(_html_table(caption, map(for_html, headings), rows))
    return f"<div>{''.join(parts)}</div>"


def _stamp() -> str:
    return f"format_version {FORMAT_VERSION}, made by {VERSION} with digest {code_digest()}"


def _html_table(caption: str, headings: Iterable[str], rows: list[list[str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"

    head, body = line("th", headings), "".join(line("td", row) for row in rows)
    table = f'<table style="white-space: nowrap"><thead>{head}</thead><tbody>{body}</tbody></table>'
    return f"<p><b>{caption}</b></p>{table}"


def _document(results: Results, escape: Callable[[str], str]) -> _Document:
    """One table for all points, which may differ in their columns."""
    tables = [
        {
            f"{column.heading} ({column.unit})": column.cells
            for column in score_columns(point) + difference_columns(results, point)
        }
        for point in results.points
    ]
    headings = list(dict.fromkeys(heading for table in sorted(tables, key=len, reverse=True) for heading in table))
    names = [*results.swept, "Agent"]
    blocks, bounds = [], []
    for point, table in zip(results.points, tables, strict=True):
        values = [show_value(point.case.fields[field]) for field in results.swept]
        rows = [
            [*values, name, *(str(table.get(heading, {}).get(name, "")) for heading in headings)]
            for name in (row_name(label, [point]) for label in point.summary)
        ]
        blocks.append([list(map(escape, row)) for row in rows])
        bounds += [f"{show_settings(point.case, results.swept)}. " * bool(values) + line for line in bound_lines(point)]
    remarks = [*bounds, *notes(results), *failures(results), *capacity_lines(results)]
    heading = escape(title(results, results.points))
    return _Document(heading, list(map(escape, names + headings)), blocks, len(names), list(map(escape, remarks)))
