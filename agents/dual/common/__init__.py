"""What the oracles in `uncapped` and `capped` share. A file here serves the files of the same name there."""
