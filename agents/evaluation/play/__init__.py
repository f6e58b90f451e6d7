"""Playing one episode: each agent's decisions, and its scores."""
