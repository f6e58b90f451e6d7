"""`make leaderboard` rewrites the tables of the leaderboard and the README. Name `cell` or `network` for one part.

Runs and finished episodes are kept in `runs/leaderboard`, so it goes on where it stopped. After a change to an agent or
to training, delete that folder, or the folders in it that the change concerns.
"""

from benchmarks.leaderboard import cell, network
from benchmarks.pages import run_parts

if __name__ == "__main__":
    run_parts(__doc__, cell, network)
