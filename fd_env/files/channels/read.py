"""Reading a channel file of any format."""

from collections.abc import Mapping

from fd_env.errors import InputError
from fd_env.files.channels.arrays import read_arrays
from fd_env.files.channels.axes import parse_axes
from fd_env.files.channels.conventions import SnapshotAxis
from fd_env.files.channels.long_form import read_long_form
from fd_env.files.channels.network import LAYOUT, holds_network, read_network
from fd_env.files.channels.recording import read_recording
from fd_env.files.formats.detect import find_opener
from fd_env.files.formats.naming import parse_names
from fd_env.files.formats.npz import open_npz
from fd_env.files.opening import FilePath, as_path, open_input
from fd_env.trace import Trace


def read_channels(
    path: FilePath,
    *,
    names: Mapping[str, str] | None = None,
    snapshot_axis: SnapshotAxis | None = None,
    axes: Mapping[str, str] | None = None,
) -> Trace:
    """The channels in an .npz, .mat, HDF5 or long-form CSV file, as linear power gains.

    Args:
        path: The file. An .npz with `gains`, shaped (snapshots, C, M + 1, C, N + 1, K), holds a network.
        names: Our names and the file's, as in `{"uplink": "H_ul", "downlink_db": "G"}`.
        snapshot_axis: "first" or "last", for shapes that fit both ways.
        axes: Any other order, as in `{"inter_node": "SNMK"}`, with S for snapshots, M for uplink users, N for downlink
            users and K for subcarriers. Axes of length 1 need no letter.

    Returns:
        The trace. Whatever a user should know is in its `notices`, and nothing is printed.

    Raises:
        InputError: The file cannot be used.
    """
    if snapshot_axis not in (None, "first", "last"):
        raise InputError(f"The snapshot axis cannot be {snapshot_axis!r}. Use 'first' or 'last'.")
    renamed, stated, file = parse_names(names), parse_axes(axes), as_path(path)
    with open_input(file) as stream:
        opener = find_opener(stream, file.suffix)
        if opener is None:
            if stated:
                raise InputError("A CSV file has columns, and no axes to state. Leave out --channel-axes.")
            return read_long_form(stream, file.name, renamed)
        with opener(stream) as variables:
            recording = read_recording(variables) if opener is open_npz else None
            if not renamed and holds_network(variables):
                if opener is not open_npz or stated or snapshot_axis == "last":
                    raise InputError(
                        f"A network's gains have one layout, {LAYOUT}, in an .npz file. Save them so with numpy.savez, "
                        "and leave out --channel-axes and --snapshot-axis."
                    )
                return read_network(variables, file.name, recording, confirmed=snapshot_axis == "first")
            return read_arrays(variables, file.name, renamed, stated, snapshot_axis, recording)
