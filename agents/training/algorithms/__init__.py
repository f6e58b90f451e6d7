"""The training algorithms, and the validation of their policies."""
