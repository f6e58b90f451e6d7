"""Several cells that share one band: their layouts, their channels, and the interference between them."""
