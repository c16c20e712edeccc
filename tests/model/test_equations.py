"""Equations (2)-(12) against hand-worked cases and a link-by-link transcription."""

import itertools

import numpy as np
import pytest

import ibfd


def rates_by_loops(network, allocation):
    n_users, n_cells, n_subchannels = network.shape
    h, par = network.gain, network.params
    a, p, q = allocation.a, allocation.p, allocation.q
    down, up = np.zeros((2, *network.shape))
    for n, b, k in np.ndindex(n_users, n_cells, n_subchannels):
        me = n_cells + n
        at_user, at_bs = q[n, b, k] * par.si_user, p[n, b, k] * par.si_bs
        for m, c in itertools.product(range(n_users), range(n_cells)):
            if c == b:
                continue
            sent_down, sent_up = a[m, c, k] * p[m, c, k], a[m, c, k] * q[m, c, k]
            at_bs += sent_down * h[c, b, k] + sent_up * h[n_cells + m, b, k]
            if m != n:
                at_user += sent_down * h[c, me, k] + sent_up * h[n_cells + m, me, k]
        down[n, b, k] = np.log2(1 + p[n, b, k] * h[b, me, k] / (at_user + par.noise_w))
        up[n, b, k] = np.log2(1 + q[n, b, k] * h[me, b, k] / (at_bs + par.noise_w))
    return a * down, a * up


@pytest.mark.parametrize("seed", range(5))
def test_rates_match_a_transcription_on_asymmetric_gains(seed):
    rng = np.random.default_rng(seed)
    params = ibfd.Parameters(si_bs_db=-100, si_user_db=-110)
    network = ibfd.Network(10 ** rng.uniform(-13, -9, (7, 7, 2)), 3, params)
    allocation = ibfd.Allocation(*rng.random((3, 4, 3, 2)))
    np.testing.assert_allclose(
        ibfd.link_rates(network, allocation), rates_by_loops(network, allocation), rtol=1e-9
    )


def test_one_full_duplex_link_by_hand():
    params = ibfd.Parameters(noise_dbm=-90, si_bs_db=-110, si_user_db=-100)
    gain = np.array([[0, 1.4e-10], [3e-10, 0]])[:, :, None]
    network = ibfd.Network(gain, 1, params)
    allocation = ibfd.Allocation.from_powers([[[0.1]]], [[[0.01]]])
    np.testing.assert_allclose(np.ravel(ibfd.sinr(network, allocation)), [7, 1.5])
    rate, power_w = 3 + np.log2(2.5), 1.1 + 0.1 / 0.38 + 0.01 / 0.2
    assert ibfd.throughput(network, allocation) == pytest.approx(rate)
    assert ibfd.consumed_power(network, allocation) == pytest.approx(power_w)
    assert ibfd.energy_efficiency(network, allocation) == pytest.approx(rate / power_w)


def test_a_silent_network_draws_only_circuit_power():
    network = ibfd.random_network()
    silent = ibfd.Allocation.silent(network)
    assert ibfd.consumed_power(network, silent) == pytest.approx(3 * 1 + 12 * 0.1)
    assert ibfd.energy_efficiency(network, silent) == 0


def test_an_allocation_of_another_size_is_refused():
    with pytest.raises(ValueError, match=r"needs \[user, cell, subchannel\] = \(12, 3, 32\)"):
        ibfd.throughput(ibfd.random_network(), ibfd.Allocation.silent(ibfd.example_network()))
