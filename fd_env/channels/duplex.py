"""Duplex patterns, as masks that zero the forbidden links and the interference that they would cause or meet."""

import numpy as np

from fd_env.gains import Size

_UPLINK_SUB_BAND = 1 / 5  # TR 38.858 gives it 55 of 273 resource blocks


def link_masks(pattern: str, size: Size) -> tuple[np.ndarray, np.ndarray]:
    """A packed (links, K) table of the gains that remain under each letter in use, and each slot's index among them."""
    letters, index = np.unique(list(pattern), return_inverse=True)
    return np.array([_mask(letter, size) for letter in letters]), index


def directions(letter: str, subcarriers: int) -> np.ndarray:
    """(2, K): where the uplink and the downlink may send. A sub-band that cannot be centred lies half a step low."""
    if letter == "F":
        return np.ones((2, subcarriers), bool)
    width = {"D": 0, "U": subcarriers, "X": max(1, round(subcarriers * _UPLINK_SUB_BAND))}[letter]
    uplink = np.zeros(subcarriers, bool)
    uplink[(subcarriers - width) // 2 :][:width] = True
    return np.array([uplink, ~uplink])


def letter_of(pattern: str, present: np.ndarray) -> str:
    """The letter of a pattern that a slot was masked by, from (2, K) flags of where its directions have any gain."""
    one_way = sorted(set(pattern) - {"F"})
    return next((letter for letter in one_way if not present[~directions(letter, present.shape[1])].any()), "F")


def _mask(letter: str, size: Size) -> np.ndarray:
    uplink, downlink = directions(letter, size.subcarriers)
    rows = [size.uplink_users, size.downlink_users, size.links - size.users]
    return np.repeat([uplink, downlink, uplink & downlink], rows, axis=0)
