"""The literature's usual central scheme: users by weighted rate and powers by WMMSE, in turn.

It starts from equal powers. Scheduling gives each link the user with whom its subcarrier carries the highest weighted
rate at the present powers. The powers then follow the weighted minimum mean-square error iteration of Shi, Razaviyayn,
Luo and He (2011), with a multiplier for each sender's budget. Neither step can lower the weighted sum rate.

WMMSE knows no ceiling on the SINR. Here a power stops where its link reaches the ceiling, and such a link's weight
falls to the multiplier of the KKT conditions. That step is not always an ascent, so the best iterate is returned.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.jit.compiled import compiled, entry_point
from agents.jit.logarithm import log1p
from agents.network.base import NetworkAgent
from agents.network.links import Links, allocations_of, links_of, refuse_traffic
from fd_env import Allocation, Network, Problem

_ROUNDS = 40
_STEPS = 25  # of the powers, in each round
_TOLERANCE = 1e-5  # a round that changes the weighted rate by a smaller share is the last
_NEWTON_STEPS = 60
_OFF = 1e-100  # a smaller share of a budget is set to 0


class WMMSE(NetworkAgent):
    """Users by weighted rate and powers by WMMSE, in turn, from equal powers in every slot."""

    def check(self, problem: Problem) -> None:
        """Refuse a `problem` with queues."""
        refuse_traffic("wmmse", problem)

    def allocate_network(self, network: Network) -> list[Allocation]:
        """Climb to a local optimum of the weighted sum rate.

        Args:
            network: The true gains and weights of all C cells, without queues.

        Returns:
            One feasible `Allocation` per cell.
        """
        refuse_traffic("wmmse", network)
        links = links_of(network)
        user, share, _ = solve(links)
        return allocations_of(network, links, user, share)


class _Iterate(NamedTuple):
    """Arrays are (K, L)."""

    user: np.ndarray
    share: np.ndarray  # of the sender's budget
    noise: np.ndarray  # with the interference
    cost: np.ndarray  # of a unit of power: the harm to other links, and the budget's multiplier
    price: np.ndarray  # the rate's weight, times the MSE's weight, times the receiver's squared coefficient
    numerator: np.ndarray  # the next amplitude is numerator / (denominator + the budget's multiplier)
    denominator: np.ndarray
    enough: np.ndarray  # the power that reaches the ceiling


def solve(links: Links, rounds: int = _ROUNDS, tolerance: float = _TOLERANCE) -> tuple[np.ndarray, ...]:
    """The best iterate's (L, K) users and shares of the budgets, and the weighted nats after every step."""
    scale = links.weight.max() or 1.0
    links = Links(*map(np.ascontiguousarray, links._replace(weight=links.weight / scale)))
    alone = links.weight * np.log1p(np.minimum(links.direct / len(links.snr), links.ceiling))
    each_link = np.split(alone, links.first[1:-1], axis=1)
    user = np.stack([rates.argmax(1) for rates in each_link], axis=1) + links.first[:-1]
    share = (np.take_along_axis(alone, user, axis=1) > 0) / len(links.snr)
    iterate = _Iterate(user, share, *np.full((6, *user.shape), np.inf))
    best_user, best_share, history = user.copy(), share.copy(), np.zeros((rounds, _STEPS + 1))
    done = _alternate(links, iterate, np.zeros(links.snr.shape[1]), best_user, best_share, history, tolerance)
    return best_user.T, best_share.T, history[:done].ravel() * scale


@entry_point
def _alternate(
    links: Links,
    iterate: _Iterate,
    used: np.ndarray,
    best_user: np.ndarray,
    best_share: np.ndarray,
    history: np.ndarray,
    tolerance: float,
) -> int:
    """Fill `history` and the best iterate, and return the number of rounds."""
    best = 0.0
    for done in range(len(history)):
        for step in range(history.shape[1]):
            if step == 0:
                _schedule(links, iterate, used)
            else:
                _step_powers(links, iterate)
            for k in range(len(best_user)):
                history[done, step] += _weighted_rate(links, iterate, k)
            if history[done, step] > best:
                best = history[done, step]
                for k, link in np.ndindex(best_user.shape):
                    best_user[k, link], best_share[k, link] = iterate.user[k, link], iterate.share[k, link]
        if done > 0 and abs(history[done, -1] - history[done - 1, -1]) <= tolerance * best:
            return done + 1
    return len(history)


@compiled
def _noise(links: Links, iterate: _Iterate, k: int, link: int, user: int) -> float:
    """At a user's receiver on subcarrier k, with the interference of all other links."""
    noise = 1.0
    for other in range(iterate.user.shape[1]):
        if other != link and iterate.share[k, other] > 0:
            noise += iterate.share[k, other] * links.snr[k, links.sender[iterate.user[k, other]], links.receiver[user]]
    return noise


@compiled
def _rate(links: Links, k: int, user: int, power_over_noise: float) -> float:
    """Weighted, in nats."""
    return float(links.weight[user] * log1p(min(power_over_noise * links.direct[k, user], links.ceiling[user])))


