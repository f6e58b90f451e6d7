"""What the actions cannot change in a cell's next slots. It is worked out in blocks, to spread NumPy's overhead."""

from typing import Any, NamedTuple

import numpy as np

from fd_env.channels.batch_episodes import Episodes, PlainEpisodes
from fd_env.channels.duplex import link_masks
from fd_env.inputs import Inputs
from fd_env.problem import snr_scale
from fd_env.spaces.observation import Layout

_BLOCK_GAINS = 12_000  # of one cell
_BLOCK_VALUES = 50_000_000  # of a batch
_EPISODES_AHEAD = 4  # more would outgrow the processor's cache


class Slots(NamedTuple):
    """Arrays begin with the axes (slots, cells)."""

    truth: np.ndarray  # packed gains
    known: np.ndarray  # the tables that the BS holds
    snr: np.ndarray  # of the truth, at full power
    weights: np.ndarray
    observations: np.ndarray | None  # without the objective's part; None until one is asked for


class SlotMaker:
    def __init__(self, source: Inputs, count: int) -> None:
        self._scenario = scenario = source.scenario
        self._layout, self._rate_model, size = Layout.of_scenario(scenario), scenario.rate_model, scenario.size
        scale = snr_scale(size, scenario.ue_power_w, scenario.bs_power_w, scenario.noise_w)
        self.scale = scale.repeat(size.subcarriers, axis=1)
        self._masks = link_masks(scenario.duplex_pattern, size) if source.needs_masks else None
        most = min(_BLOCK_GAINS, _BLOCK_VALUES // count) // self._layout.length
        self.block_slots = min(max(most, 1), scenario.episode_steps + 1)
        self._ahead: dict[int, tuple[PlainEpisodes, Slots]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_ahead": {}}

    def block(self, episodes: Episodes | PlainEpisodes, first: int) -> Slots:
        """The block that starts at this slot. Calls come in order."""
        truth, known, weights = episodes.block(first, self.block_slots)
        if self._masks:
            masks, letters = self._masks
            mask = masks[letters[(first + np.arange(self.block_slots)) % len(letters)], None]
            truth *= mask
            if known is not None:
                known *= mask[:, :, None]
        return Slots(truth, truth[:, :, None] if known is None else known, truth * self.scale, weights, None)

    def observations(self, block: Slots) -> np.ndarray:
        """Those of a block. Agents that take a `Problem` never need them."""
        snr = block.snr[:, :, None] if self._layout.tables == 1 else block.known * self.scale
        return self._layout.write(snr, block.weights, self._rate_model, self._scenario.slot_ms)

    def start_ahead(self, key: int, rng: np.random.Generator) -> tuple[PlainEpisodes, Slots]:
        """Start a single cell's episode, together with those whose keys `rng` will give next, and keep them ready."""
        if key not in self._ahead:
            state = rng.bit_generator.state
            keys = [key, *rng.bit_generator.random_raw(_EPISODES_AHEAD - 1).tolist()]
            rng.bit_generator.state = state
            episodes = PlainEpisodes.of(self._scenario, keys)
            block, parts = self.block(episodes, 0), (slice(cell, cell + 1) for cell in range(len(keys)))
            arrays = (*block[:-1], self.observations(block))
            self._ahead = {
                key: (episodes.part(part), Slots(*[array[:, part] for array in arrays]))
                for key, part in zip(keys, parts, strict=True)
            }
        return self._ahead.pop(key)
