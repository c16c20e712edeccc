"""``method="decomposition"``: price what couples the subchannels, then improve them one by one.

docs/decomposition.md explains the method and how its modules fit together.
"""

from ibfd.solvers.decomposition.method import Options, solve, sweep

__all__ = ["Options", "solve", "sweep"]
