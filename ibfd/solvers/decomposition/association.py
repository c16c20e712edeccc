"""Which cell each user starts in, and the handovers worth trying."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ibfd.model.checks import FloatArray, IntArray
from ibfd.solvers.problem import Problem

CANDIDATE_CELLS = 3
CLOSED_DB = -1e6


def closeness_db(problem: Problem) -> FloatArray:
    """Return the mean gain between each user and each cell that it may join, [user, cell]."""
    network, par = problem.network, problem.network.params
    down, up = network.gain_dl.mean(axis=2), network.gain_ul.mean(axis=2)
    # A direction without a floor may be dead at no cost; one with a floor may not.
    either = down + up
    down, up = down if par.rate_min_dl else either, up if par.rate_min_ul else either
    level_db = 5 * (np.log10(down + 1e-300) + np.log10(up + 1e-300))
    return np.where(problem.open_cells, level_db, CLOSED_DB)


def seat_users(closeness: FloatArray, seats: int) -> IntArray:
    """Put each user in its closest cell, as far as cells of this many seats allow."""
    n_users, n_cells = closeness.shape
    closest = closeness.argmax(axis=1)
    seats = max(seats, -(-n_users // n_cells))
    if np.bincount(closest).max() <= seats:
        return closest
    seated = linear_sum_assignment(np.repeat(closeness, seats, axis=1), maximize=True)[1] // seats
    return np.where(closeness[np.arange(n_users), seated] > CLOSED_DB, seated, closest)


def handovers(closeness: FloatArray, cell_of: IntArray, seats: int) -> list[dict[int, int]]:
    """List changes of association as {user: new cell}. To enter a full cell, two users swap."""
    near = np.argsort(-closeness, axis=1, kind="stable")[:, :CANDIDATE_CELLS]
    moves: list[dict[int, int]] = []
    for user, home in enumerate(cell_of.tolist()):
        for cell in near[user].tolist():
            if cell == home or closeness[user, cell] == CLOSED_DB:
                continue
            members = np.flatnonzero(cell_of == cell).tolist()
            if len(members) < seats:
                moves.append({user: cell})
            else:
                moves += [{user: cell, other: home} for other in members if home in near[other]]
    return moves
