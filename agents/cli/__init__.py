"""The commands `fd-evaluate` and `fd-train`."""
