"""Stable-Baselines3's saved models as agents."""