@compiled
def _weighted_rate(links: Links, iterate: _Iterate, k: int) -> float:
    """Of subcarrier k. It sets `noise` for the links that send."""
    rate = 0.0
    for link in range(iterate.user.shape[1]):
        if iterate.share[k, link] > 0:
            iterate.noise[k, link] = _noise(links, iterate, k, link, iterate.user[k, link])
            rate += _rate(links, k, iterate.user[k, link], iterate.share[k, link] / iterate.noise[k, link])
    return rate


@compiled
def _rate_of_others(links: Links, iterate: _Iterate, k: int, sender: int, power: float) -> float:
    """Of the links that send on subcarrier k, when one more sender adds to their `noise`."""
    rate = 0.0
    for link in range(iterate.user.shape[1]):
        if iterate.share[k, link] > 0:
            noise = iterate.noise[k, link] + power * links.snr[k, sender, links.receiver[iterate.user[k, link]]]
            rate += _rate(links, k, iterate.user[k, link], iterate.share[k, link] / noise)
    return rate


@compiled
def _schedule(links: Links, iterate: _Iterate, used: np.ndarray) -> None:
    """Give each link its best user. A new sender takes over the link's power, as far as its budget allows."""
    user, share = iterate.user, iterate.share
    for sender in range(len(used)):
        used[sender] = 0
    for k, link in np.ndindex(user.shape):
        used[links.sender[user[k, link]]] += share[k, link]
    for k, link in np.ndindex(user.shape):
        if share[k, link] == 0:
            continue
        owner, before = links.sender[user[k, link]], float(share[k, link])
        share[k, link] = 0
        _weighted_rate(links, iterate, k)
        best, best_power = -1.0, 0.0
        sender, others = -1, 0.0
        for candidate in range(links.first[link], links.first[link + 1]):
            power = before if links.sender[candidate] == owner else min(before, 1 - used[links.sender[candidate]])
            if power <= 0 or links.direct[k, candidate] == 0:
                continue
            if sender != links.sender[candidate]:
                sender = links.sender[candidate]
                others = _rate_of_others(links, iterate, k, sender, power)
            rate = others + _rate(links, k, candidate, power / _noise(links, iterate, k, link, candidate))
            if rate > best:
                best, best_power, user[k, link] = rate, power, candidate
        share[k, link] = best_power
        used[owner] -= before
        used[links.sender[user[k, link]]] += best_power


@compiled
def _step_powers(links: Links, iterate: _Iterate) -> None:
    """One WMMSE step, from the present `noise`: the receivers and the MSEs' weights, then the amplitudes."""
    user, share, price = iterate.user, iterate.share, iterate.price
    for k in range(len(user)):
        for link in range(user.shape[1]):
            own, noise = user[k, link], iterate.noise[k, link]
            gain = links.direct[k, own] / noise
            sinr = share[k, link] * gain
            slope = links.weight[own] * sinr / (1 + sinr)
            iterate.enough[k, link] = enough = links.ceiling[own] / gain
            price[k, link] = (min(slope, enough * iterate.cost[k, link]) if enough < 1 else slope) / noise
            iterate.numerator[k, link] = links.weight[own] * gain * math.sqrt(share[k, link])
            iterate.denominator[k, link] = slope * gain
        for link in range(user.shape[1]):
            sender, harm = links.sender[user[k, link]], 0.0
            for other in range(user.shape[1]):
                if other != link:
                    harm += price[k, other] * links.snr[k, sender, links.receiver[user[k, other]]]
            iterate.cost[k, link] = harm
            iterate.denominator[k, link] += harm
    for link in range(user.shape[1]):
        for sender in range(links.sender[links.first[link]], links.sender[links.first[link + 1] - 1] + 1):
            _share_budget(links, iterate, link, sender)


@compiled
def _share_budget(links: Links, iterate: _Iterate, link: int, sender: int) -> None:
    """Set a sender's powers. Its multiplier comes from Newton's method on power^(-1/2), within a bracket."""
    multiplier, low, high = 0.0, 0.0, np.inf
    used = 0.0
    for step in range(_NEWTON_STEPS):
        used = derivative = squares = 0.0
        for k in range(len(iterate.user)):
            if links.sender[iterate.user[k, link]] == sender:
                numerator, denominator = iterate.numerator[k, link], iterate.denominator[k, link] + multiplier
                wanted = (numerator / denominator) ** 2 if denominator > 0 else 0.0
                iterate.share[k, link] = min(wanted, iterate.enough[k, link]) if wanted > _OFF else 0.0
                used += iterate.share[k, link]
                derivative += wanted / denominator if 0 < wanted < iterate.enough[k, link] else 0.0
                squares += numerator**2
        if abs(used - 1) < 1e-12 or (used < 1 and step == 0) or step == _NEWTON_STEPS - 1:
            break
        low, high = (multiplier, min(high, 1.001 * math.sqrt(squares))) if used > 1 else (low, multiplier)
        multiplier += (math.sqrt(used) - 1) * used / derivative if derivative > 0 else np.inf
        if not low < multiplier < high:
            multiplier = (low + high) / 2
    for k in range(len(iterate.user)):
        if links.sender[iterate.user[k, link]] == sender:
            iterate.share[k, link] /= max(used, 1.0)
            iterate.cost[k, link] += multiplier
