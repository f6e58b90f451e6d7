"""Which code made a result."""

import hashlib
import platform
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

VERSION = "0.3.0"  # the metadata of an editable install goes stale, and a bare clone has none
DIGEST = "fd-ofdma digest"  # its key among the versions
_PACKAGES = ("numpy", "scipy", "numba", "gymnasium", "torch", "stable-baselines3")
_ROOT = Path(__file__).parents[1]


def versions() -> dict[str, str]:
    """Python's version, those of the installed packages that results depend on, and the digest of our own code."""
    found = {"python": platform.python_version(), "fd-ofdma": VERSION}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found | {DIGEST: code_digest()}


def changed_versions(earlier: Mapping[str, str]) -> dict[str, str]:
    """Those of some stored `versions()` that no longer hold. The first release stored no digest."""
    return dict(sorted({DIGEST: "none", **earlier}.items() - versions().items())) if earlier else {}


def resume_notice(changed: Mapping[str, str]) -> str:
    """What to say of `changed_versions`, if there are any."""
    listed = ", ".join(map(" ".join, changed.items()))
    return f"The run began with other code: {listed}. It goes on with the present code, and keeps what it has done."


@cache
def code_digest(root: Path = _ROOT) -> str:
    """Of the source and the shipped weights. A clone and a wheel give the same, whatever their line ends."""
    digest = hashlib.sha256()
    for name, file in sorted((file.relative_to(root).as_posix(), file) for file in _shipped_files(root)):
        data = file.read_bytes()
        if file.suffix == ".py":
            data = data.replace(b"\r\n", b"\n")
        digest.update(name.encode() + hashlib.sha256(data).digest())
    return digest.hexdigest()[:16]


def _shipped_files(root: Path) -> Iterator[Path]:
    """Editors' and notebooks' copies have names that no module has."""
    for package in ("agents", "fd_env"):
        for file in (root / package).rglob("*"):
            importable = all(part.isidentifier() for part in (*file.relative_to(root).parts[:-1], file.stem))
            if importable and file.suffix in (".py", ".safetensors"):
                yield file
