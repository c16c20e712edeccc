"""Each constraint, broken alone, is named with its excess."""

import numpy as np
import pytest

import ibfd


@pytest.fixture
def network():
    """Two cells that do not hear each other, with an SNR of 1e6 per watt to either user."""
    gain = np.zeros((4, 4, 4))
    gain[:2, 2:] = gain[2:, :2] = 1e-9
    return ibfd.Network(gain, 2, ibfd.Parameters(si_bs_db=-np.inf, si_user_db=-np.inf))


@pytest.fixture
def arrays():
    """Both users in cell 0, each with a downlink in the first half and an uplink in the second."""
    a, p, q = np.zeros((3, 2, 2, 4))
    for user in range(2):
        a[user, 0, [user, 2 + user]] = 1
        p[user, 0, user] = q[user, 0, 2 + user] = 1023e-6  # 10 bit/s/Hz
    return {"a": a, "p": p, "q": q}


@pytest.mark.parametrize("duplex", ["full", "flexible", "half"])
def test_a_feasible_allocation_passes(network, arrays, duplex):
    report = ibfd.audit(network, ibfd.Allocation(**arrays), duplex, min_throughput=40)
    assert report and report.broken == []


@pytest.mark.parametrize(
    ("name", "index", "value", "constraint", "where", "excess"),
    [
        ("p", (0, 0, 0), 2.0, "C1", "cell 0", 2.001023 - 10**0.2),
        ("q", (1, 0, 3), 0.3, "C2", "user 1", 0.3 - 10**-0.7),
        ("p", (1, 0, 1), 7e-6, "C3", "user 1", 1.0),
        ("q", (0, 0, 2), 1e-6, "C4", "user 0", 1.0),
        ("a", (1, 0, 0), 1.0, "C5", "cell 0, subchannel 0", 1.0),
        ("a", (0, 0, 0), 0.75, "C6", "user 0, cell 0, subchannel 0", 0.25),
        ("a", (0, 1, 1), 1.0, "C7", "user 0", 1.0),
        ("p", (0, 1, 0), 0.01, "C1''", "user 0, cell 1, subchannel 0", 0.01),
        ("q", (0, 1, 0), 0.01, "C2''", "user 0, cell 1, subchannel 0", 0.01),
    ],
)
def test_one_fault_is_named(network, arrays, name, index, value, constraint, where, excess):
    arrays[name][index] = value
    (violation,) = ibfd.audit(network, ibfd.Allocation(**arrays)).violations
    assert (violation.constraint, violation.where) == (constraint, where)
    assert violation.excess == pytest.approx(excess)


def test_the_throughput_floor_forgives_one_part_in_a_million(network, arrays):
    allocation = ibfd.Allocation(**arrays)
    assert ibfd.audit(network, allocation, min_throughput=40 * (1 + 5e-7))
    assert ibfd.audit(network, allocation, min_throughput=40 * (1 + 2e-6)).broken == ["C0"]


def test_each_duplex_mode_closes_more(network, arrays):
    arrays["q"][0, 0, 0] = 1e-3
    both_ways = ibfd.Allocation(**arrays)
    arrays["p"][0, 0, [0, 2]], arrays["q"][0, 0, 2] = (0, 1e-3), 0
    reversed_halves = ibfd.Allocation(**arrays)
    for allocation, verdicts in (both_ways, [1, 0, 0]), (reversed_halves, [1, 1, 0]):
        modes = "full", "flexible", "half"
        assert [ibfd.audit(network, allocation, mode).ok for mode in modes] == verdicts


def test_a_long_report_prints_briefly():
    network = ibfd.random_network()
    report = ibfd.audit(network, ibfd.Allocation.silent(network))
    assert repr(report).startswith("Audit failed: 24 violations of C3, C4")
    assert repr(report).endswith("and 16 more in .violations")
