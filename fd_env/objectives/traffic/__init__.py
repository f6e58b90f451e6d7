"""Packets with deadlines: their arrivals, their buffers, and the goodput."""

from fd_env.objectives.traffic.goodput import Traffic

__all__ = ["Traffic"]
