"""The dual method for the paper's own problem, in which only the power budgets limit the rates."""
