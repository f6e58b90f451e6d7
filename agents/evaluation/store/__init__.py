"""What an evaluation keeps on disk: its journal and its recording."""
