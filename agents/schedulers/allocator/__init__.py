"""Pairs and powers for the largest sum of priority x bits, less any prices x powers, with nobody beyond its backlog."""

from agents.schedulers.allocator.steps import allocate

__all__ = ["allocate"]
