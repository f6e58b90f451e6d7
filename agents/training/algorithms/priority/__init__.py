"""The algorithms that learn priorities on traffic, from rewards alone."""
