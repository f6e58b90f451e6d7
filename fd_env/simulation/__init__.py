"""The one simulation beneath every environment: a batch of cells, and the slots that they move through."""
