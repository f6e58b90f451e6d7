"""Many policies on the same episodes, with the environment's own rewards. It serves tuning and training."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from gymnasium.utils.seeding import np_random

from agents.schedulers.allocator import allocate
from agents.schedulers.channel_summary import summarise
from agents.schedulers.priorities import checked_priorities
from agents.schedulers.radio import Radio
from agents.schedulers.rollout.buffers import PacketTable, advance, link_bits
from agents.schedulers.state import BACKLOG_BITS, State, queues_of_cells, radio_of_cells
from fd_env import InputError, Trace
from fd_env.inputs import Inputs
from fd_env.simulation.batch import Batch

Rule = Callable[[State], np.ndarray]  # gives (policies, cells, M + N) priorities


class DrawnEpisodes(NamedTuple):
    """Channels and packets, which no action changes. The first three hold the slot after the last one too."""

    true_snr: np.ndarray  # (slots + 1, episodes, links, K)
    expected_snr: np.ndarray  # the same array where the BS knows the channel
    weights: np.ndarray  # (slots + 1, episodes, M + N)
    packets: PacketTable
    heads: np.ndarray  # (episodes, M + N), each user's first packet
    queues: np.ndarray  # `State.queues` in the first slot
    offered_mbps: np.ndarray  # (episodes,), weighted
    radio: Radio
    window_slots: float

    @property
    def slots(self) -> int:
        return len(self.weights) - 1


def draw_episodes(source: Inputs, seeds: Sequence[int], slots: int | None = None) -> DrawnEpisodes:
    """The episodes that `reset(seed=...)` starts, or their first `slots`. A channel file is shuffled."""
    scenario, slots = source.scenario, slots or source.scenario.episode_steps
    if scenario.is_network:
        raise InputError(
            f"Priorities are trained and tuned on one cell, without neighbours, and layout is {scenario.layout}. "
            "Train with layout single: the result runs in each cell of a network."
        )
    if not 0 < slots <= scenario.episode_steps:
        raise InputError(f"An episode has {scenario.episode_steps} slots, so {slots} cannot be drawn from it.")
    cells = Batch(source, len(seeds), shuffle=isinstance(source.origin, Trace))
    cells.reset([np_random(int(seed))[0] for seed in seeds], [True] * cells.count, None)
    if cells.objective.queues is None:
        raise InputError("Roll-outs need traffic, and this scenario has full buffers. Use xr, bursty or set traffic.")
    queues = queues_of_cells(cells)
    true_snr, weights = np.empty((slots + 1, *cells.true_snr.shape)), np.empty((slots + 1, *cells.weights.shape))
    expected_snr = true_snr if scenario.perfect_csi else np.empty_like(true_snr)
    for slot in range(slots + 1):
        true_snr[slot], expected_snr[slot], weights[slot] = cells.true_snr, cells.expected_snr, cells.weights
        cells.next_channel()
    tables = [cells.objective.packets(cell, slots + 1) for cell in range(cells.count)]
    offered = np.array([_offered_bits(table, weights[:-1, cell]) for cell, table in enumerate(tables)])
    offered_mbps = offered / slots / scenario.bits_per_mbps
    packets, heads = _by_user(tables, scenario.size.users)
    radio = radio_of_cells(cells)
    return DrawnEpisodes(
        true_snr, expected_snr, weights, packets, heads, queues, offered_mbps, radio, scenario.fair_window_slots
    )


def _offered_bits(table: np.ndarray, weights: np.ndarray) -> float:
    first, _, user, bits = table[table[:, 0] < len(weights)].T
    return float(bits @ weights[first.astype(int), user.astype(int)])


def _by_user(tables: Sequence[np.ndarray], users: int) -> tuple[PacketTable, np.ndarray]:
    """All episodes' packets, each user's followed by a marker, and where each user's begin."""
    marker = np.array([[np.inf, np.inf, 0.0, 0.0]])
    runs = [np.concatenate([table[table[:, 2] == user], marker]) for table in tables for user in range(users)]
    first, last, _, bits = np.concatenate(runs).T.copy()
    return PacketTable(first, last, bits), np.cumsum([0, *map(len, runs[:-1])]).reshape(-1, users)


class Rollout:
    """`policies` players of each episode, a slot at a time. They see `state`. Most of a step frees the GIL."""

    def __init__(self, episodes: DrawnEpisodes, policies: int = 1) -> None:
        self._episodes, self._slot = episodes, 0
        self._heads = np.tile(episodes.heads, (policies, 1, 1))
        self._show(episodes.queues.repeat(policies, axis=0))

    def step(self, priorities: np.ndarray) -> np.ndarray:
        """Play (policies, episodes, M + N) priorities. Returns the (policies, episodes) rewards."""
        episodes, slot, queues = self._episodes, self._slot, self.state.queues
        if slot == episodes.slots:
            raise InputError(f"These episodes ended after {slot} slots. Start a new Rollout.")
        priorities, backlog = checked_priorities(priorities, self._heads.shape), queues[:, :, BACKLOG_BITS].copy()
        user, share = allocate(episodes.expected_snr[slot], episodes.radio, priorities, backlog)
        room = link_bits(episodes.true_snr[slot], episodes.radio, user, share)
        bits_per_mbps = episodes.radio.bits_per_mbps
        delivered, queues = advance(
            episodes.packets, slot, room, bits_per_mbps, episodes.window_slots, self._heads, queues
        )
        self._slot += 1
        self._show(queues)
        return np.vecdot(delivered, episodes.weights[slot]) / bits_per_mbps

    def _show(self, queues: np.ndarray) -> None:
        episodes, slot = self._episodes, self._slot
        summary = summarise(episodes.expected_snr[slot], episodes.radio)
        self.state = State(queues, episodes.weights[slot], *summary, episodes.radio.bits_per_mbps)


def goodput(episodes: DrawnEpisodes, rule: Rule, policies: int = 1) -> np.ndarray:
    """The (policies, episodes) mean weighted goodputs in Mbit/s."""
    run = Rollout(episodes, policies)
    return np.mean([run.step(rule(run.state)) for _ in range(episodes.slots)], axis=0)
