"""Where the BSs of a network stand, and where its users may. Places are complex numbers, in metres."""

import numpy as np

from fd_env.scenario import Scenario

HALL_M = (120.0, 50.0)  # the indoor office of 3GPP TR 38.858, Table C.2-1
_HALL_ROWS_M = np.array([15.0, 35.0])
_HEXAGONAL_STEPS = np.array([(-1, 1), (-1, 0), (0, -1), (1, -1), (1, 0), (0, 1)])  # round a ring, anticlockwise


def sites(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The (C,) places of the BSs, and their groups, from 0 to 3, which differ between neighbours."""
    cells = scenario.num_cells
    if scenario.layout == "hexagonal":
        q, r = _hexagonal_coordinates(cells).T
        return scenario.site_distance_m * (q + r * np.exp(1j * np.pi / 3)), q % 2 + 2 * (r % 2)
    if cells == 1:
        return np.array([complex(*HALL_M) / 2]), np.zeros(1, int)
    column, row = np.divmod(np.arange(cells), 2)
    return (column + 0.5) * HALL_M[0] / (cells // 2) + 1j * _HALL_ROWS_M[row], (column + row) % 2 + 2 * row


def user_places(scenario: Scenario, stations: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Uniform over the hall, or over the ring of a BS drawn at random."""
    first, second = rng.random((2, count))
    if scenario.layout == "hall":
        return first * HALL_M[0] + 1j * second * HALL_M[1]
    inner, outer = scenario.reference_distance_m**2, scenario.cell_radius_m**2
    return rng.choice(stations, count) + np.sqrt(inner + first * (outer - inner)) * np.exp(2j * np.pi * second)


def _hexagonal_coordinates(cells: int) -> np.ndarray:
    """(C, 2) axial coordinates: the centre, and then ring after ring, each starting in the east."""
    found, ring = [np.zeros(2, int)], 0
    while len(found) < cells:
        ring += 1
        steps = _HEXAGONAL_STEPS.repeat(ring, axis=0)
        found += list(np.array([ring, 0]) + steps.cumsum(axis=0) - steps)
    return np.array(found[:cells])
