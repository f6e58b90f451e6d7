"""Trains, scores and times every agent, for the docs' tables."""
