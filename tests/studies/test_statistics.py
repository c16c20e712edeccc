"""Means and intervals, against SciPy and against their promised coverage."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ibfd.studies import paired_gain, summarise


def rows(scheme, values, **labels):
    status = np.where(np.isnan(values), "not_found", "solved")
    columns = {"seed": range(len(values)), "status": status, "energy_efficiency": values}
    return pd.DataFrame(labels | {"scheme": scheme} | columns)


def test_the_interval_is_students():
    values = 1e9 + np.random.default_rng(0).normal(size=7)
    line = summarise(rows("one", values)).iloc[0]
    expected = stats.ttest_1samp(values - 1e9, 0).confidence_interval()
    ends = line[["energy_efficiency_low", "energy_efficiency_high"]].to_numpy(float) - 1e9
    np.testing.assert_allclose(ends, expected, atol=1e-5)


def test_a_seed_is_never_counted_twice():
    stacked = pd.concat([rows("one", np.ones(3), si_db=si_db) for si_db in (-70, -90)])
    assert summarise(stacked, "si_db")["draws"].tolist() == [3, 3]
    with pytest.raises(ValueError, match="occurs twice"):
        summarise(stacked)


def test_pairing_cancels_the_luck_of_the_draw_and_counts_failures():
    luck = np.array([100.0, 200, np.nan, 50])
    table = pd.concat([rows("new", 1.1 * np.nan_to_num(luck, nan=999)), rows("old", luck)])
    line = paired_gain(table, "new", over="old").iloc[0]
    assert line.tolist() == pytest.approx([4, 0.25, 0.1, 0.1, 0.1])


def test_the_paired_interval_covers_the_true_gain_95_times_in_100():
    rng = np.random.default_rng(1)
    parts = []
    for trial in range(400):
        luck = rng.normal(100, 15, 12)
        new, old = 1.3 * luck + rng.normal(0, 8, 12), luck + rng.normal(0, 4, 12)
        parts += [rows("new", new, trial=trial), rows("old", old, trial=trial)]
    gains = paired_gain(pd.concat(parts), "new", "old", by="trial")
    assert 0.92 < ((gains["gain_low"] < 0.3) & (gains["gain_high"] > 0.3)).mean() < 0.98


def test_a_scheme_without_a_setting_stands_for_all_its_values():
    ones = np.ones(3)
    full = [rows("full", 2 * ones, si_db=-90), rows("full", 3 * ones, si_db=-110)]
    table = pd.concat([*full, rows("half", ones)])
    assert paired_gain(table, "full", "half", by="si_db")["gain"].tolist() == [1, 2]
    with pytest.raises(ValueError, match="occurs twice"):
        paired_gain(table, "full", "half")
    with pytest.raises(ValueError, match="Did you mean 'half'"):
        paired_gain(table, "full", "halve")
