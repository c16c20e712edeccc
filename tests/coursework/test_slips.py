"""More answers, right and wrong, against the real tests. For speed they run in this process."""

import nbformat
import pytest

from coursework.reading import read_cells
from coursework.script import assemble

SINR = "    h, par = network.gain[:, :, k], network.params\n"
PACKAGES_SINR = """    from ibfd import sinr as mine
    return [x[user, cell, k] for x in mine(network, ibfd.Allocation.from_powers(p, q))]
"""
EFFICIENCY = "np.sum(rates) / (amplifiers_w + circuits_w)"
BOTH_SINRS = "2a_other_cells 2b_self_interference"
CASES = {
    "1_rates": [
        ("db_to_ratio(level_dbm) / 1000", "db_to_ratio(level_dbm)", "1_decibels"),
        (
            "db_to_ratio(level_dbm) / 1000",
            "ibfd.model.parameters.dbm_to_w(level_dbm)",
            "1_decibels",
        ),
        ("par.si_user", "par.si_bs", "2b_self_interference"),
        ("par.si_user", "par.si_user_db", BOTH_SINRS),
        ("q[m, c, k] * h[other, node]", "0", "2a_other_cells"),
        ("h[other, cell]", "h[cell, other]", "2a_other_cells"),
        (SINR, PACKAGES_SINR, BOTH_SINRS),
        ("np.log2(1 + np.asarray(sinr))", "np.where(sinr == 7, 3, sinr)", "3a_rate"),
        ("np.sum(q) / par.pa_efficiency_user", "np.sum(q) / 0.2", "3b_efficiency"),
        (
            EFFICIENCY,
            "ibfd.energy_efficiency(network, ibfd.Allocation.from_powers(p, q))",
            "3b_efficiency",
        ),
        (".max() >= 1", ".max() >= np.inf", "4b_impossible_targets"),
        ("(targets / wanted)[:, None]", "(targets / wanted)", "4a_least_powers"),
        (
            "1 / np.abs(np.linalg.eigvals(relative))",
            "np.abs(np.linalg.eigvals(relative))",
            "4c_ceiling",
        ),
        ("np.abs(np.linalg.eigvals(relative)).max()", "max(np.linalg.eigvals(relative))", ""),
    ],
    "2_binaries": [
        (", x >= p - p_max * (1 - a)", "", "1a_exact_when_binary 1b_tight_in_between"),
        ("x <= p_max * a", "x <= 100 * p_max * a", "1b_tight_in_between"),
        ("2.0**rate", "np.exp(rate)", "2a_relaxed_share"),
        ("rate / np.log2", "rate / np.log", "2b_time_share"),
        ("np.sum(a - a**m)", "__import__('ibfd').mm.penalty(a)", "3a_penalty"),
        ("m ** (-1 / (m - 1))", "0.5", "3c_tipping_point"),
        ("axis=1) >= need", "axis=1) == need", "4a_linear_program"),
        ("gradient(iterates[-1])", "gradient(iterates[0])", "4b_penalty_method"),
        ("np.ceil(need)", "1", "6_mended"),
        ("cp.HIGHS", "cp.CLARABEL", ""),
    ],
    "3_power_control": [
        ("np.log(2) * (1 + cross @ x)", "1 + cross @ x", "1_jacobian 2_bound"),
        ("cross = snr * (1 - np.eye(len(x)))", "return measured_slope(snr, x)", "1_jacobian"),
        ("jacobian(snr, around) @", "jacobian(snr, x) @", "2_bound"),
        ("g(snr, around) - jacobian(snr, around) @ (x - around)", "g(snr, x)", "2_bound"),
        ("cp.min(concave", "cp.sum(concave", "3_max_min_step"),
        ("@ x) / np.log(2)", "@ x)", "3_max_min_step 5a_least_power_step"),
        ("score(visited[-1]) - score(visited[-2])", "1e9", "4_loop"),
        ("[x >= 0, x <= 1, concave", "[x >= 0, concave", "5b_infeasible_step"),
    ],
    "4_sweep": [
        ("return None", "return fill(cell, np.inf)", "2b_ends_of_the_front"),
        ("cell.cap_w + 1 / cell.sinr_per_w.min()", "100", "2a_least_power"),
        ("cell.kappa / (price", "1 / (price", "1b_best_response"),
        ("np.arange(1, n + 1)", "np.arange(n)", "3a_grid"),
        ("if at_left < at_right", "if value(left) < value(right)", "3b_golden_section"),
        ("left if at_left > at_right else right", "(low + high) / 2", ""),
        ("abs(throughput - price * power)", "throughput - achieved[-1] * power", "4_dinkelbach"),
    ],
}


def failed_tests(assignment, notebook, path, student):
    nbformat.write(notebook, path)
    failed, namespace = set(), {"__name__": "student"}
    for step in assemble(assignment, read_cells(path)[0], student):
        if step.is_test or step.is_setup or step.changed:
            try:
                exec(step.code, namespace)
            except AssertionError:
                failed.add(step.master.id)
    return failed


@pytest.mark.parametrize(
    ("name", "old", "new", "lost"), [(name, *case) for name in CASES for case in CASES[name]]
)
def test_a_change_loses_just_these_tasks(assignments, answered, tmp_path, name, old, new, lost):
    notebook = answered(assignments[name], changes={old: new}, by_hand=False)
    # Each case is another student, so the rest of the model is tried on many networks.
    failed = failed_tests(assignments[name], notebook, tmp_path / "n.ipynb", student=old + new)
    assert failed == set(lost.split())
