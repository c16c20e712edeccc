"""Results and fronts: what they report, and how they print."""

import numpy as np
import pytest

import ibfd

NETWORK = ibfd.Network(np.full((2, 2, 2), 1e-12), 1, ibfd.Parameters(rate_min_dl=0, rate_min_ul=0))


def point(*down_w, status="solved", reason=""):
    allocation = ibfd.Allocation.from_powers([[down_w]], np.zeros((1, 1, 2)))
    return ibfd.Result(
        network=NETWORK, allocation=allocation, status=status, reason=reason, method="test"
    )


def test_a_front_marks_only_dominated_points_and_finds_the_best():
    lopsided, spread, lavish = point(0.1, 0), point(0.03, 0.03), point(0.7, 0.7)
    front = ibfd.Front([point(0, 0, status="not_found"), lopsided, spread, lavish])
    assert [result.dominated for result in front] == [False, True, False, False]
    assert front.best.allocation is spread.allocation
    assert "dominated" in repr(front) and "not_found" in front._repr_html_()


def test_a_result_prints_its_true_figures():
    result = point(0.031, 0)
    assert result.throughput == pytest.approx(5)
    assert "4.2 bit/s/Hz/W = 5.0 bit/s/Hz / 1.18 W" in repr(result)
    assert "<td>31.00</td>" in result._repr_html_()


def test_a_reason_stays_text_in_a_notebook():
    html = point(0, 0, status="infeasible", reason="<b>rate</b>")._repr_html_()
    assert "&lt;b&gt;rate" in html and "<b>" not in html
