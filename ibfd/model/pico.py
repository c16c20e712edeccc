"""The 3GPP outdoor pico-cell model (TR 36.828), as public simulators state it.

Each kind of link has its own law. Distances are in km and losses in dB.
"""

import numpy as np

from ibfd.model.checks import BoolArray, FloatArray

# Standard deviation of shadowing, by how many of a link's two ends are base stations.
SHADOWING_DB = np.array([12.0, 10.0, 6.0])


def line_of_sight_probability(distance_km: FloatArray) -> FloatArray:
    """Return the chance that nothing stands between a base station and another node."""
    far = np.minimum(0.5, 5 * np.exp(-0.156 / distance_km))
    near = np.minimum(0.5, 5 * np.exp(-distance_km / 0.03))
    return 0.5 - far + near


def cell_user_loss_db(distance_km: FloatArray, in_sight: BoolArray) -> FloatArray:
    """Return the path loss between a base station and a user."""
    decades = np.log10(distance_km)
    return np.where(in_sight, 103.8 + 20.9 * decades, 145.4 + 37.5 * decades)


def cell_cell_loss_db(distance_km: FloatArray, in_sight: BoolArray) -> FloatArray:
    """Return the path loss between two base stations."""
    decades = np.log10(distance_km)
    clear_db = np.where(distance_km < 2 / 3, 98.4 + 20 * decades, 101.9 + 40 * decades)
    return np.where(in_sight, clear_db, 169.36 + 40 * decades)


def user_user_loss_db(distance_km: FloatArray) -> FloatArray:
    """Return the path loss between two users, who see each other up to 50 m and not beyond."""
    decades = np.log10(distance_km)
    return np.where(distance_km <= 0.05, 98.45 + 20 * decades, 175.78 + 40 * decades)


def draw_loss_db(rng: np.random.Generator, distance_km: FloatArray, n_cells: int) -> FloatArray:
    """Draw sight and shadowing once for each link, and return its loss, shape [node, node]."""
    is_cell = (np.arange(len(distance_km)) < n_cells).astype(int)
    cell_ends = is_cell[:, None] + is_cell
    in_sight = rng.random(distance_km.shape) < line_of_sight_probability(distance_km)
    laws_db = [
        user_user_loss_db(distance_km),
        cell_user_loss_db(distance_km, in_sight),
        cell_cell_loss_db(distance_km, in_sight),
    ]
    upper_db = np.triu(rng.normal(np.choose(cell_ends, laws_db), SHADOWING_DB[cell_ends]), 1)
    return upper_db + upper_db.T
