"""Random networks: the layout, the paper's law, the 3GPP pico model, seeds and limits."""

import numpy as np
import pytest
from scipy import stats

import ibfd
from ibfd.model import pico

both_models = pytest.mark.parametrize("channel", ["paper", "3gpp"])


def distances_km(network):
    offsets_m = network.positions_m[:, None] - network.positions_m
    return np.maximum(np.linalg.norm(offsets_m, axis=2), 1) / 1000


def test_the_default_draws_never_change():
    """Stored studies and the book's printed numbers depend on them."""
    gains = ibfd.random_network().gain[[0, 4, 14], [1, 9, 2], [0, 7, 31]]
    np.testing.assert_allclose(gains, [6.26223873e-12, 1.77342121e-12, 6.27481048e-12], rtol=1e-8)
    np.testing.assert_allclose(
        ibfd.example_network().gain[0, 2:, 0],
        [5.62843521e-12, 1.42219724e-10, 5.41393957e-10, 1.31689922e-10],
        rtol=1e-8,
    )


def test_seven_sites_form_a_hexagon_around_the_first():
    sites = ibfd.random_network(7, 1, 1, site_spacing_m=150).positions_m[:7] @ [1, 1j]
    np.testing.assert_allclose(sites, [0, *150 * np.exp(1j * np.pi / 3 * np.arange(6))], atol=1e-9)


def test_users_are_uniform_over_the_cells_and_their_discs():
    network = ibfd.random_network(3, 490, 1, site_spacing_m=1000, cell_radius_m=60)
    sites, users = np.split(network.positions_m @ [1, 1j], [3])
    cells = abs(users[:, None] - sites).argmin(axis=1)
    offsets = users - sites[cells]
    assert abs(offsets).min() >= 10 and abs(offsets).max() <= 60
    assert stats.chisquare(np.bincount(cells)).pvalue > 1e-3
    assert stats.kstest(abs(offsets) ** 2, "uniform", (100, 3500)).pvalue > 1e-3
    assert stats.kstest(np.angle(offsets), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3


@pytest.mark.parametrize(
    "options, constant, slope",
    [({}, 128.1, 30), ({"loss_at_1km_db": 0}, 0, 30), ({"loss_exponent": 3.7}, 128.1, 37)],
)
def test_the_papers_gains_are_its_law_times_rayleigh_fading(options, constant, slope):
    network = ibfd.random_network(3, 12, 512, **options)
    law = 10 ** (-(constant + slope * np.log10(distances_km(network))) / 10)
    fading = (network.gain / law[:, :, None])[np.triu_indices(15, 1)]
    assert stats.kstest(fading.ravel(), "expon").pvalue > 1e-3
    assert abs(np.corrcoef(fading[:, 1:].ravel(), fading[:, :-1].ravel())[0, 1]) < 0.02


@both_models
def test_gains_are_reciprocal(channel):
    gain = ibfd.random_network(channel=channel).gain
    np.testing.assert_array_equal(gain, gain.transpose(1, 0, 2))


@both_models
def test_a_seed_fixes_the_network_and_more_subchannels_extend_it(channel):
    few, many, other = (
        ibfd.random_network(2, 4, n_subchannels, seed, channel=channel).gain
        for n_subchannels, seed in [(3, 7), (9, 7), (3, 8)]
    )
    np.testing.assert_array_equal(few, many[:, :, :3])
    assert not np.array_equal(few, other)


@both_models
def test_nodes_in_one_place_still_have_finite_gains(channel):
    gain = ibfd.random_network(2, 1, 4, channel=channel, site_spacing_m=0).gain
    assert (gain[0, 1] > 0).all() and (gain < 1).all()


def test_both_models_share_layout_and_fading():
    paper, other = ibfd.random_network(seed=3), ibfd.random_network(seed=3, channel="3gpp")
    np.testing.assert_array_equal(paper.positions_m, other.positions_m)
    links = np.triu_indices(15, 1)
    ratio = other.gain[links] / paper.gain[links]
    np.testing.assert_allclose(ratio / ratio[:, :1], 1)


def test_the_pico_laws_at_round_distances():
    km, seen = np.array([0.01, 0.1, 1.0, 0.1]), np.array([True, True, True, False])
    np.testing.assert_allclose(pico.cell_user_loss_db(km, seen), [62.0, 82.9, 103.8, 107.9])
    np.testing.assert_allclose(pico.cell_cell_loss_db(km, seen), [58.4, 78.4, 101.9, 129.36])
    np.testing.assert_allclose(
        pico.user_user_loss_db(np.array([0.01, 0.05, 0.0501, 0.1])),
        [58.45, 72.43, 123.77, 135.78],
        atol=0.01,
    )
    np.testing.assert_allclose(
        pico.line_of_sight_probability(np.array([0.001, 0.05, 0.1, 1.0])),
        [1, 1 - 5 * np.exp(-3.12), 5 * np.exp(-10 / 3), 0],
        atol=1e-9,
    )


def test_each_kind_of_link_follows_its_own_pico_law():
    """Under the right mixture of sight and shadowing, each link's quantile is uniform."""
    size = {"n_cells": 80, "n_users": 160, "n_subchannels": 1, "site_spacing_m": 30}
    network = ibfd.random_network(**size, channel="3gpp")
    fading = ibfd.random_network(**size, loss_at_1km_db=0, loss_exponent=0).gain
    one, other = np.triu_indices(240, 1)
    loss_db = 10 * np.log10(fading[one, other, 0] / network.gain[one, other, 0])
    km = distances_km(network)[one, other]
    sight = pico.line_of_sight_probability(km)
    kinds = [
        (other < 80, pico.cell_cell_loss_db, 6),
        ((one < 80) & (other >= 80), pico.cell_user_loss_db, 10),
        (one >= 80, lambda km, _: pico.user_user_loss_db(km), 12),
    ]
    for links, law, shadowing_db in kinds:
        clear, blocked = (stats.norm.cdf(loss_db, law(km, s), shadowing_db) for s in (True, False))
        quantile = sight * clear + (1 - sight) * blocked
        assert stats.kstest(quantile[links], "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    "options, message",
    [
        ({"channel": "3GPP"}, "Did you mean '3gpp'"),
        ({"channel": "3gpp", "loss_exponent": 3.0}, "loss_exponent would have no effect"),
        ({"channel": "3gpp", "loss_at_1km_db": 140}, "loss_at_1km_db would have no effect"),
        ({"loss_exponent": -1}, "loss_exponent must be at least 0"),
        ({"loss_at_1km_db": np.nan}, "loss_at_1km_db must be a finite number"),
        ({"cell_radius_m": 5}, "cell_radius_m must be at least 10"),
        ({"n_users": 0}, "n_users must be a whole number"),
        ({"n_cells": 2.5}, "n_cells must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"n_users": 10**9}, "size limit"),
        ({"n_subchannels": 1025}, "size limit"),
        ({"n_users": 400, "n_subchannels": 100}, "size limit"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ibfd.random_network(**options)
