"""What is measured of an agent, and the metrics that every objective has."""

from typing import NamedTuple

USER_RATES = "user_mbps"  # among an episode's arrays


class Percentile(NamedTuple):
    """Of all episodes' users or packets together."""

    percent: int
    of: str  # one of an episode's arrays
    by_delay: bool = False  # whether that counts packets by their delay in slots, or else holds a value per user


class Metric(NamedTuple):
    """One number for each agent and episode."""

    key: str  # in JSON and CSV
    heading: str  # in tables; empty if it is only in files
    unit: str
    name: str = ""  # on a figure's axis
    decimals: int | None = None  # by default, enough for the column's largest value
    per: str | None = None  # the count by which episodes weigh, if that is not their slots
    paired: bool = False  # whether its difference from the baseline is given, beside that of the score
    percentile: Percentile | None = None
    needs_arrays: bool = False  # whether it is known only of episodes that were stored with their arrays
    short: str = ""  # its heading in the brief table, if that is another

    @property
    def scale(self) -> int:
        """Shares are fractions in files, and percent for readers."""
        return 100 if self.key.endswith("_share") else 1


WEIGHTED = Metric("weighted_mbps", "Weighted", "Mbit/s", "Weighted throughput")
UPLINK = Metric("uplink_mbps", "Uplink", "Mbit/s")
DOWNLINK = Metric("downlink_mbps", "Downlink", "Mbit/s")
GAP = Metric("gap_percent", "Gap", "%", decimals=3)
SHARE = Metric("percent_of_coordinated", "Of coordinated", "%", "Share of coordinated's score", decimals=1)
FULL_DUPLEX = Metric("full_duplex_share", "FD", "%", "Subcarriers in full duplex", decimals=1)
TIME = Metric("decision_ms", "Time", "ms", "Time for one decision")
