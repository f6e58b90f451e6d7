"""What `train.py` does. Only `settings`, `task` and `folder` load without torch."""
