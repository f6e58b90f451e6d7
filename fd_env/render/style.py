"""What the panels of the picture share."""

from collections.abc import Mapping

from matplotlib.artist import Artist

# Okabe and Ito's colours. Marker shapes tell the two directions apart as well.
COLOURS, MARKERS = ("#E69F00", "#0072B2"), ("^", "v")
MODE_COLOURS = ("#EEEEEE", *COLOURS, "#222222")
NAME_COLOURS = ("#8F6200", "#005A8C")
INK, GRID = "#222222", "#E4E4E4"
MAX_NAMED = 24  # users, or subcarriers

Keys = Mapping[str, Artist]  # the entries that a panel adds to a legend
