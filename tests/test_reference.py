"""The reference is generated from the code: its docstrings are complete, its pages current, and the site builds."""

import inspect
import re
import subprocess
import sys
from functools import cached_property

import pytest

from benchmarks.pages import ROOT
from benchmarks.reference import MODULES, pages, public_names

PUBLIC = {name: thing for modules in MODULES.values() for each in modules for name, thing in public_names(each).items()}
DEFINED = [name for name, thing in PUBLIC.items() if callable(thing)]


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").partition(".")[0] in ("fd_env", "agents")


def members(cls):
    """The methods and properties that we define, apart from those that only fill in another library's interface."""
    theirs = {name for base in cls.__mro__ if not is_ours(base) for name in vars(base)}
    for name in {name for base in cls.__mro__ if is_ours(base) for name in vars(base)} - theirs:
        member = inspect.getattr_static(cls, name)
        if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)):
            yield name, getattr(cls, name)
        elif name[0] != "_" and isinstance(member, property | cached_property):
            yield name, member


def arguments(thing):
    if inspect.isclass(thing) and (hasattr(thing, "model_fields") or not has_constructor(thing)):
        return []  # a scenario's fields describe themselves
    function = thing.__init__ if inspect.isclass(thing) and is_ours(thing.__init__) else thing
    names = inspect.signature(function).parameters if callable(function) else ()
    return [name for name in names if name not in ("self", "cls") and name[0] != "_"]


def has_constructor(cls):
    return hasattr(cls, "_fields") or is_ours(cls.__init__) or is_ours(cls.__new__)


def faults(name, thing):
    """An argument has an entry under `Args:` or `Attributes:`, or else a sentence names it in backticks."""
    text = inspect.getdoc(thing) or ""
    if not text or (inspect.isclass(thing) and text.startswith(f"{thing.__name__}(")):
        yield f"{name} has no docstring"
    for argument in arguments(thing):
        if not re.search(rf"(?m)^ +\**{argument}: \S|`{argument}`", text):
            yield f"{name} does not document {argument}"


@pytest.mark.parametrize("name", DEFINED)
def test_every_argument_is_documented(name):
    found = list(faults(name, PUBLIC[name]))
    for member, thing in members(PUBLIC[name]) if inspect.isclass(PUBLIC[name]) else ():
        found += faults(f"{name}.{member}", thing)
    assert not found, "\n".join(sorted(found))


def test_the_generated_pages_are_current():
    stale = [page.name for page, text in pages().items() if page.read_text(encoding="utf-8") != text]
    assert not stale, "Run python -m benchmarks.reference"


@pytest.mark.slow
def test_the_site_builds_with_every_public_name_and_loads_nothing_from_other_hosts(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    html = "".join(page.read_text(encoding="utf-8") for page in tmp_path.rglob("*.html"))
    assert [name for name in DEFINED if f'id="{name}"' not in html] == []
    assert re.findall(r'<(?:script|link|img)[^>]*(?:src|href)="(?:https?:)?//[^"]*', html) == []
