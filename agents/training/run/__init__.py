"""A training run: its loop, its folder and its progress."""
