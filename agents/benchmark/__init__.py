"""Comparing agents on the same channels, against the certified bound. `fd-evaluate` is a shell on `evaluate`."""

from agents.benchmark.run import evaluate

__all__ = ["evaluate"]
