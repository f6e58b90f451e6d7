"""`python -m benchmarks.figures` redraws everything. Name some parts to redraw only those."""

from benchmarks.figures import capacity, ceiling, deadlines, duplex, neighbours, paper, propagation, slots
from benchmarks.pages import run_parts

if __name__ == "__main__":
    run_parts(__doc__, paper, ceiling, propagation, duplex, deadlines, capacity, neighbours, slots)
