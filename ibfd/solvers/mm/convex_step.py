"""One step of Algorithm 1: the convex problem (37) or (38), mended, around the current point."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import cvxpy as cp
import numpy as np

from ibfd.model.checks import FloatArray
from ibfd.solvers.mm.assignment import Relaxation, assignment_rows, unmet_cost
from ibfd.solvers.mm.binary_penalty import penalty_slope
from ibfd.solvers.mm.candidates import typical_power_w
from ibfd.solvers.mm.links import Links, rate_floors, summing
from ibfd.solvers.mm.point import Goal, Point
from ibfd.solvers.mm.product_linearisation import (
    budgets,
    power_caps,
    rate_cap_expression,
    within_budgets,
)
from ibfd.solvers.mm.rate_bounds import bound_expression

MARGIN = 1 + 1e-6  # floors are raised by more than the solvers' rounding
SLACK_COST = 100.0  # of a missing bit/s/Hz, where the objective is about 1
INSTALLED = frozenset(cp.installed_solvers())


def convex_step(
    links: Links,
    point: Point,
    goal: Goal,
    solvers: Sequence[str],
    relaxation: Relaxation | None = None,
) -> Iterator[tuple[Point, str]]:
    """Yield the next point from each solver that finds one, with that solver's name.

    With a `relaxation`, a and y are variables under a penalty of weight λ. Without, only powers move.
    """
    network, around_w = links.network, point.power_w[links.live]
    typical_w = np.broadcast_to(typical_power_w(network, point), links.live.shape)[links.live]
    unit_w = np.where(around_w > 0, np.maximum(around_w, 1e-3 * typical_w), typical_w)
    power, rate = cp.Variable(links.count, nonneg=True), cp.Variable(links.count)

    # C3, C4 and C0 may be missed at a price, so that the start need not be feasible.
    floors = MARGIN * np.append(rate_floors(network), goal.epsilon)
    totals = summing(links.flow, len(floors)).tolil()
    totals[-1] = 1
    missing = cp.Variable(len(floors), nonneg=True)
    constraints = [
        budgets(links, power, unit_w),
        rate <= bound_expression(links, power, unit_w, around_w),
        totals.tocsr().multiply((floors > 0)[:, None]) @ rate + missing >= floors,
    ]
    drawn = goal.power_weight * links.drain * unit_w
    size = drawn.sum() + goal.rate_weight * links.count
    cost = drawn / size @ power - goal.rate_weight / size * cp.sum(rate)
    cost += SLACK_COST * cp.sum(missing)

    if relaxation:
        needs, weight = relaxation.needs, relaxation.weight
        previous = np.append(point.a[links.candidates], point.y)
        # The variable is the move, so that a large λ adds no large constant to the objective.
        move, unmet = cp.Variable(len(previous)), cp.Variable(needs.slots.size, nonneg=True)
        shares = previous + move
        matrix, limits = assignment_rows(links.candidates, needs)
        a = shares[links.candidate]
        constraints += [
            matrix @ cp.hstack([shares, unmet]) <= limits,
            shares >= 0,
            power_caps(links, power, unit_w, a),
            rate <= rate_cap_expression(relaxation.sinr_per_w[links.live] * unit_w, power, a),
        ]
        slope = penalty_slope(point.a) - penalty_slope(1 - point.a.sum(axis=(0, 1)))
        cost += (
            weight
            / size
            * np.append(slope[links.candidates], network.n_subchannels * penalty_slope(point.y))
            @ move
        )
        cost += (SLACK_COST + 10 * weight / size) * unmet_cost(needs) @ unmet

    for solver in attempts(cp.Problem(cp.Minimize(cost), constraints), solvers):
        power_w = within_budgets(links, unit_w * np.maximum(np.asarray(power.value), 0))
        moved = replace(point, power_w=scatter(power_w, links.live))
        if relaxation:
            new_a, new_y = np.split(np.clip(previous + move.value, 0, 1), [-point.y.size])
            moved = replace(
                moved, a=scatter(new_a, links.candidates), y=new_y.reshape(point.y.shape)
            )
        yield moved, solver


def attempts(problem: cp.Problem, solvers: Sequence[str]) -> Iterator[str]:
    """Try each solver in turn, quietly, and yield its name if it leaves a finite answer."""
    for solver in filter(INSTALLED.__contains__, solvers):
        answered = False
        # CVXPY raises ValueError where extreme gains overflow the problem's data.
        with warnings.catch_warnings(), contextlib.suppress(cp.SolverError, ValueError):
            warnings.simplefilter("ignore")
            problem.solve(solver=solver)
            answered = problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
        if answered and all(np.isfinite(x.value).all() for x in problem.variables()):
            yield solver


def scatter(values: FloatArray, mask: np.ndarray) -> FloatArray:
    """Return an array that holds `values` where `mask` is true, and 0 elsewhere."""
    array = np.zeros(mask.shape)
    array[mask] = values
    return array
