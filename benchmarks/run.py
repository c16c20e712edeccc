"""Time the solvers side by side, each row in a fresh process.

python -m benchmarks.run [--only WORD] [--seeds 3]
"""

import argparse
import os
import platform
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import ibfd

Size = tuple[int, int, int]
SMALL, PAPER, LARGE, TENFOLD = (2, 4, 8), (3, 12, 32), (7, 42, 64), (30, 120, 32)


def decomposition(network: ibfd.Network) -> tuple[float, bool]:
    """Return the efficiency of the default method, and whether it is feasible."""
    result = ibfd.solve(network)
    return result.energy_efficiency, result.solved


def mm_sweep(network: ibfd.Network) -> tuple[float, bool]:
    """The same for the best point of Algorithm 1's ten-point sweep, R_max included."""
    result = ibfd.pareto_front(network, "mm", progress=False).best
    return result.energy_efficiency, result.solved


def greedy(network: ibfd.Network) -> tuple[float, bool]:
    """The same for the strongest cell, the best subchannel and optimised powers."""
    from benchmarks.greedy import greedy_allocation  # keeps Numba out of the other rows' memory

    allocation = greedy_allocation(network)
    return ibfd.energy_efficiency(network, allocation), ibfd.audit(network, allocation).ok


def upper_bound(network: ibfd.Network) -> tuple[float, bool]:
    """The same for the bound, which is 0 where nothing is feasible."""
    bound = ibfd.upper_bound(network)
    return bound, bound > 0


class Row(NamedTuple):
    """One line of the table."""

    task: Callable[[ibfd.Network], tuple[float, bool]]
    size: Size
    si_db: float = -70
    target_s: float | None = None


ROWS = [
    Row(decomposition, SMALL, target_s=0.15),
    Row(mm_sweep, SMALL, target_s=5),
    Row(decomposition, PAPER, target_s=1),
    Row(mm_sweep, PAPER, target_s=60),
    Row(upper_bound, PAPER, target_s=60),
    Row(decomposition, PAPER, -110, target_s=1),
    Row(mm_sweep, PAPER, -110, target_s=60),
    Row(upper_bound, PAPER, -110, target_s=60),
    Row(decomposition, LARGE, target_s=20),
    Row(decomposition, TENFOLD, target_s=120),
    Row(greedy, TENFOLD),
]


def measure(row: Row, n_seeds: int) -> tuple[list[float], float, int, float]:
    """Return each seed's seconds, the mean efficiency, how many were feasible, and peak MB."""
    row.task(ibfd.random_network(1, 2, 4))  # imports, and loads what is compiled
    seconds, answers = [], []
    for seed in range(n_seeds):
        network = ibfd.random_network(*row.size, seed).with_params(si_db=row.si_db)
        start_s = time.perf_counter()
        answers.append(row.task(network))
        seconds.append(time.perf_counter() - start_s)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak / (1e6 if sys.platform == "darwin" else 1e3)
    efficiencies, feasible = zip(*answers, strict=True)
    return seconds, statistics.mean(efficiencies), sum(feasible), peak_mb


def first_call_s(cache_folder: str) -> float:
    """Return the seconds of a process's first solve, with Numba's cache in this folder."""
    os.environ["NUMBA_CACHE_DIR"] = cache_folder
    start_s = time.perf_counter()
    ibfd.solve(ibfd.random_network(*SMALL))
    return time.perf_counter() - start_s


def main() -> None:
    """Print the table, the speed-ups over Algorithm 1, and the cost of the first call."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="only the rows whose task holds this word")
    parser.add_argument("--seeds", type=int, default=3, help="networks for each row")
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    print(f"{platform.platform()}, Python {platform.python_version()}, {arguments.seeds} seeds")
    print(
        "task           cells, users, K  SI dB  mean s  worst s  target s  bit/s/Hz/W  feasible  MB"
    )
    mean_s = {}
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for row in ROWS:
            if arguments.only not in row.task.__name__:
                continue
            seconds, efficiency, feasible, mb = pool.submit(measure, row, arguments.seeds).result()
            mean = mean_s[row[:3]] = statistics.mean(seconds)
            missed = "  MISSED" if row.target_s and max(seconds) > row.target_s else ""
            print(
                f"{row.task.__name__:14} {row.size!s:16} {row.si_db:5g} {mean:7.2f} "
                f"{max(seconds):8.2f} {row.target_s or '-':>9} {efficiency:11.1f} "
                f"{feasible:>7}/{len(seconds)} {mb:4.0f}{missed}",
                flush=True,
            )
        for (task, size, si_db), slow_s in mean_s.items():
            if task is mm_sweep and size == PAPER and (decomposition, size, si_db) in mean_s:
                ratio = slow_s / mean_s[decomposition, size, si_db]
                print(f"At {si_db:g} dB the decomposition is {ratio:.0f} times faster (target 30).")
        if arguments.only in decomposition.__name__:
            with tempfile.TemporaryDirectory() as folder:
                cold_s, cached_s = (pool.submit(first_call_s, folder).result() for _ in range(2))
            print(f"First call: {cold_s:.0f} s with compilation, {cached_s:.1f} s from the cache.")


if __name__ == "__main__":
    main()
