"""What an evaluation will play: its settings, cases and agents, checked before the first episode."""
