"""What MkDocs adds to the pages, so that they can stay plain Markdown that reads well in the repository."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_EXAMPLES = Path(__file__).parents[1] / "examples"


def on_files(files: Files, config: Any) -> Files:
    """A page for each example script, since the site cannot link to files outside itself."""
    for script in sorted(_EXAMPLES.glob("*.py")):
        text = f"# examples/{script.name}\n\n```python\n{script.read_text(encoding='utf-8')}```\n"
        files.append(File.generated(config, f"examples/{script.stem}.md", content=text))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Lead links to those pages, and each name in the reference's tables to its entry."""
    if page.file.src_uri.startswith("reference/"):
        return re.sub(r"(?m)^\| `([\w.]+)` \|(?=.*\.py` \|$)", r"| [`\1`][\1] |", markdown)
    return re.sub(r"\]\(((?:\.\./)*)\.\./(examples/\w+)\.py\)", r"](\1\2.md)", markdown)
