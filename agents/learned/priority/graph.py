"""What the network sees: the users that have a backlog, and how any two of them in a cell get in each other's way."""

import math
from typing import NamedTuple

import numpy as np

from agents.jit.compiled import compiled, entry_point
from agents.schedulers.features import FEATURES

EDGES = (  # of a sender, as a receiver sees it
    "same_direction",
    "opposite_directions",
    "loses",  # the share of its band that the receiver loses if they are paired
    "partner_loses",
    "takes",  # in the same direction, the share of the receiver's slots left that the sender needs at an even pace
    "spoils",  # in opposite directions, that share times what both lose
    "better_takes",  # the same two, where the sender's oldest packet earns more for each slot that it still needs
    "better_spoils",
)
EDGE_FEATURES = len(EDGES)
_WEIGHT, _BAND, _PROGRESS, _SLOTS_LEFT, _PRESSURE = map(
    FEATURES.index, ("log_weight", "log_band", "log_progress", "log_slots_left", "pressure")
)
_CLEARLY_BETTER = 0.2  # in the logarithm of that yield


class Graph(NamedTuple):
    """A batch of cells, one after another."""

    starts: np.ndarray  # (cells + 1,), where each cell's nodes begin
    places: np.ndarray  # (nodes,), flat indices into a (cells, M + N) array
    nodes: np.ndarray  # (nodes, features)
    edges: np.ndarray  # (edges, EDGE_FEATURES): for each node, one from every other node of its cell


@entry_point
def graph_of(features: np.ndarray, paired: np.ndarray) -> Graph:
    """From (cells, M + N, F) features and (episodes, 2, M, N) shares kept. Cells go through the episodes in turn."""
    cells, users, columns = features.shape
    starts, places, edge_count = np.zeros(cells + 1, np.intp), np.empty(cells * users, np.intp), 0
    for cell in range(cells):
        count = 0
        for user in range(users):
            places[starts[cell] + count] = cell * users + user
            count += features[cell, user, 0] > 0
        starts[cell + 1] = starts[cell] + count
        edge_count += count * (count - 1)

    nodes, edges = np.empty((starts[-1], columns), np.float32), np.zeros((edge_count, EDGE_FEATURES), np.float32)
    edge = 0
    for cell in range(cells):
        rows, kept = features[cell], paired[cell % len(paired)]
        for node in range(starts[cell], starts[cell + 1]):
            user = places[node] - cell * users
            for column in range(columns):
                nodes[node, column] = rows[user, column]
            for neighbour in range(starts[cell], starts[cell + 1]):
                if neighbour != node:
                    _describe_edge(edges[edge], rows, kept, user, places[neighbour] - cell * users)
                    edge += 1
    return Graph(starts, places[: starts[-1]], nodes, edges)


@compiled
def _describe_edge(edge: np.ndarray, rows: np.ndarray, kept: np.ndarray, receiver: int, sender: int) -> None:
    uplink_users, earlier = kept.shape[1], rows[sender, _SLOTS_LEFT] - rows[receiver, _SLOTS_LEFT]
    share = rows[sender, _PRESSURE] * (math.exp(earlier) if earlier < 0 else 1.0)
    lead = (_log_yield(rows, sender) - _log_yield(rows, receiver)) / _CLEARLY_BETTER
    better, direction = min(max(0.5 + lead / 2, 0.0), 1.0), int(receiver >= uplink_users)
    if direction == int(sender >= uplink_users):
        edge[0], edge[4], edge[6] = 1, share, share * better
    else:
        m, n = min(receiver, sender), max(receiver, sender) - uplink_users
        edge[1], edge[2], edge[3] = 1, 1 - kept[direction, m, n], 1 - kept[1 - direction, m, n]
        edge[5] = share * (edge[2] + edge[3])
        edge[7] = edge[5] * better


@compiled
def _log_yield(rows: np.ndarray, user: int) -> float:
    return rows[user, _WEIGHT] + rows[user, _BAND] + rows[user, _PROGRESS]
