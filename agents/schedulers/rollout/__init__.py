"""Many priority policies on the same episodes, compiled, for tuning and training."""
