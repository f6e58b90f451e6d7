"""Agents for several cells: central searches that know every gain, and rules that know one cell."""
