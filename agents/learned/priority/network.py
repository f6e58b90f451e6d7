"""A message-passing network that gives each user a log priority and, for PPO's critic, a value.

    state     = relu(features A)
    message   = relu(state B + the sender's state C + edge D)           in each of `depth` rounds
    state     = relu(features E + state F + sum of messages G + largest message H)
    outputs   = state O

The relu is leaky, and the largest message is at least 0. The first feature is 1 and so is one of the first two of an
edge, which provides the biases. All weights are rows of one float32 matrix with `width` columns, a multiple of 16. The
gradient is written out, as a slot has so few nodes that torch's cost for each operation would be most of the time.
"""

from typing import NamedTuple

import numpy as np

from agents.jit.compiled import allocating, compiled, entry_point
from agents.jit.simd import WIDTH, load, maximum, store, total, where
from agents.learned.priority.graph import EDGE_FEATURES, Graph, graph_of

OUTPUTS = 2
_SUM_SCALE = 0.25
_LEAK = 0.1  # without it, half of the units end up never active


class Round(NamedTuple):
    """The matrices B to H."""

    receiver: np.ndarray
    sender: np.ndarray
    edge: np.ndarray
    features: np.ndarray
    state: np.ndarray
    total: np.ndarray
    largest: np.ndarray


class Activations(NamedTuple):
    outputs: np.ndarray  # (nodes, OUTPUTS)
    states: np.ndarray  # (depth + 1, nodes, width)
    messages: np.ndarray  # (depth, edges, width)
    pooled: np.ndarray  # (depth, 2, nodes, width): the sum and the largest


def is_whole(weights: np.ndarray, features: int) -> bool:
    """Whether the weights have the shape of a network of some width and depth."""
    if weights.ndim != 2 or not weights.size or weights.shape[1] % WIDTH:
        return False
    depth, rest = divmod(len(weights) - features - OUTPUTS, 5 * weights.shape[1] + EDGE_FEATURES + features)
    return depth >= 1 and not rest


def layer_rows(features: int, width: int, depth: int) -> list[int]:
    """How many rows each line of the formulas above takes: its number of inputs, but for O, which is transposed."""
    return [features, *depth * [2 * width + EDGE_FEATURES, features + 3 * width], OUTPUTS]


def initial_weights(features: int, width: int, depth: int, rng: np.random.Generator) -> np.ndarray:
    """Random, but with O at zero: the untrained network gives all users the same priority."""
    layers = [rng.standard_normal((rows, width)) / rows**0.5 for rows in layer_rows(features, width, depth)]
    layers[-1][:] = 0
    return np.concatenate(layers, dtype=np.float32)


@entry_point
def log_priorities(population: np.ndarray, features: np.ndarray, paired: np.ndarray) -> np.ndarray:
    """(P, E, M + N) from P weight matrices and (P, E, M + N, F) features. An empty queue gets minus infinity."""
    policies, episodes, users, _ = features.shape
    logs = np.full((policies, episodes * users), -np.inf)
    for policy in range(policies):
        graph = graph_of(features[policy], paired)
        outputs = forward(population[policy], graph).outputs
        for node in range(len(outputs)):
            logs[policy, graph.places[node]] = outputs[node, 0]
    return logs.reshape(policies, episodes, users)


@entry_point
def forward(weights: np.ndarray, graph: Graph) -> Activations:
    (nodes, features), width = graph.nodes.shape, weights.shape[1]
    depth = (len(weights) - features - OUTPUTS) // (5 * width + EDGE_FEATURES + features)
    states = np.zeros((depth + 1, nodes, width), np.float32)
    messages = np.zeros((depth, len(graph.edges), width), np.float32)
    pooled = np.zeros((depth, 2, nodes, width), np.float32)
    _add_product(states[0], graph.nodes, weights[:features])
    _rectify(states[0], states[0])
    for number in range(depth):
        matrices, state, new = _round(weights, features, number), states[number], states[number + 1]
        ends = np.zeros((2, nodes, width), np.float32)
        _add_product(ends[0], state, matrices.receiver)
        _add_product(ends[1], state, matrices.sender)
        _add_product(messages[number], graph.edges, matrices.edge)
        _pass_messages(graph.starts, ends, messages[number], pooled[number])
        _add_product(new, graph.nodes, matrices.features)
        _add_product(new, state, matrices.state)
        _add_product(new, pooled[number, 0], matrices.total)
        _add_product(new, pooled[number, 1], matrices.largest)
        _rectify(new, new)
    outputs = np.zeros((nodes, OUTPUTS), np.float32)
    _project(outputs, states[depth], weights[-OUTPUTS:])
    return Activations(outputs, states, messages, pooled)


