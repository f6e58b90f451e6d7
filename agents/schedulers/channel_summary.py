"""A slot's channel in a few numbers for each user and each pair."""

import math

import numpy as np

from agents.jit.compiled import compiled, entry_point
from agents.jit.simd import WIDTH, Lanes, full, load, log1p, minimum, total
from agents.schedulers.allocator.channel import Channel, inter_node_row, prepare, self_interference_row
from agents.schedulers.allocator.pair import LinkVectors, solve_pair
from agents.schedulers.radio import DOWN, UP, Radio


@entry_point
def summarise(snr: np.ndarray, radio: Radio) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `band_bits`, `single_bits` and `paired` of a `State`, from (cells, links, K) SNRs."""
    cells, m = len(snr), radio.uplink_users
    band, single = np.zeros((cells, radio.users)), np.zeros((cells, radio.users))
    paired = np.ones((cells, 2, m, radio.users - m))
    for cell in range(cells):
        channel = prepare(snr[cell], radio)
        for user in range(radio.users):
            link = channel.links[user]
            if link.subcarriers:
                band[cell, user] = link.bits_per_nat * _band_nats(channel, user)
                best_nats = math.log1p(min(link.best_snr, link.max_sinr))
                single[cell, user] = link.bits_per_nat * link.subcarriers * best_nats
        for up in range(m):
            for down in range(m, radio.users):
                if band[cell, up] > 0 and band[cell, down] > 0:
                    up_bits, down_bits = _paired_bits(channel, up, down)
                    paired[cell, UP, up, down - m] = min(up_bits / band[cell, up], 1.0)
                    paired[cell, DOWN, up, down - m] = min(down_bits / band[cell, down], 1.0)
    return band, single, paired


@compiled
def _band_nats(channel: Channel, user: int) -> float:
    """At equal power on the subcarriers that it can use."""
    link, nats = channel.links[user], full(0.0)
    for k in range(0, channel.subcarriers, WIDTH):
        nats = nats + log1p(minimum(load(channel.snr, (user, k)) * (1 / link.subcarriers), link.max_sinr))
    return total(nats)


@compiled
def _paired_bits(channel: Channel, up: int, down: int) -> tuple[float, float]:
    """Both users' bits, where their nats count the same and neither exceeds equal power."""
    snr, up_nats, down_nats = channel.snr, full(0.0), full(0.0)
    for k in range(0, channel.subcarriers, WIDTH):
        _, _, more_up, more_down = solve_pair(
            _link(channel.links[up], load(snr, (up, k)), load(snr, (inter_node_row(channel, up, down), k))),
            _link(channel.links[down], load(snr, (down, k)), load(snr, (self_interference_row(channel), k))),
        )
        up_nats, down_nats = up_nats + more_up, down_nats + more_down
    return total(up_nats) * channel.links[up].bits_per_nat, total(down_nats) * channel.links[down].bits_per_nat


@compiled
def _link(link: np.recarray, snr: Lanes, leak: Lanes) -> LinkVectors:
    share = 1 / link.subcarriers
    return LinkVectors(snr, leak, full(1.0), full(4 * (share + 1 / link.mean_snr)), full(share), full(link.max_sinr))
