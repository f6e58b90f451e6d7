"""From a channel file to a `Trace`."""

from fd_env.files.channels.read import read_channels

__all__ = ["read_channels"]
