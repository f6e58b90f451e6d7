"""Reading users' channel, traffic and settings files, and writing outputs safely."""

from fd_env.files.channels import read_channels
from fd_env.files.channels.conventions import SnapshotAxis
from fd_env.files.channels.recording import RECORD_FORMAT_VERSION, read_npz_arrays
from fd_env.files.opening import FilePath, as_path
from fd_env.files.output import FileInUseError, atomic_write, check_writable, kept_beside
from fd_env.files.settings import read_toml
from fd_env.files.traffic import read_traffic

__all__ = [
    "RECORD_FORMAT_VERSION",
    "FileInUseError",
    "FilePath",
    "SnapshotAxis",
    "as_path",
    "atomic_write",
    "check_writable",
    "kept_beside",
    "read_channels",
    "read_npz_arrays",
    "read_toml",
    "read_traffic",
]
