"""Bad input is refused with its cause, and good input is not altered."""

import tracemalloc

import numpy as np
import pytest

import ibfd


def gain_with(value):
    gain = np.full((3, 3, 2), 1e-9)
    gain[0, 2, 1] = value
    return gain


@pytest.mark.parametrize(
    ("gain", "cause"),
    [
        (gain_with(np.nan), r"gain\[0, 2, 1\] is nan"),
        (gain_with(np.inf), r"gain\[0, 2, 1\] is inf"),
        (gain_with(-90), "cannot be negative. For dB"),
        (gain_with(1) * 1j, r"abs\(h\)\*\*2"),
        (np.ones((3, 3)), "single subchannel"),
        (np.ones((3, 2, 4)), r"not \(3, 2, 4\)"),
        (np.ones((3, 3, 0)), r"not \(3, 3, 0\)"),
        (np.ones((1, 1, 4)), "leaves no user"),
        ([[[1.0], [1.0]], [[1.0]]], "rectangular"),
        ("gains.npy", "must hold numbers"),
    ],
)
def test_bad_gains(gain, cause):
    with pytest.raises(ValueError, match=cause):
        ibfd.Network(gain, n_cells=1)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pa_efficiency_bs": 38}, r"in \(0, 1\]"),
        ({"pa_efficiency_user": 0}, r"in \(0, 1\]"),
        ({"si_db": 70}, "Check the sign"),
        ({"noise_dbm": np.nan}, "noise_dbm must be a finite number"),
        ({"rate_min_dl": -1}, "rate_min_dl must be at least 0"),
        ({"rate_min_ul": "2"}, "rate_min_ul must be a finite number"),
        ({"circuit_bs_w": 0, "circuit_user_w": 0}, "cannot both be 0"),
        ({"noise_db": -90}, "Did you mean 'noise_dbm'"),
    ],
)
def test_bad_parameters(changes, cause):
    with pytest.raises(ValueError, match=cause):
        ibfd.Parameters().replace(**changes)


def test_the_diagonal_is_ignored_and_the_callers_array_left_alone():
    gain = gain_with(1e-9)
    gain[1, 1] = np.nan
    network = ibfd.Network(gain, n_cells=1)
    assert not network.gain[1, 1].any()
    assert np.isnan(gain[1, 1]).all() and gain.flags.writeable


@pytest.mark.parametrize(
    "build",
    [
        lambda: ibfd.random_network(3, 10**6, 32),
        lambda: ibfd.random_network(100, 300, 1000),
        lambda: ibfd.Network(np.broadcast_to(1e-9, (5000, 5000, 64)), 3),
    ],
)
def test_the_size_limit_is_applied_before_allocating(build):
    tracemalloc.start()
    with pytest.raises(ValueError, match="past the size limit"):
        build()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 1e6
