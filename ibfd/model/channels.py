"""Seeded random networks: a layout, a path-loss law and Rayleigh fading."""

import numpy as np

from ibfd.model.checks import FloatArray, check_count, check_number, check_size
from ibfd.model.network import Network
from ibfd.model.parameters import Parameters

NEAREST_USER_M = 10.0
SHORTEST_LINK_M = 1.0


def random_network(
    n_cells: int = 3,
    n_users: int = 12,
    n_subchannels: int = 32,
    seed: int = 0,
    params: Parameters | None = None,
    *,
    site_spacing_m: float = 200.0,
    cell_radius_m: float = 100.0,
    loss_at_1km_db: float = 128.1,
    loss_exponent: float = 3.0,
) -> Network:
    """Draw a network as in section V of the paper.

    Sites stand on a hexagonal grid. Each user picks a cell at random and stands uniformly in its
    disc, at least 10 m from the site. Fading is Rayleigh, the same in both directions of a link
    and independent between subchannels. With one seed, more subchannels extend the same network.

    Args:
        n_cells: B, the number of base stations.
        n_users: N.
        n_subchannels: K.
        seed: The same seed gives the same network.
        params: Table I unless given.
        site_spacing_m: Distance between neighbouring base stations.
        cell_radius_m: Radius of the disc in which a cell's users stand.
        loss_at_1km_db: The constant of the path loss, which is this plus 10 θ log10(d / 1 km).
        loss_exponent: θ.
    """
    n_nodes = check_count("n_cells", n_cells) + check_count("n_users", n_users)
    check_size(n_nodes, check_count("n_subchannels", n_subchannels))
    check_number("site_spacing_m", site_spacing_m, least=0)
    check_number("cell_radius_m", cell_radius_m, least=NEAREST_USER_M)
    check_number("loss_at_1km_db", loss_at_1km_db, least=0)
    check_number("loss_exponent", loss_exponent, least=0)
    rng = np.random.default_rng(check_count("seed", seed, least=0))

    sites_m = site_spacing_m * _hexagonal_grid(n_cells)
    radius_m = np.sqrt(rng.uniform(NEAREST_USER_M**2, cell_radius_m**2, n_users))
    offset_m = radius_m * np.exp(2j * np.pi * rng.random(n_users))
    nodes_m = np.concatenate([sites_m, sites_m[rng.integers(n_cells, size=n_users)] + offset_m])
    distance_km = np.maximum(abs(nodes_m[:, None] - nodes_m), SHORTEST_LINK_M) / 1000

    loss_db = loss_at_1km_db + 10 * loss_exponent * np.log10(distance_km)
    gain = 10 ** (-loss_db[:, :, None] / 10) * _rayleigh_fading(rng, n_nodes, n_subchannels)
    return Network(gain, n_cells, params, np.column_stack([nodes_m.real, nodes_m.imag]))


def example_network() -> Network:
    """Return the network that the book follows: 2 cells, 4 users and 8 subchannels.

    Self-interference is -100 dB, where some subchannels pay in both directions and some in one.
    """
    return random_network(2, 4, 8, seed=1, params=Parameters().replace(si_db=-100))


def _hexagonal_grid(n_sites: int) -> np.ndarray:
    """Return unit-spaced sites as complex numbers, spiralling out from the origin."""
    steps = np.arange(-n_sites, n_sites + 1)
    sites = (steps[:, None] + steps * np.exp(1j * np.pi / 3)).ravel()
    turn = np.round(np.angle(sites) / (2 * np.pi), 9) % 1
    return sites[np.lexsort((turn, np.round(abs(sites), 9)))[:n_sites]]


def _rayleigh_fading(rng: np.random.Generator, n_nodes: int, n_subchannels: int) -> FloatArray:
    """Return reciprocal fading powers of mean 1, shape [node, node, subchannel]."""
    upper = np.triu(rng.exponential(size=(n_subchannels, n_nodes, n_nodes)), 1)
    return (upper + upper.transpose(0, 2, 1)).transpose(1, 2, 0)
