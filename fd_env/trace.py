"""Channels that were measured, traced or recorded, as they are held after reading."""

from dataclasses import dataclass

import numpy as np

from fd_env.gains import Gains, Size


@dataclass(frozen=True, eq=False)
class Trace:
    """The checked contents of a channel file. Every array has a leading snapshot axis."""

    gains: Gains  # float64, finite and not negative
    source: str  # the file's name
    units: str  # how the file held the gains, such as "complex amplitudes"
    uplink_weights: np.ndarray | None = None  # (snapshots, M); both weights or neither
    downlink_weights: np.ndarray | None = None  # (snapshots, N)
    episode_steps: int | None = None  # how many snapshots in a row share a user drop, if the file says
    recorded_scenario: str | None = None  # a recording's scenario, as JSON
    notices: tuple[str, ...] = ()  # what a user should know about how the file was read

    def __len__(self) -> int:
        return len(self.gains.uplink)

    @property
    def size(self) -> Size:
        return Size(*self.gains.inter_node.shape[1:])
