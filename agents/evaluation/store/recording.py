"""The file of `--record`: one agent's slots, as a training set and a channel file."""

import json
import shutil
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, Any, Self

import numpy as np
from numpy.lib import format as npy

from agents.evaluation.episode import Player
from agents.evaluation.limits import MAX_RECORDED_VALUES
from agents.evaluation.play.scoring import decision_values
from agents.evaluation.setup.cases import Case
from fd_env import Allocation, InputError, observe
from fd_env.files import RECORD_FORMAT_VERSION, FilePath, as_path, atomic_write, check_writable

_COPY_BYTES = 2**20


def check_recordable(path: FilePath, cases: list[Case], agents: list[str]) -> None:
    if len(agents) > 1:
        raise InputError(f"--record holds the slots of one agent, and {len(agents)} would run. Name one.")
    if len(cases) > 1:
        raise InputError("--record holds the slots of one scenario. Leave out --sweep.")
    if (cases[0].slots[:-1] != cases[0].scenario.episode_steps).any():
        raise InputError(
            "--record needs episodes of one length, and the channel file ends in mid-episode before it starts again. "
            "Leave out --episodes."
        )
    if cases[0].slots[0] > (most := MAX_RECORDED_VALUES // decision_values(cases[0].scenario)):
        raise InputError(f"--record takes episodes of at most {most:,} slots in this cell. Use more and shorter ones.")
    if as_path(path).suffix.lower() != ".npz":
        raise InputError(f"A recording is a NumPy archive. End the name {path} in .npz.")
    check_writable(path)


class Recorder:
    """Plays the agent's decisions again, and writes each slot to its place in one nameless file for each array.

    So workers send back decisions only, episodes may come in any order, and memory holds one slot's gains.
    """

    def __init__(self, path: FilePath, case: Case) -> None:
        self.path, self._case = as_path(path), case
        self._slots = int(case.slots.sum())
        self._arrays: dict[str, IO[bytes]] = {}
        self._starts: dict[str, int] = {}
        self._open_files = ExitStack()
        self._packets: IO[bytes] | None = None
        self._packet_bytes: dict[int, range] = {}  # where each episode's packets lie in that file

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open_files.close()

    def add(self, episode: int, decisions: np.ndarray, advance: Callable[[float], object]) -> None:
        scenario = self._case.scenario
        player, first = Player(self._case.episode(episode), advance), episode * scenario.episode_steps
        for slot in player.slots():
            allocations = [Allocation(*cell) for cell in decisions[slot, :-1].reshape(scenario.num_cells, 4, -1)]
            bound = {"bound_mbps": decisions[slot, -1]} if self._case.bounded else {}
            for name, value in (_slot_arrays(player, allocations) | bound).items():
                self._write(name, first + slot, value)
            for cell in range(scenario.num_cells) if scenario.objective == "traffic" else ():
                packets = player.cells.arrivals(cell) + np.array([first, first, cell * scenario.size.users, 0])
                packets[:, 1] = np.minimum(packets[:, 1], first + player.episode.slots - 1)
                self._write_packets(episode, packets, slot == cell == 0)
            player.play(allocations)

    def save(self) -> None:
        scenario = self._case.scenario
        fields = scenario.to_dict() | {"duplex_pattern": self._case.source.duplex_pattern}  # which the gains follow
        constants = {
            "format_version": np.array(RECORD_FORMAT_VERSION),
            "episode_steps": np.array(scenario.episode_steps),
            "scenario": np.array(json.dumps(fields)),
        }
        if self._case.trace is None:
            constants["seed"] = np.array(self._case.seed, np.uint64)
        with atomic_write(self.path) as stream, zipfile.ZipFile(stream, "w") as archive:
            for name, value in constants.items():
                with archive.open(f"{name}.npy", "w") as member:
                    npy.write_array(member, value, allow_pickle=False)
            for name, file in self._arrays.items():
                file.seek(0)
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    shutil.copyfileobj(file, member)
            if self._packets is not None:
                with archive.open("packets.npy", "w", force_zip64=True) as member:
                    self._copy_packets(self._packets, member)

    def _write(self, name: str, row: int, value: np.ndarray) -> None:
        if name not in self._arrays:
            file = self._arrays[name] = self._nameless_file()
            _write_header(file, value.dtype, (self._slots, *value.shape))
            self._starts[name] = file.tell()
        self._arrays[name].seek(self._starts[name] + row * value.nbytes)
        self._arrays[name].write(value.tobytes())

    def _write_packets(self, episode: int, packets: np.ndarray, is_first: bool) -> None:
        self._packets = self._packets or self._nameless_file()
        start = self._packets.tell() if is_first else self._packet_bytes[episode].start
        self._packets.write(packets.tobytes())
        self._packet_bytes[episode] = range(start, self._packets.tell())

    def _copy_packets(self, file: IO[bytes], member: IO[bytes]) -> None:
        """In the episodes' order."""
        dtype = np.dtype(np.float64)
        _write_header(member, dtype, (sum(map(len, self._packet_bytes.values())) // (4 * dtype.itemsize), 4))
        for _, place in sorted(self._packet_bytes.items()):
            file.seek(place.start)
            for start in place[::_COPY_BYTES]:
                member.write(file.read(min(_COPY_BYTES, place.stop - start)))

    def _nameless_file(self) -> IO[bytes]:
        beside = self.path.resolve().parent  # the system's temporary folder may be held in memory
        return self._open_files.enter_context(tempfile.TemporaryFile(dir=beside))


def _slot_arrays(player: Player, allocations: list[Allocation]) -> dict[str, Any]:
    """The true gains, and what the agent saw and decided. In a network all but the gains have a row per cell."""
    seen = player.problems
    if not player.episode.scenario.is_network:
        weights = {"uplink_weights": seen[0].uplink_weights, "downlink_weights": seen[0].downlink_weights}
        return player.truths[0].gains._asdict() | weights | vars(allocations[0]) | {"observation": observe(seen[0])}
    network = player.env.network
    decided = {name: np.array([vars(each)[name] for each in allocations]) for name in vars(allocations[0])}
    observations = np.array([observe(problem) for problem in seen])
    return {"gains": network.gains, "weights": network.weights, **decided, "observation": observations}


def _write_header(file: IO[bytes], dtype: np.dtype, shape: tuple[int, ...]) -> None:
    npy.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})
