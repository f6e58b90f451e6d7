"""Scenario and training files, which are TOML."""

import io
import re
import tomllib
from typing import Any

from fd_env.errors import InputError
from fd_env.files.opening import CODE_PAGE, FilePath, as_text, open_input

MAX_TOML_BYTES = 2**18
MAX_DEPTH = 16

_TOO_DEEP = "The settings are nested too deeply. Write a `name = value` on each line."
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+[\w"'-]++[ \t]*+){{{MAX_DEPTH}}}""")  # tomllib takes quadratic time on one


def read_toml(path: FilePath) -> dict[str, Any]:
    """The contents of a TOML file, in any usual encoding and with any line ends. Fields are not checked."""
    with open_input(path) as stream:
        data = stream.read(MAX_TOML_BYTES + 1)
        if len(data) > MAX_TOML_BYTES:
            raise InputError(f"A settings file may have {MAX_TOML_BYTES // 1024} KiB. Check that this is the one.")
        settings = _parse(_decode(data))
        for name, value in settings.items():
            _check_value(name, value, depth=0)
        return settings


def _decode(data: bytes) -> str:
    """A code page is only a guess, so its letters become U+FFFD, which does no harm in a comment."""
    reader = as_text(io.BytesIO(data))
    text = reader.read().lstrip("\ufeff")
    if not text.strip():
        raise InputError("The file is empty. Write a `name = value` on each line.")
    return re.sub(r"[^\0-\x7f]", "\ufffd", text) if reader.encoding == CODE_PAGE else text


def _parse(text: str) -> dict[str, Any]:
    if _LONG_KEY.search(text):
        raise InputError(_TOO_DEEP)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except tomllib.TOMLDecodeError as error:
        reason, _, place = str(error).rpartition(" (at ")
        lines = text.rstrip().split("\n")
        found = re.match(r"line (\d+)", place)
        number = min(int(found[1]), len(lines)) if found else len(lines)
        raise InputError(
            f"Line {number}, {lines[number - 1].strip()[:80]!r}, is not valid TOML: {reason}. Write each field once, "
            "as `name = value`, with a decimal point in numbers and straight quotes around text."
        ) from None
    except ValueError:  # Python refuses to read an integer of thousands of digits
        raise InputError("An integer has more than 64 bits. Use a smaller one.") from None


def _check_value(name: str, value: object, depth: int) -> None:
    """Refuse text that was not understood, and what would overflow a float or the stack later."""
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_value(name, item, depth + 1)
    elif isinstance(value, int) and abs(value) >= 2**64:
        raise InputError(f"{name[:80]!r} has an integer of more than 64 bits. Use a smaller one.")
    elif isinstance(value, str) and "\ufffd" in value:
        raise InputError(f"{name[:80]!r} has characters in an unknown encoding. Save the file as UTF-8.")
