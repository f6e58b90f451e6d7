"""What a price rule may look at: a few numbers for each sender and subcarrier, from its own cell's knowledge.

A row describes a link. On each subcarrier, the BS's is that to the downlink user who is worth most at the known prices.
Nothing depends on the number of cells, users or subcarriers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.schedulers.features import LIMIT
from fd_env import Problem
from fd_env.rates import mbps_per_nat
from fd_env.simulation.network_batch import NetworkBatch
from fd_env.spaces import NATS_PER_UNIT, Layout, neighbour_values

PRICE_FEATURES = (
    "one",
    "uplink",  # 1 for a user, and -1 for the BS
    "weight",  # the link's, against the geometric mean of the cell's
    "cell_weight",  # that mean
    "sinr",  # with the budget spread evenly, against the link's mean over the band
    "band_sinr",  # that mean
    "interference",  # at the link's receiver, against its mean over the band
    "band_interference",
    "other_interference",  # the same two for the cell's receivers of the other direction
    "other_band_interference",
    "uplink_interference",  # "interference" times "uplink"
    "price",  # the neighbours', against the sender's mean over the band
    "uplink_price",  # that times "uplink"
    "log_price",  # on a scale that tells small prices apart
    "band_price",
    "other_price",  # of the other direction's senders
    "priced",  # 1 if any price has arrived, and -1 if not
    "coupling",  # 1, but down to 0.1 for a cell that has prices and hears little interference
    "usage",  # by this sender
    "uplink_usage",  # of this subcarrier, by any user
    "downlink_usage",
    "band_usage",  # of all subcarriers, both ways
    "worth",  # the link's weighted rate less the price of its power, at the best power
    "shortfall",  # of that worth, against the largest of the link's direction on this subcarrier
    "uplink_worth",  # the largest on this subcarrier
    "downlink_worth",
    "own_half",  # whether the subcarrier is the group's, in a split in two by the group's parity
    "own_other_half",  # the same for the other split in two
    "own_quarter",
    "agreed_direction",  # 1 for the uplink on four subcarriers, and for the downlink on the next four, in all cells
)
_MAX_LOG_FACTOR = 30.0
_BASE_PRICE, _BASE_WITHOUT_PRICES = 0.003, 0.1  # of the price at which an average user spreads its budget evenly
_COUPLING = ((22.0, 30.0), (0.1, 1.0))  # at these means of the interference over the noise in dB, these values
_LEAST_WEIGHT = 1e-4  # against the cell's mean


class CellState(NamedTuple):
    """One slot of several cells. Prices are in weighted nats for a sender's whole budget."""

    sinr: np.ndarray  # (cells, M + N, K) at the whole budget, against the noise and the measured interference
    weights: np.ndarray  # (cells, M + N)
    interference: np.ndarray  # (cells, N + 1, K) over the noise
    prices: np.ndarray  # (cells, M + 1, K)
    usage: np.ndarray  # (cells, M + 1, K)
    group: np.ndarray  # (cells,)
    unit: np.ndarray  # (M + 1, 1): that unit of prices, in weighted Mbit/s per watt


def state_of(problem: Problem) -> CellState:
    """A cell alone hears nobody, and knows no prices."""
    (m, n, k), snr, near = problem.size, problem.snr, problem.neighbours
    own = np.concatenate([snr.uplink, snr.downlink])[None], problem.weights[None]
    unit = _price_unit(problem.budgets_w, problem.subcarrier_bandwidth_hz)
    if near is None:
        silent = np.zeros((1, m + 1, k))
        return CellState(*own, np.zeros((1, n + 1, k)), silent, silent, np.zeros(1, int), unit)
    heard = near.interference_w[None] / problem.noise_w
    return CellState(*own, heard, near.prices[None] / unit, near.usage[None], np.array([near.group]), unit)


def state_of_batch(batch: NetworkBatch) -> CellState:
    sinr, heard = batch.known_snr[:, : batch.size.users], batch.interference_w / batch.noise_w
    unit = _price_unit(batch.budgets_w, batch.rate_model.bandwidth_hz)
    return CellState(sinr, batch.weights, heard, batch.prices / unit, batch.usage, batch.numbers[:, 1], unit)


def state_of_observations(observations: np.ndarray, layout: Layout) -> CellState:
    tables, weight_levels = layout.split(observations.astype(np.float64))
    heard, prices, usage, numbers = neighbour_values(observations, layout)
    sinr = np.expm1(tables[:, 0, : layout.size.users] * NATS_PER_UNIT)
    return CellState(sinr, np.expm1(weight_levels * math.log(2)), heard, prices, usage, numbers[:, 1], np.ones((1, 1)))


def _price_unit(budgets_w: np.ndarray, bandwidth_hz: float) -> np.ndarray:
    return mbps_per_nat(bandwidth_hz) / np.where(budgets_w > 0, budgets_w, 1.0)[:, None]


def scaled_prices(state: CellState, log_factors: np.ndarray) -> np.ndarray:
    """(cells, M + 1, K) prices in weighted Mbit/s per watt, from as many natural logarithms of factors.

    A factor multiplies the neighbours' price plus a small base price. So a factor of 1 is close to `pricing`, and a
    factor has an effect without a backhaul too.
    """
    factors = np.exp(np.clip(log_factors, -_MAX_LOG_FACTOR, _MAX_LOG_FACTOR))
    base = np.where(_priced(state), _BASE_PRICE, _BASE_WITHOUT_PRICES)
    return (state.prices + base * _mean_weight(state.weights) * state.prices.shape[-1]) * factors * state.unit


