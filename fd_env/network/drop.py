"""One user drop of a network: who attaches where, and the mean gain and multipath of every link."""

from typing import NamedTuple

import numpy as np

from fd_env.channels.geometry import path_gain
from fd_env.channels.multipath import Multipath
from fd_env.channels.tr38901 import Links
from fd_env.errors import InputError
from fd_env.network.layout import sites, user_places
from fd_env.scenario import Scenario

_MOST_ROUNDS = 200  # of drawing twice as many users as the network holds


class NetworkDrop(NamedTuple):
    """What stays fixed through an episode. Places are complex, in metres, with each cell's BS last."""

    senders: np.ndarray  # (C, M + 1) places
    receivers: np.ndarray  # (C, N + 1)
    mean: np.ndarray  # (C, M + 1, C, N + 1) power gains
    multipath: Multipath | None  # of those links, flattened


def draw_drop(scenario: Scenario, rng: np.random.Generator) -> NetworkDrop:
    size, m, (stations, _) = scenario.network_size, scenario.num_uplink_users, sites(scenario)
    users, to_stations = _attached_users(scenario, stations, rng)
    senders, receivers = (np.column_stack([part, stations]) for part in (users[:, :m], users[:, m:]))

    draws = _link_draws(rng, size.shape[:-1])
    draws[:, :, :-1, :, -1] = to_stations[:, :, :m]
    draws[:, :, -1, :, :-1] = to_stations[:, :, m:].transpose(0, 3, 1, 2)
    between = draws[:, :, -1, :, -1]
    between[:] = np.triu(between) + np.triu(between, 1).swapaxes(1, 2)  # the same both ways

    ends = np.zeros(size.shape[:-1], int)  # how many are BSs
    ends[:, -1] += 1
    ends[..., -1] += 1
    ground_m, ends, draws = np.abs(senders[..., None, None] - receivers).ravel(), ends.ravel(), draws.reshape(5, -1)
    mean = _mean_gain(scenario, ground_m, ends, draws)
    mean[ends == 0] *= 10 ** (-scenario.inter_node_extra_loss_db / 10)
    mean[size.self_interference] = 10 ** (scenario.si_gain_db / 10)
    multipath = None
    if scenario.propagation != "power_law":
        multipath = Links(scenario, ground_m, ends, draws).multipath(size.self_interference)
    return NetworkDrop(senders, receivers, mean.reshape(size.shape[:-1]), multipath)


def _attached_users(
    scenario: Scenario, stations: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The first (C, M + N) users that attach to each BS by least loss, and their (5, C, M + N, C) draws to all BSs."""
    cells, wanted = len(stations), scenario.size.users
    users, kept, held = np.empty((cells, wanted), complex), np.empty((5, cells, wanted, cells)), np.zeros(cells, int)
    for _ in range(_MOST_ROUNDS):
        places = user_places(scenario, stations, 2 * cells * wanted, rng)
        draws = _link_draws(rng, (len(places), cells))
        serving = _mean_gain(scenario, np.abs(places[:, None] - stations), 1, draws).argmax(axis=1)
        for cell in np.flatnonzero(held < wanted):
            new = np.flatnonzero(serving == cell)[: wanted - held[cell]]
            room = slice(held[cell], held[cell] + len(new))
            users[cell, room], kept[:, cell, room] = places[new], draws[:, new]
            held[cell] += len(new)
        if (held == wanted).all():
            return users, kept
    raise InputError(
        f"Cell {held.argmin()} cannot be filled: of {_MOST_ROUNDS * len(places):,} users drawn, {held.min()} attach to "
        f"it, and it needs {wanted}. Use fewer cells, a larger site_distance_m, or a loss that grows with distance."
    )


def _link_draws(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return np.concatenate([rng.random((2, *shape)), rng.standard_normal((3, *shape))])


def _mean_gain(scenario: Scenario, ground_m: np.ndarray, stations: np.ndarray | int, draws: np.ndarray) -> np.ndarray:
    if scenario.propagation == "power_law":
        return path_gain(ground_m, scenario)
    return 10 ** (-Links(scenario, ground_m, stations, draws).loss_db() / 10)
