"""The figures in `docs/images/`, and the measured tables beside them in the manual."""
