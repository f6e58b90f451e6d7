"""Which way the packets of a capture go, as seen from one device."""

import ipaddress
import re
from array import array
from collections import Counter
from contextlib import suppress
from functools import lru_cache

from fd_env.errors import InputError

UPLINK, DOWNLINK, NEITHER = 1, 0, -1

_MAC = re.compile(r"[\da-f]{2}([:-][\da-f]{2}){5}|[\da-f]{4}(\.[\da-f]{4}){2}|[\da-f]{12}")
_NAMED_MAC = re.compile(r".+_([\da-f]{2}:[\da-f]{2}:[\da-f]{2})")  # Wireshark writes the maker for the first half
_CACHED, _LISTED = 2**14, 4


class Directions:
    """Sorts packets by their addresses. Without a device it only sees whether there are several senders."""

    def __init__(self, device: str | None) -> None:
        self._device = device
        self._own = {_canonical(address) for address in device.split(",")} - {""} if device else set()
        self._own |= {f"_{mac[-8:]}" for mac in self._own if _MAC.fullmatch(mac)}
        self._direction_of = lru_cache(_CACHED)(self._direction)
        self._others: Counter[tuple[str, ...]] = Counter()
        self.of_packets = array("b")

    def add(self, cells: tuple[str, ...]) -> None:
        """`cells` are a sender and a receiver, for each layer that the file has."""
        self.of_packets.append(direction := self._direction_of(cells) if self._own else NEITHER)
        if direction == NEITHER and (len(self._others) < _CACHED or cells in self._others):
            self._others[cells] += 1

    def notices(self) -> list[str]:
        left_out, packets = self.of_packets.count(NEITHER), len(self.of_packets)
        if not self._device:
            if len({tuple(map(str.strip, cells[::2])) for cells in self._others}) < 2:
                return []
            return [
                "The packets come from more than one Source, and are replayed as one stream. To make those from a "
                "device uplink and those to it downlink, give its address to --traffic-device (device= in Python). "
                f"The commonest are {self._commonest()}."
            ]
        if left_out == packets > 0:
            raise InputError(
                f"No packet is from or to {self._device}. Correct --traffic-device: the commonest addresses are "
                f"{self._commonest()}."
            )
        if not left_out:
            return []
        return [
            f"Packets that are neither from nor to {self._device} were left out: {left_out:,} of {packets:,}. "
            f"Their commonest addresses are {self._commonest()}. A device's own may be listed with commas."
        ]

    def _direction(self, cells: tuple[str, ...]) -> int:
        """A tunnelled packet or an ICMP error has several addresses in a cell, the outermost first."""
        for senders, receivers in zip(cells[::2], cells[1::2], strict=True):
            for pair in zip(senders.split(","), receivers.split(","), strict=False):
                sends, receives = map(self._is_own, pair)
                if sends != receives:
                    return UPLINK if sends else DOWNLINK
        return NEITHER

    def _is_own(self, cell: str) -> bool:
        named = _NAMED_MAC.fullmatch(address := _canonical(cell))
        return address in self._own or (named is not None and f"_{named[1]}" in self._own)

    def _commonest(self) -> str:
        counts: Counter[str] = Counter()
        for cells, packets in self._others.items():
            counts.update({cell.strip()[:60]: packets for cell in cells if cell.strip()})
        return ", ".join(repr(address) for address, _ in counts.most_common(_LISTED)) or "blank"


def _canonical(address: str) -> str:
    """One spelling for an IP or MAC address, or a host's name."""
    address = address.strip(" \t[]").casefold()
    if _MAC.fullmatch(address):
        return bytes.fromhex(re.sub(r"\W", "", address)).hex(":")
    with suppress(ValueError):
        return str(ipaddress.ip_address(address.partition("%")[0]))
    return address
