"""Writing the files of a finished evaluation. One that fails does not cost the results, or the other files."""

from collections.abc import Callable

from fd_env.files import FileInUseError, FilePath, atomic_write


def try_writing(path: FilePath, write: Callable[[], object]) -> list[str]:
    """What went wrong, if anything did."""
    try:
        write()
    except BrokenPipeError:
        raise
    except FileInUseError as error:
        return [f"{error.strerror}."]
    except OSError as error:
        return [f"Cannot write {path}: {error.strerror or error}. Free some space, or choose another path."]
    return []


def write_text(path: FilePath, text: str) -> None:
    with atomic_write(path) as stream:
        stream.write(text.encode())