def features(state: CellState) -> np.ndarray:
    """(F, cells, M + 1, K) float32 values within `LIMIT`, in the order of `PRICE_FEATURES`."""
    (cells, senders, subcarriers), mean_weight = state.prices.shape, _mean_weight(state.weights)
    m, k, group = senders - 1, np.arange(subcarriers), state.group[:, None, None]
    weight = np.log(np.maximum(state.weights[..., None] / mean_weight, _LEAST_WEIGHT)).astype(np.float32)
    sinr, heard = _level(state.sinr / subcarriers), _level(state.interference)
    relative_price, priced = state.prices / (mean_weight * subcarriers), _priced(state)
    price, usage = _level(relative_price), state.usage.astype(np.float32)

    nats = np.maximum(sinr + weight - price.repeat([1] * m + [sinr.shape[1] - m], axis=1), 0)
    worth = np.log1p(np.exp(weight) * (nats - 1 + np.exp(-nats)))
    cell, best = np.arange(cells)[:, None, None], worth[:, m:].argmax(axis=1)[:, None]
    band_sinr, band_heard, band_price = _band_mean(sinr), _band_mean(heard), _band_mean(price)
    heard, price = heard - band_heard, price - band_price
    best_sinr, best_worth = band_sinr[cell, m + best, 0], worth[:, m:].max(axis=1, keepdims=True)
    up_usage, down_usage = usage[:, :m].sum(axis=1, keepdims=True), usage[:, m:]
    agreed, top_uplink_worth = np.where(k // 4 % 2, 1, -1), worth[:, :m].max(axis=1, keepdims=True)
    heard_db = band_heard.mean(axis=1, keepdims=True) * 10 / math.log(10)

    by_direction = {  # the users' rows, the BS's row, and the centre and scale that bring both near 0 and 1
        "uplink": (1, -1, 0, 1),
        "weight": (weight[:, :m], weight[cell, m + best, 0], 0, 2),
        "sinr": (sinr[:, :m] - band_sinr[:, :m], sinr[cell, m + best, k] - best_sinr, 0, 0.5),
        "band_sinr": (band_sinr[:, :m], best_sinr, 3, 0.5),
        "interference": (heard[:, -1:], heard[cell, best, k], 0, 0.5),
        "band_interference": (band_heard[:, -1:], band_heard[cell, best, 0], 5, 0.3),
        "other_interference": (heard[:, :-1].mean(axis=1, keepdims=True), heard[:, -1:], 0, 0.5),
        "other_band_interference": (band_heard[:, :-1].mean(axis=1, keepdims=True), band_heard[:, -1:], 5, 0.3),
        "uplink_interference": (heard[:, -1:], -heard[cell, best, k], 0, 0.5),
        "uplink_price": (price[:, :m], -price[:, m:], 0, 0.5),
        "other_price": (price[:, m:], price[:, :m].mean(axis=1, keepdims=True), 0, 0.5),
        "worth": (worth[:, :m], best_worth, 1, 1),
        "shortfall": (worth[:, :m] - top_uplink_worth, 0, 0, 1),
        "agreed_direction": (agreed, -agreed, 0, 1),
    }
    for_all_rows = {
        "one": 1,
        "cell_weight": 2 * (np.log(mean_weight) - 1.5),
        "price": 0.5 * price,
        "band_price": 0.5 * (band_price - 1.5),
        "log_price": 0.3 * priced * (_level(100 * relative_price) - math.log(100)),
        "priced": np.where(priced, 1, -1),
        "coupling": np.where(priced, np.interp(heard_db, *_COUPLING), 1),
        "usage": 2 * usage,
        "uplink_usage": 2 * up_usage - 1,
        "downlink_usage": 2 * down_usage - 1,
        "band_usage": 2 * (_band_mean(up_usage + down_usage) - 1),
        "uplink_worth": top_uplink_worth - 1,
        "downlink_worth": best_worth - 1,
        "own_half": np.where(k % 2 == group % 2, 1, -1),
        "own_other_half": np.where(k // 2 % 2 == group // 2, 1, -1),
        "own_quarter": np.where(k % 4 == group, 1.5, -0.5),
    }
    rows = np.empty((len(PRICE_FEATURES), cells, senders, subcarriers), np.float32)
    for row, name in zip(rows, PRICE_FEATURES, strict=True):
        if name in by_direction:
            users, station, centre, scale = by_direction[name]
            row[:, :m], row[:, m:] = _limited((users - centre) * scale), _limited((station - centre) * scale)
        else:
            row[:] = _limited(for_all_rows[name])
    return rows


def _priced(state: CellState) -> np.ndarray:
    """(cells, 1, 1): whether any price has arrived."""
    return np.asarray(state.prices.any(axis=(1, 2), keepdims=True))


def _mean_weight(weights: np.ndarray) -> np.ndarray:
    """The (cells, 1, 1) geometric means of the weights above zero, or 1 if there are none."""
    counted = weights > 0
    logarithms = np.log(np.where(counted, weights, 1.0)).sum(axis=1) / np.maximum(counted.sum(axis=1), 1)
    return np.exp(logarithms)[:, None, None]


def _level(values: np.ndarray) -> np.ndarray:
    return np.log(np.minimum(values, 1e30).astype(np.float32) + 1)


def _band_mean(values: np.ndarray) -> np.ndarray:
    return np.einsum("csk->cs", values)[..., None] / values.shape[-1]  # far quicker than `mean` on a short axis


def _limited(values: Any) -> np.ndarray:
    return np.asarray(values, np.float32).clip(-LIMIT, LIMIT)
