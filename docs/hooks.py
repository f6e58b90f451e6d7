"""What MkDocs adds to the pages, so that they can stay plain Markdown that reads well in the repository."""

import re
from html import unescape
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_EXAMPLES = Path(__file__).parents[1] / "examples"
_CODE = re.compile(r"(?s)(<code.*?</code>)")
_SHORT_CELL, _LONG_CELL = 12, 40  # characters


def on_files(files: Files, config: Any) -> Files:
    """A page for each example script, since the site cannot link to files outside itself."""
    for script in sorted(_EXAMPLES.glob("*.py")):
        text = f"# examples/{script.name}\n\n```python\n{script.read_text(encoding='utf-8')}```\n"
        files.append(File.generated(config, f"examples/{script.stem}.md", content=text))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Lead links to those pages, and each public name to its entry in the reference."""
    if page.file.src_uri.startswith("reference/"):
        markdown = re.sub(r"(?s)The site that `make docs` builds .*? and the source\. ", "", markdown)
        return re.sub(r"(?m)^\| `([\w.]+)` \|(?=.*\.py` \|$)", r"| [`\1`][\1] |", markdown)
    markdown = re.sub(r"\[`(\w+\.[\w.]+)`\]\((reference/\w+\.md)\)", r"[`\1`](\2#\1)", markdown)
    return re.sub(r"\]\(((?:\.\./)*)\.\./(examples/\w+)\.py\)", r"](\1\2.md)", markdown)


def on_page_content(html: str, page: Page, **_: Any) -> str:
    """Set the indices of formulas outside code, and mark the tables' cells for `site.css`."""
    parts = _CODE.split(html)
    if not page.file.src_uri.startswith("reference/"):
        parts[::2] = map(_with_indices, parts[::2])
    return re.sub(r"<td>(.*?)</td>", _marked_cell, "".join(parts))


def _with_indices(text: str) -> str:
    """As in R_i^a_i and v_ut."""
    text = re.sub(r"\^([a-zA-Z](?:_[a-z])?)\b", r"<sup>\1</sup>", text)
    return re.sub(r"(?<![\w./#-])([a-zA-Z])_([a-z]{1,2})\b", r"\1<sub>\2</sub>", text)


def _marked_cell(cell: re.Match[str]) -> str:
    length = len(unescape(re.sub(r"<[^>]*>", "", cell[1])))
    if _SHORT_CELL < length < _LONG_CELL:
        return cell[0]
    return f'<td class="{"short" if length <= _SHORT_CELL else "long"}">{cell[1]}</td>'
