"""The method as Xiao et al. publish it. `docs/solver.md` has the table from equation to function."""
