"""From a packet log or capture to a `TrafficTrace`."""

from fd_env.files.traffic.read import read_traffic

__all__ = ["read_traffic"]
