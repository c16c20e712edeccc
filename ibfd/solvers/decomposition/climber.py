"""The outer loop: propose by the priced search, and judge by the true objective."""

from typing import NamedTuple

import numpy as np

from ibfd.model.checks import IntArray
from ibfd.solvers.decomposition.association import closeness_db, handovers, seat_users
from ibfd.solvers.decomposition.kernels.kicks import DESCEND, DRAWS_PER_KICK, search
from ibfd.solvers.decomposition.kernels.mending import new_desk
from ibfd.solvers.decomposition.kernels.plan import THROUGHPUT, Plan
from ibfd.solvers.decomposition.kernels.polish import new_newton, polish
from ibfd.solvers.decomposition.layout import build_model, first_price, repriced, silent_plan
from ibfd.solvers.problem import Problem

NO_LIMIT = 10**9
P = dict(k1=4, k2=10, race=100, top=3, shakes=1.0, after=12, passes=4)
STAT = dict(polish=0, steps=0, fail=0, ok=0)


class Point(NamedTuple):
    """A polished plan and its true figures."""

    plan: Plan
    shortfall: float  # bit/s/Hz missing from the floors
    value: float  # the objective, as something to maximise

    def beats(self, other: "Point") -> bool:
        """Whether it is nearer to feasible or, both being feasible, better."""
        if self.shortfall or other.shortfall:
            return self.shortfall < other.shortfall * (1 - 1e-4)
        return self.value > other.value + 1e-7 * abs(other.value)


class Climber:
    """Improves points of one problem. No method changes the point that it is given."""

    def __init__(self, problem: Problem, effort: float, rng: np.random.Generator) -> None:
        self.model, self.effort, self.rng = build_model(problem), effort, rng
        self.closeness, self.seats = closeness_db(problem), problem.seats_per_cell
        self.every_cell = np.arange(problem.network.n_cells)
        self.n_slots = problem.network.n_cells * problem.network.n_subchannels
        cell_of = seat_users(self.closeness, self.seats)
        self.silent = silent_plan(self.model, cell_of, first_price(problem))
        self.backup = self.silent.copy()
        self.desk, self.newton = new_desk(self.silent), new_newton(self.silent)

    def judge(self, plan: Plan) -> Point:
        """Polish a plan, in place."""
        shortfall, throughput, drawn_w = polish(self.model, plan, self.newton)
        STAT["polish"] += 1
        values = throughput / (drawn_w + self.model.circuit_w), throughput, -drawn_w
        return Point(plan, shortfall, values[self.model.objective])

    def fresh(self) -> Point:
        """Fill a silent network, slot by slot."""
        return self.take_over(self._search(self.silent, DESCEND)[0])

    def take_over(self, plan: Plan) -> Point:
        """Polish a plan that was made for another objective."""
        per_watt = self.silent.terms["per_watt"][0] * (self.model.objective != THROUGHPUT)
        return self.judge(repriced(self.model, plan, per_watt))

    def climb(self, point: Point) -> Point:
        """Improve slots and association in turn."""
        point = self.kick(self.descend(point), self._count(P["k1"] * self.n_slots))
        point = self.hand_over(point)
        point = self.kick(point, self._count(P["k2"] * self.n_slots))
        return self.shake(
            point, self._count(P["shakes"] * min(1500 / self.n_slots, 4 * self.n_slots))
        )

    def descend(self, point: Point) -> Point:
        """Revise every slot and polish, for as long as that gains."""
        for _ in range(8):
            trial = self.judge(self._search(point.plan, DESCEND)[0])
            if not trial.beats(point):
                break
            point = trial
        return point

    def kick(self, point: Point, n_kicks: int, cells: IntArray | None = None) -> Point:
        """Kick slots, and check the kept kicks in batches that grow while they prove right."""
        batch = least = 1 + self.n_slots // 100
        while n_kicks > 0:
            plan, made, gain = self._search(
                point.plan, 0, min(n_kicks, 4 * self.n_slots), cells=cells, most_kept=batch
            )
            n_kicks -= made
            if gain > 0:
                trial = self.judge(plan)
                if trial.beats(point):
                    point, batch = trial, 2 * batch
                    STAT["ok"] += 1
                else:
                    batch = max(batch // 4, least)
                    n_kicks -= 8
                    STAT["fail"] += 1
        return point

    def hand_over(self, point: Point) -> Point:
        """Rank the handovers by a quick descent, and give the most promising a real try."""
        n_tries = self._count(P["top"] * max(len(point.plan.cell) / 12, 1))
        for _ in range(P["passes"]):
            start = point
            moves = handovers(self.closeness, point.plan.cell, self.seats)
            gains = [self._search(point.plan, DESCEND, move=move)[2] for move in moves]
            failures, moved = 0, set[int]()
            for index in np.argsort(gains, kind="stable")[::-1]:
                move = moves[index]
                if moved & move.keys():
                    continue
                cells = _cells_of(point.plan, move)
                trial = self.judge(self._search(point.plan, DESCEND, move=move)[0])
                trial = self.kick(trial, self._count(P["race"] * len(point.plan.links) / 32), cells)
                if trial.beats(point):
                    point, moved = trial, moved | move.keys()
                elif (failures := failures + 1) >= n_tries:
                    break
            if point is start:
                break
        return point

    def shake(self, point: Point, n_shakes: int) -> Point:
        """Force changes that the prices advise against, as they mislead where slots are few."""
        for _ in range(n_shakes):
            move: dict[int, int] = {}
            while self.rng.random() < 0.4:
                moves = handovers(self.closeness, _moved(point.plan, move), self.seats)
                if moves:
                    move |= moves[self.rng.integers(len(moves))]
            n_forced = int(self.rng.integers(1, 4))
            trial = self.judge(self._search(point.plan, n_forced, n_forced, move)[0])
            if not trial.beats(point):
                trial = self.kick(trial, P["after"], _cells_of(point.plan, move) if move else None)
            if trial.beats(point):
                point = trial
        return point

    def _count(self, usual: float) -> int:
        return int(np.ceil(self.effort * usual))

    def _search(
        self,
        start: Plan,
        n_forced: int,
        n_kicks: int = 0,
        move: dict[int, int] | None = None,
        cells: IntArray | None = None,
        most_kept: int = NO_LIMIT,
    ) -> tuple[Plan, int, float]:
        if cells is None:
            cells = _cells_of(start, move) if move else self.every_cell
        plan, draws = start.copy(), self.rng.random((n_kicks, DRAWS_PER_KICK))
        work = self.backup, self.desk, _moved(start, move or {})
        return plan, *search(self.model, plan, *work, cells, draws, n_forced, most_kept)


def _moved(plan: Plan, move: dict[int, int]) -> IntArray:
    cell_of = plan.cell.copy()
    for user, cell in move.items():
        cell_of[user] = cell
    return cell_of


def _cells_of(plan: Plan, move: dict[int, int]) -> IntArray:
    return np.array(sorted({*move.values(), *(int(plan.cell[user]) for user in move)}))
