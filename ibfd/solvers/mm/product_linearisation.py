"""Product linearisation (16)-(20): a leaves the products, and caps the powers instead."""

import cvxpy as cp
import numpy as np
from scipy.sparse import diags_array
from scipy.special import rel_entr

from ibfd.model.checks import FloatArray
from ibfd.solvers.mm.links import Links, summing
from ibfd.solvers.mm.rate_bounds import LN2


def budgets(links: Links, power: cp.Expression, unit_w: FloatArray) -> cp.Constraint:
    """Return C1' (16) and C2' (18) for the powers ``unit_w * power``."""
    senders, sender = np.unique(links.sender, return_inverse=True)
    return summing(sender, len(senders)) @ diags_array(unit_w / links.budget_w) @ power <= 1


def power_caps(
    links: Links, power: cp.Expression, unit_w: FloatArray, a: cp.Expression
) -> cp.Constraint:
    """Return C1'' (17) and C2'' (19): no power without a share `a` of the slot."""
    return cp.multiply(unit_w / links.budget_w, power) <= a


def rate_cap_values(sinr: FloatArray, a: FloatArray) -> FloatArray:
    """Return the perspective a log2(1 + sinr / a) of each link, in bit/s/Hz.

    Efficient powers are so far below the budgets that (17) and (19) let a tiny a carry a whole
    rate. This cap does not, and at a = 0 or 1 it takes nothing away.
    """
    return -rel_entr(a, a + sinr) / LN2


def rate_cap_expression(
    unit_sinr: FloatArray, power: cp.Expression, a: cp.Expression
) -> cp.Expression:
    """Return `rate_cap_values` as a concave function of a and the SINR ``unit_sinr * power``."""
    size = 1 + unit_sinr
    received = cp.multiply(1 / size, a) + cp.multiply(unit_sinr / size, power)
    return (cp.multiply(np.log(size), a) - cp.rel_entr(a, received)) / LN2


def within_budgets(links: Links, power_w: FloatArray) -> FloatArray:
    """Return the powers, scaled down at any sender that a solver's rounding put over budget."""
    spent = np.bincount(links.sender, power_w / links.budget_w)
    return power_w / np.maximum(spent[links.sender], 1)
