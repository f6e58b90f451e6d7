"""Scenario and training files, which are TOML."""

import io
import re
import tomllib
from collections.abc import Iterator
from typing import Any

from fd_env.errors import InputError
from fd_env.files.opening import CODE_PAGE, FilePath, as_text, open_input

MAX_TOML_BYTES = 2**18
MAX_DEPTH = 16

# tomllib takes quadratic time and memory on a long dotted key, and recurses on brackets.
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}")
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^\\]|\\.)*?(?:"{3,5}|\\?\Z)|\'\'\'.*?(?:'{3,5}|\Z)|"(?:[^"\\\n]|\\[^\n])*+"?|'[^'\n]*+'?|#[^\n]*''',
    re.DOTALL,
)
_INTEGER = re.compile(r"(?<![\w.])(?:0x[\da-fA-F_]++|0[ob][\d_]++|\d[\d_]*+)(?![\w.])")


def read_toml(path: FilePath) -> dict[str, Any]:
    """The contents of a TOML file, in any usual encoding and with any line ends. Fields are not checked."""
    with open_input(path) as stream:
        data = stream.read(MAX_TOML_BYTES + 1)
        if len(data) > MAX_TOML_BYTES:
            raise InputError(f"A settings file may have {MAX_TOML_BYTES // 1024} KiB. Check that this is the one.")
        text = _decode(data)
        _check_extremes(text)
        return _parse(text)


def _decode(data: bytes) -> str:
    reader = as_text(io.BytesIO(data))
    text = reader.read().lstrip("\ufeff")
    if not text.strip():
        raise InputError("The file is empty. Write a `name = value` on each line.")
    for number, line in _numbered(_STRING_OR_COMMENT.sub(_drop_comment, text)):
        if "\ufffd" in line or (reader.encoding == CODE_PAGE and not line.isascii()):
            raise InputError(f"Line {number} has characters in an unknown encoding. Save the file as UTF-8.")
    return text


def _check_extremes(text: str) -> None:
    """Refuse what would exhaust the parser, or overflow a float later."""
    depth = 0
    for number, line in _numbered(_STRING_OR_COMMENT.sub(_drop_contents, text)):
        deepest = depth
        for bracket in re.findall(r"[][{}]", line):
            depth += 1 if bracket in "[{" else -1
            deepest = max(deepest, depth)
        if deepest > MAX_DEPTH or _LONG_KEY.search(line):
            raise InputError(f"Line {number} is nested too deeply. Write a `name = value` on each line.")
        if any(map(_is_huge, _INTEGER.findall(line))):
            raise InputError(f"Line {number} has an integer of more than 64 bits. Use a smaller one.")


def _is_huge(digits: str) -> bool:
    try:
        return int(digits, 0) >= 2**64
    except ValueError:  # too long for Python, or bad syntax that the parser will report
        return len(digits) > 64


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        reason, _, place = str(error).rpartition(" (at ")
        lines = text.rstrip().split("\n")
        found = re.match(r"line (\d+)", place)
        number = min(int(found[1]), len(lines)) if found else len(lines)
        raise InputError(
            f"Line {number}, {lines[number - 1].strip()[:80]!r}, is not valid TOML: {reason or error}. Write each "
            "field once, as `name = value`, with a decimal point in numbers and straight quotes around text."
        ) from None


def _numbered(text: str) -> Iterator[tuple[int, str]]:
    return enumerate(text.split("\n"), start=1)


def _drop_comment(match: re.Match[str]) -> str:
    return "" if match[0].startswith("#") else match[0]


def _drop_contents(match: re.Match[str]) -> str:
    return "" if match[0].startswith("#") else "text" + "\n" * match[0].count("\n")
