"""The channel model: where users stand and how strong their links are on average."""

import copy
from dataclasses import dataclass, field

import numpy as np

from fd_env.channels import fading, tr38901
from fd_env.channels.geometry import link_lengths_m, packed_gains, path_gain, ring_places
from fd_env.channels.multipath import Multipath
from fd_env.checks import real
from fd_env.errors import InputError
from fd_env.gains import Gains, Size, pack
from fd_env.problem import checked_gains
from fd_env.scenario import Scenario


@dataclass(eq=False)
class Drop:
    """What stays fixed through an episode. A model may subclass it to keep state between slots.

    Attributes:
        mean: Mean linear power gains, shaped as in `Gains`. An axis of length 1 stands for all users or subcarriers.
        uplink_xy_m: (M, 2) places around the BS in metres, if you have them.
        downlink_xy_m: (N, 2) places, likewise.
        multipath: Filled in from the scenario's propagation.
    """

    mean: Gains
    uplink_xy_m: np.ndarray | None = None
    downlink_xy_m: np.ndarray | None = None
    multipath: Multipath | None = field(default=None, kw_only=True)


class ChannelModel:
    """Users uniform over a ring, with the scenario's `propagation`. Subclass it for a model of your own.

    Override `drop` to change the geometry, path loss or shadowing, and keep the built-in fading. Override `fade`
    to produce each slot's gains yourself. Take all randomness from `rng`, so that the seed decides the channels.
    """

    def drop(self, scenario: Scenario, rng: np.random.Generator) -> Drop:
        """Place the users. It is called once per episode, and the scenario's fading is put on top.

        Args:
            scenario: The settings.
            rng: The source of all randomness.
        """
        (up,), (down,) = ring_places(scenario, [rng])
        ground_m, multipath = link_lengths_m(up, down), None
        if scenario.propagation == "power_law":
            gain = path_gain(ground_m, scenario)
        else:
            links = tr38901.Links.of_cell(scenario, ground_m, rng)
            gain, multipath = 10 ** (-links.loss_db() / 10), links.multipath(scenario.size.self_interference)
        mean = scenario.size.unpack(packed_gains(gain, scenario))
        return Drop(mean, np.array([up.real, up.imag]).T, np.array([down.real, down.imag]).T, multipath=multipath)

    def fade(self, scenario: Scenario, drop: Drop, rng: np.random.Generator) -> Gains:
        """The next slot's linear power gains, shaped as in `Problem`. This one fades each slot independently.

        It is called once per slot, in order, and some slots ahead of play.

        Args:
            scenario: The settings.
            drop: What the method `drop` returned for this episode.
            rng: The source of all randomness.
        """
        mean = packed_mean(drop, scenario.size)
        return scenario.size.unpack(mean * fading.Independent(scenario, drop.multipath).power(rng, 1)[0])


def with_multipath(drop: Drop, scenario: Scenario, rng: np.random.Generator) -> Drop:
    """A user's drop, with the multipath of the scenario's propagation if it brought none for this cell.

    Line of sight is drawn from the users' places, and without places no link has it. `rng` is a fresh copy of the
    drop's generator, so a drop that was rebuilt from the built-in one fades just as that does.
    """
    if drop.multipath and len(drop.multipath.direct) == scenario.size.links:
        return drop
    if drop.multipath is None and scenario.propagation == "power_law":
        return drop
    drop = copy.copy(drop)  # a model may hand the same one to every episode
    drop.multipath = None
    if scenario.propagation != "power_law":
        places = checked_places(drop, scenario.size)
        ground_m = (
            np.full(scenario.size.links, np.inf) if places is None else link_lengths_m(*(xy @ [1, 1j] for xy in places))
        )
        drop.multipath = tr38901.Links.of_cell(scenario, ground_m, rng).multipath(scenario.size.self_interference)
    return drop


def checked_places(drop: Drop, size: Size) -> list[np.ndarray] | None:
    """The (M, 2) and (N, 2) places of the users, or None if the drop does not give both."""
    if drop.uplink_xy_m is None or drop.downlink_xy_m is None:
        return None
    places = [real("uplink_xy_m", drop.uplink_xy_m), real("downlink_xy_m", drop.downlink_xy_m)]
    shapes = [(users, 2) for users in size[:2]]
    if [xy.shape for xy in places] != shapes or not all(np.isfinite(xy).all() for xy in places):
        raise InputError(f"The drop's positions must be finite, and shaped {shapes[0]} and {shapes[1]}.")
    return places


def packed_mean(drop: Drop, size: Size) -> np.ndarray:
    """A user's mean gains, packed. Their axes are never guessed: (M,) might mean users or subcarriers."""
    if not isinstance(drop, Drop):
        raise InputError(f"A channel model's drop() must return an fd_env.Drop, not {type(drop).__name__}.")
    if not isinstance(drop.mean, Gains):
        raise InputError(f"A drop's mean must be an fd_env.Gains, not {type(drop.mean).__name__}.")
    full = []
    for name, mean, shape in zip(Gains._fields, map(np.asarray, drop.mean), size.shapes, strict=True):
        fits = mean.ndim == len(shape) and all(have in (1, need) for have, need in zip(mean.shape, shape, strict=True))
        if mean.ndim and not fits:
            raise InputError(f"The drop's mean {name} has shape {mean.shape}. Give {shape}, with 1 for a shared axis.")
        full.append(np.broadcast_to(mean, shape))
    return pack(checked_gains(full, size))
