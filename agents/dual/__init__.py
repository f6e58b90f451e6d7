"""The oracle and its certificate. `docs/solver.md` maps these modules to the paper."""