@entry_point
def backward(weights: np.ndarray, graph: Graph, activations: Activations, d_outputs: np.ndarray) -> np.ndarray:
    """The gradient in the weights, from the gradient in the outputs. A name with d_ is the gradient in that value."""
    _, states, messages, pooled = activations
    (nodes, features), width = graph.nodes.shape, weights.shape[1]
    d_weights, d_states = np.zeros(weights.shape, np.float32), np.zeros(states.shape, np.float32)
    _add_product(d_weights[-OUTPUTS:], d_outputs.T, states[-1])
    _add_product(d_states[-1], d_outputs, weights[-OUTPUTS:])
    for number in range(len(messages) - 1, -1, -1):
        matrices, d_matrices = _round(weights, features, number), _round(d_weights, features, number)
        state, d_state, d_new = states[number], d_states[number], d_states[number + 1]
        d_pooled, d_ends = np.zeros((2, nodes, width), np.float32), np.zeros((2, nodes, width), np.float32)
        d_messages = np.empty(messages[number].shape, np.float32)
        _rectify(d_new, states[number + 1])
        _add_product(d_matrices.features, graph.nodes.T, d_new)
        _undo_product(d_new, state, matrices.state, d_state, d_matrices.state)
        _undo_product(d_new, pooled[number, 0], matrices.total, d_pooled[0], d_matrices.total)
        _undo_product(d_new, pooled[number, 1], matrices.largest, d_pooled[1], d_matrices.largest)
        _undo_messages(graph.starts, messages[number], pooled[number, 1], d_pooled, d_messages, d_ends)
        _add_product(d_matrices.edge, graph.edges.T, d_messages)
        _undo_product(d_ends[0], state, matrices.receiver, d_state, d_matrices.receiver)
        _undo_product(d_ends[1], state, matrices.sender, d_state, d_matrices.sender)
    _rectify(d_states[0], states[0])
    _add_product(d_weights[:features], graph.nodes.T, d_states[0])
    return d_weights


@allocating
def _round(weights: np.ndarray, features: int, number: int) -> Round:
    width = weights.shape[1]
    rows = weights[features + number * (5 * width + EDGE_FEATURES + features) :]
    update = rows[2 * width + EDGE_FEATURES :]
    square = update[features:]
    return Round(
        rows[:width],
        rows[width : 2 * width],
        rows[2 * width : 2 * width + EDGE_FEATURES],
        update[:features],
        square[:width],
        square[width : 2 * width],
        square[2 * width : 3 * width],
    )


@compiled
def _pass_messages(starts: np.ndarray, ends: np.ndarray, messages: np.ndarray, pooled: np.ndarray) -> None:
    """Add the receiver's and the sender's part to each message, and pool those that a node receives."""
    edge = 0
    for cell in range(len(starts) - 1):
        for node in range(starts[cell], starts[cell + 1]):
            for neighbour in range(starts[cell], starts[cell + 1]):
                if neighbour != node:
                    for j in range(0, messages.shape[1], WIDTH):
                        parts = load(messages, (edge, j)) + load(ends, (0, node, j)) + load(ends, (1, neighbour, j))
                        message = maximum(parts, _LEAK * parts)
                        store(messages, (edge, j), message)
                        store(pooled, (0, node, j), load(pooled, (0, node, j)) + _SUM_SCALE * message)
                        store(pooled, (1, node, j), maximum(load(pooled, (1, node, j)), message))
                    edge += 1


@compiled
def _undo_messages(
    starts: np.ndarray,
    messages: np.ndarray,
    largest: np.ndarray,
    d_pooled: np.ndarray,
    d_messages: np.ndarray,
    d_ends: np.ndarray,
) -> None:
    edge = 0
    for cell in range(len(starts) - 1):
        for node in range(starts[cell], starts[cell + 1]):
            for neighbour in range(starts[cell], starts[cell + 1]):
                if neighbour != node:
                    for j in range(0, messages.shape[1], WIDTH):
                        message = load(messages, (edge, j))
                        d_top = where(message == load(largest, (node, j)), load(d_pooled, (1, node, j)), 0.0)
                        d_message = _SUM_SCALE * load(d_pooled, (0, node, j)) + d_top
                        d_message = where(message > 0.0, d_message, _LEAK * d_message)
                        store(d_messages, (edge, j), d_message)
                        store(d_ends, (0, node, j), load(d_ends, (0, node, j)) + d_message)
                        store(d_ends, (1, neighbour, j), load(d_ends, (1, neighbour, j)) + d_message)
                    edge += 1


@compiled
def _add_product(out: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """out += left @ right. Unlike BLAS it starts no threads, and a row's sums do not depend on the other rows.

    Four rows go together, which keeps the adders busy. Past the end, the last row stands in for the missing ones.
    """
    last = len(out) - 1
    for first in range(0, len(out), 4):
        a, b, c, d = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
        for j in range(0, out.shape[1], WIDTH):
            w, x, y, z = load(out, (a, j)), load(out, (b, j)), load(out, (c, j)), load(out, (d, j))
            for k in range(len(right)):
                row = load(right, (k, j))
                w, x, y, z = w + left[a, k] * row, x + left[b, k] * row, y + left[c, k] * row, z + left[d, k] * row
            store(out, (a, j), w)
            store(out, (b, j), x)
            store(out, (c, j), y)
            store(out, (d, j), z)


@compiled
def _project(out: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """out += left @ right.T"""
    for i in range(len(left)):
        for k in range(len(right)):
            for j in range(0, left.shape[1], WIDTH):
                out[i, k] += total(load(left, (i, j)) * load(right, (k, j)))


@allocating
def _undo_product(
    d_out: np.ndarray, left: np.ndarray, right: np.ndarray, d_left: np.ndarray, d_right: np.ndarray
) -> None:
    _add_product(d_left, d_out, _transposed(right))
    _add_product(d_right, left.T, d_out)


@allocating
def _transposed(matrix: np.ndarray) -> np.ndarray:
    result = np.empty((matrix.shape[1], matrix.shape[0]), np.float32)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@compiled
def _rectify(values: np.ndarray, gate: np.ndarray) -> None:
    """Scale down the values whose gate is not positive."""
    for i in range(len(values)):
        for j in range(0, values.shape[1], WIDTH):
            value = load(values, (i, j))
            store(values, (i, j), where(load(gate, (i, j)) > 0.0, value, _LEAK * value))
