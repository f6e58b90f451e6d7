"""The clairvoyant bound on an episode's goodput."""

from agents.goodput_bound.bound import goodput_bound

__all__ = ["goodput_bound"]
