"""Writing measured tables into the docs, so that no figure there is typed by hand."""

import argparse
import os
import platform
import re
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from agents.versions import versions

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def machine() -> str:
    """The hardware and the versions behind a timing."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    software = ", ".join(
        f"{name} {version}" for name, version in versions().items() if name in ("python", "numpy", "numba", "torch")
    )
    return f"Measured on {os.cpu_count()} cores of {named[1] if named else platform.machine()}, with {software}."


def write_tables(page: Path, contents: dict[str, str]) -> None:
    """Replace what stands between `<!-- NAME -->` and `<!-- end -->`, and print it."""
    text = page.read_text(encoding="utf-8")
    for name, content in contents.items():
        text, found = re.subn(rf"(?s)(<!-- {name} -->).*?(<!-- end -->)", rf"\1\n\n{content}\n\n\2", text)
        if found != 1:
            raise RuntimeError(f"{page} must have one place marked <!-- {name} -->.")
        print(content, end="\n\n", flush=True)
    page.write_text(text, encoding="utf-8")


def run_parts(description: str | None, *modules: ModuleType) -> None:
    """Run the `main` of the modules that the command line names, or of all."""
    parts = {module.__name__.rpartition(".")[2]: module.main for module in modules}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    chosen = parser.parse_args().parts or list(parts)
    if unknown := [name for name in chosen if name not in parts]:
        parser.error(f"there is no part {unknown[0]!r}. Choose from: {', '.join(parts)}")
    for name in chosen:
        parts[name]()
