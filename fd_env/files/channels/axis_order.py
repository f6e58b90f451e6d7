"""Settling the layout of a file's arrays, and saying what is in doubt. Each reading comes with its own option."""

from collections.abc import Sequence

import numpy as np

from fd_env.errors import InputError
from fd_env.files.channels.axes import LEGEND, ONE_ANTENNA
from fd_env.files.channels.conventions import Evidence, likely_layouts, may_hide_antennas
from fd_env.files.channels.shapes import FIRST, LAST, ArrayLayout, all_layouts, check_limits
from fd_env.files.formats.naming import LINKS
from fd_env.gains import Gains

_MAX_OFFERED = 4
_PLURALS = {"S": "snapshots", "M": "uplink users", "N": "downlink users", "K": "subcarriers"}
_OPTION = f"In --channel-axes, and in axes= of read_channels, {LEGEND}."
_EXPECTED = (
    "With M uplink users, N downlink users and K subcarriers, save uplink as (M, K), downlink as (N, K), "
    "self_interference as (K,) or one number, and inter_node as (M, N, K) or one number. A snapshot axis goes first "
    "in all of them or last in all of them."
)
_RAYLEIGH_SPREAD_DB = 5.57  # the standard deviation of an exponential variable in decibels
_SAMPLE = 64  # snapshots, users and subcarriers that are enough to measure a spread


def find_layout(evidence: Evidence) -> tuple[ArrayLayout, list[str]]:
    """The layout that the headers of the four links imply, and a notice if another fits as well."""
    layouts = all_layouts(evidence.arrays, evidence.stated)
    likely = likely_layouts(layouts, evidence)
    if not likely:
        raise _refusal(layouts, evidence)
    best, *others = likely
    notices = [_doubt(best, others, evidence)] if others else []
    try:
        check_limits(best.snapshots, best.size)
    except InputError as error:
        raise InputError(" ".join([str(error), *notices])) from None
    own = "self_interference"
    if own in evidence.unstated and best.axes[own] == "K" and best.snapshots == best.size.subcarriers:
        notices.append(
            f"{evidence.arrays[own].name} was read as one value per subcarrier, the same in all snapshots. If it is "
            f"one value per snapshot, use --channel-axes {own}=S."
        )
    return best, notices


def check_fading(layout: ArrayLayout, gains: Gains) -> list[str]:
    """A notice if snapshots and subcarriers look exchanged, which their shapes can never show.

    Over a band, fading moves a link's gain by about Rayleigh's spread at most. From drop to drop, path loss and
    shadowing move it further.
    """
    links = np.concatenate([gain[:_SAMPLE, :_SAMPLE, :_SAMPLE] for gain in gains[:2]], axis=1)
    links = links[:, links.all(axis=(0, 2))]
    snapshots, users, subcarriers = links.shape
    if min(snapshots, subcarriers) < 2 or not users:
        return []
    over_snapshots, over_band = (np.sqrt((10 * np.log10(links)).var(axis, ddof=1).mean()) for axis in (0, 2))
    most = _RAYLEIGH_SPREAD_DB * (1.25 + 4 / np.sqrt(users * (subcarriers - 1)))  # four standard errors to spare
    if over_band < most or over_snapshots > 1.25 * _RAYLEIGH_SPREAD_DB:
        return []
    return [
        f"The arrays were read as {_describe(layout)}. But a link's gain varies by {over_band:.0f} dB over these "
        f"subcarriers, more than fading explains, and by only {over_snapshots:.0f} dB over these snapshots. "
        f"{_offer([layout.exchanged()])}"
    ]


def _describe(layout: ArrayLayout) -> str:
    axes, remarks = layout.axes, []
    if layout.snapshots > 1 and (layout.follows(FIRST) or layout.follows(LAST)):
        remarks.append(f"the snapshot axis {'first' if layout.follows(FIRST) else 'last'}")
    elif any(letters.startswith("K") and len(letters) > 1 for letters in layout.letters):
        remarks.append("subcarriers first")
    if layout.receiver_first:
        remarks.append("the receiver before the transmitter in inter_node")
    for link in LINKS:
        if axes[link] and (shared := layout.shared(link)):
            remarks.append(f"{link} the same for all {' and '.join(_PLURALS[axis] for axis in shared)}")
    count = "one snapshot" if layout.snapshots == 1 else f"{layout.snapshots:,} snapshots"
    return f"{count} of {layout.size}" + (f", with {' and '.join(remarks)}" if remarks else "")


def _option(layout: ArrayLayout) -> str:
    return " ".join(["--channel-axes", *(f"{link}={letters}" for link, letters in layout.axes.items() if letters)])


def _offer(layouts: Sequence[ArrayLayout]) -> str:
    offers = [f"If they are {_describe(layout)}, use {_option(layout)}." for layout in layouts[:_MAX_OFFERED]]
    return " ".join([*offers, _OPTION])


def _doubt(best: ArrayLayout, others: list[ArrayLayout], evidence: Evidence) -> str:
    read = f"The arrays were read as {_describe(best)}"
    if likely_last := _if_last(best, others, evidence):
        return (
            f"{read}. Their shapes also fit {_describe(likely_last)}. If that is what they are, use --snapshot-axis "
            "last; --snapshot-axis first confirms this reading. State any other order with --channel-axes."
        )
    antennas = f" Or the second axis holds antennas. {ONE_ANTENNA}" if may_hide_antennas(best) else ""
    return f"{read}, which {_option(best)} confirms. Their shapes also fit another reading. {_offer(others)}{antennas}"


def _if_last(best: ArrayLayout, others: list[ArrayLayout], evidence: Evidence) -> ArrayLayout | None:
    """The only other layout, if naming the snapshot axis is enough to choose it."""
    if (
        evidence.snapshot_axis
        or len(others) > 1
        or not best.follows(FIRST)
        or min(best.snapshots, others[0].snapshots) == 1
    ):
        return None
    layouts = all_layouts(evidence.arrays, evidence.stated)
    return others[0] if likely_layouts(layouts, evidence._replace(snapshot_axis="last")) == others else None


def _refusal(layouts: list[ArrayLayout], evidence: Evidence) -> InputError:
    arrays, stated, axis = evidence
    shapes = ", ".join(
        f"{arrays[link].name} is {arrays[link].shape}" + (f" as {stated[link]}" if link in stated else "")
        for link in LINKS
    )
    if axis and likely_layouts(layouts, evidence._replace(snapshot_axis=None)):
        cause = f"The snapshot axis cannot be {axis}: {shapes}. It is at the other end: leave out --snapshot-axis."
    else:
        cause = f"The shapes disagree: {shapes}. {_EXPECTED}"
    fitting = [layout for layout in layouts if evidence.allows(layout)]
    fitting = [layout for layout in fitting if layout.has_one_order()] or fitting
    fitting.sort(key=lambda fit: (fit.size.subcarriers == 1, not fit.follows(FIRST, LINKS[:2]), -fit.size.subcarriers))
    antennas = [ONE_ANTENNA] if evidence.has_spare_axes or not any(map(evidence.is_plain, layouts)) else []
    return InputError(" ".join([cause, *antennas, _offer(fitting) if fitting else "No order of --channel-axes fits."]))
