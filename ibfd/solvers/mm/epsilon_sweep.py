"""The outer loop of Algorithm 1: R_max (38), and the ε sweep (39) or Dinkelbach's method."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from tqdm import tqdm

from ibfd.model.allocation import Allocation
from ibfd.model.equations import check_fit
from ibfd.model.result import Front, Result
from ibfd.solvers.mm.as_printed import PrintedAlgorithm
from ibfd.solvers.mm.history import Row, columns
from ibfd.solvers.mm.options import Options
from ibfd.solvers.mm.point import Goal, Point
from ibfd.solvers.mm.solvers import INSTALLED
from ibfd.solvers.mm.whole_algorithm import Algorithm
from ibfd.solvers.problem import Problem, sweep_deltas

MAX_ASSIGNMENTS = 20_000  # N B K, the entries of a
MAX_ASSIGNMENTS_AS_PRINTED = 2_500
PROGRESS_DELAY_S = 3.0

InnerLoop = Algorithm | PrintedAlgorithm


def solve(problem: Problem, options: Options) -> Result:
    """Answer `ibfd.solve` with Algorithm 1."""
    with _inner_loop(problem, options) as inner:
        if problem.objective == "power":
            result = _least_power(problem, inner)
        elif problem.objective == "throughput":
            result = _conclude(problem, _most_throughput(problem, inner), inner.rows)
        elif options.outer == "dinkelbach":
            result = _dinkelbach(problem, inner)
        else:
            best = Front(_sweep(problem, inner)).best
            result = replace(best, min_throughput=float(problem.min_throughput))
    return replace(result, history=columns(inner.rows))


def sweep(problem: Problem, options: Options) -> list[Result]:
    """Answer `ibfd.pareto_front`. The steps that found R_max are in the history of δ = 1."""
    if options.outer != "epsilon":
        raise ValueError("outer='dinkelbach' finds one point, not a front: use it with ibfd.solve.")
    with _inner_loop(problem, options) as inner:
        return _sweep(problem, inner)


def _most_throughput(problem: Problem, inner: InnerLoop) -> Point:
    """Solve (38). It needs no C0: the most throughput meets that floor if anything does."""
    return inner.run(Goal(0, 1), inner.start)


def _sweep(problem: Problem, inner: InnerLoop) -> list[Result]:
    """Solve (37) for δ from 1 downwards, so that each answer is a feasible start for the next."""
    deltas = sweep_deltas(inner.options.step)
    point = _most_throughput(problem, inner)
    top = _conclude(problem, point, inner.rows)
    if not top.solved:
        rest = [replace(top, delta=delta, history=columns([])) for delta in deltas[:-1]]
        return [*rest, replace(top, delta=1.0)]
    results, seen = [], 0
    for delta in reversed(deltas):
        epsilon = max(delta * top.throughput, problem.min_throughput)
        start = point if inner.options.warm_start or delta == 1 else inner.start
        point = inner.run(Goal(1, 0, epsilon, delta), start)
        result = _conclude(replace(problem, min_throughput=epsilon), point, inner.rows[seen:])
        results.append(replace(result, delta=delta))
        seen = len(inner.rows)
        if problem.min_throughput and epsilon == problem.min_throughput:
            break
    return results[::-1]


def _least_power(problem: Problem, inner: InnerLoop) -> Result:
    """Solve (37) for one ε. If the start cannot reach it, come down from R_max instead."""
    goal = Goal(1, 0, problem.min_throughput)
    result = _conclude(problem, inner.run(goal, inner.start), inner.rows)
    if result.solved or inner.options.as_printed:
        return result
    point = _most_throughput(problem, inner)
    if _conclude(problem, point, inner.rows).solved:
        point = inner.run(goal, point)
    return _conclude(problem, point, inner.rows)


def _dinkelbach(problem: Problem, inner: InnerLoop) -> Result:
    """Maximise R - η E from η = 0, setting η to each answer's efficiency until it stops rising."""
    point, efficiency = _most_throughput(problem, inner), 0.0
    best = _conclude(problem, point, inner.rows)
    for _ in range(inner.options.max_iterations):
        if best.energy_efficiency <= efficiency * (1 + inner.options.tolerance):
            break
        efficiency = best.energy_efficiency
        point = inner.run(Goal(efficiency, 1, problem.min_throughput), point)
        best = Front([best, _conclude(problem, point, inner.rows)]).best
    return replace(best, dominated=False)


def _conclude(problem: Problem, point: Point, rows: Sequence[Row]) -> Result:
    result = problem.conclude(point.allocation(), "mm", history=columns(rows))
    if rows and all(row.solver == "none" for row in rows):
        note = " No solver could take a convex step, so this point is the start."
        return replace(result, reason=result.reason + note)
    return result


@contextmanager
def _inner_loop(problem: Problem, options: Options) -> Iterator[InnerLoop]:
    _check(problem, options)
    with tqdm(
        desc="Algorithm 1", unit=" convex steps", delay=PROGRESS_DELAY_S, leave=False,
        disable=not options.progress,
    ) as bar:  # fmt: skip
        yield (PrintedAlgorithm if options.as_printed else Algorithm)(problem, options, bar.update)


def _check(problem: Problem, options: Options) -> None:
    n_users, n_cells, n_subchannels = problem.network.shape
    limit = MAX_ASSIGNMENTS_AS_PRINTED if options.as_printed else MAX_ASSIGNMENTS
    if n_users * n_cells * n_subchannels > limit:
        raise ValueError(
            f"{n_users} users x {n_cells} cells x {n_subchannels} subchannels is past the size "
            f"limit of method='mm'{' as printed' if options.as_printed else ''}: their product "
            f"may be at most {limit:,}. Use method='decomposition'."
        )
    if isinstance(options.start, Allocation):
        check_fit(problem.network, options.start)
    if INSTALLED.isdisjoint(options.solvers):
        raise ValueError(f"None of solvers={options.solvers} is installed. Try ('CLARABEL',).")
