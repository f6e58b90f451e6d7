"""The search's face to Python: it scales a network, and remembers where the last slot ended."""

import math
from typing import NamedTuple

import numpy as np

from agents.network.base import NetworkAgent
from agents.network.coordinated.search import search
from agents.network.links import Links, allocations_of, links_of, refuse_traffic
from fd_env import Allocation, InputError, Network, Problem

_PASSES = 6  # over the band
_FIRST_SLOT = 4  # times the passes, with no earlier answer to start from
_REMEMBERED = 8  # answers, one for each pattern of forbidden links
_UNRELATED_DB = 4.0  # a mean change of the users' gains beyond this is another drop
_LINEAR_SNR = 1e-6  # below it a rate is proportional to the SNR
_NEGLIGIBLE = 1e-12  # as an interferer's SNR, or as a share of the best user's weighted rate
_LARGEST = 1e24  # leaves float32 room for sums and prices


class _Answer(NamedTuple):
    mean_snr: np.ndarray  # (U,), over the band
    user: np.ndarray  # (L, K)
    share: np.ndarray  # (L, K)


class Coordinated(NetworkAgent):
    """The best central search that we have for a network's weighted sum rate. Its answer is no proved optimum.

    Args:
        full_duplex: If false, no cell uses a subcarrier both ways.
        effort: Multiplies the length of the search, and so its time.
    """

    def __init__(self, *, full_duplex: bool = True, effort: float = 1.0) -> None:
        if not isinstance(full_duplex, bool | np.bool_):
            raise InputError(f"full_duplex must be True or False, not {full_duplex!r}.")
        if not isinstance(effort, int | float | np.integer | np.floating) or not 0 < effort <= 1e6:
            raise InputError(f"effort must be a number above 0 and at most 1e6, not {effort!r}.")
        self.full_duplex = bool(full_duplex)
        self.effort = float(effort)
        self.reset(0)

    def reset(self, seed: int) -> None:
        """Forget the earlier slots, and draw from `seed`."""
        self._rng = np.random.default_rng(seed)
        self._answers: dict[tuple[object, ...], _Answer] = {}

    def check(self, problem: Problem) -> None:
        """Refuse a `problem` with queues."""
        refuse_traffic("coordinated", problem)

    def allocate_network(self, network: Network) -> list[Allocation]:
        """Search from the last answer to a similar slot, if there is one.

        Args:
            network: The true gains and weights of all C cells, without queues.

        Returns:
            One feasible `Allocation` per cell.
        """
        refuse_traffic("coordinated", network)
        links = links_of(network, full_duplex=self.full_duplex)
        own = links.snr[:, links.sender, links.receiver]
        pattern = (self.full_duplex, *_pattern(network, own))
        last = self._answers.pop(pattern, None)
        mean_snr, passes = own.mean(0), math.ceil(_PASSES * self.effort)
        if last is not None and _related(mean_snr, last.mean_snr):
            user, share = last.user, last.share
        else:
            user = links.first[:-1, None].repeat(len(own), axis=1)
            share, passes = np.zeros(user.shape), _FIRST_SLOT * passes
        user, share = search(_in_float32(links), user, share, passes, self._rng)
        self._answers[pattern] = _Answer(mean_snr, user, share)
        if len(self._answers) > _REMEMBERED:
            del self._answers[next(iter(self._answers))]
        return allocations_of(network, links, user, share)


def _pattern(network: Network, own: np.ndarray) -> tuple[object, ...]:
    """The size, and which directions are open on each subcarrier, from the users' own (K, U) SNRs."""
    m, n, k = network.size
    heard = own.reshape(k, network.num_cells, m + n) > 0
    return network.gains.shape, heard[..., :m].any(-1).tobytes(), heard[..., m:].any(-1).tobytes()


def _related(mean_snr: np.ndarray, before: np.ndarray) -> bool:
    """Whether the users seem to be where they were."""
    heard = (mean_snr > 0) & (before > 0)
    return bool(10 * np.abs(np.log10(mean_snr[heard]) - np.log10(before[heard])).sum() <= _UNRELATED_DB * heard.sum())


def _in_float32(links: Links) -> Links:
    """The same problem within float32's range, with the best user's weighted rate on one subcarrier as the unit.

    A faint user's gain is boosted and its weight lowered alike. Only SNRs beyond `_LARGEST` change the problem.
    """
    noise = max(links.direct.max() / _LARGEST, 1.0)
    boost = _LINEAR_SNR / np.clip(links.direct.max(0) / noise, 1e-290, _LINEAR_SNR)
    direct, ceiling = links.direct * (boost / noise), links.ceiling * boost
    weight = links.weight / (links.weight.max() or 1.0) / boost
    rate = weight * np.log1p(np.minimum(direct, ceiling))
    useful = rate > _NEGLIGIBLE * rate.max()
    weight = weight * useful.any(0) / (rate.max() or 1.0)
    arrays = (links.snr * ((links.snr > _NEGLIGIBLE * noise) / noise), direct * useful, weight, ceiling)
    snr, direct, weight, ceiling = (np.minimum(each, _LARGEST).astype(np.float32, order="C") for each in arrays)
    return links._replace(snr=snr, direct=direct, weight=weight, ceiling=ceiling)
