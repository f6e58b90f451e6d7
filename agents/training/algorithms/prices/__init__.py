"""The algorithms that learn prices in networks, from rewards alone. Slots are counted for each cell."""
