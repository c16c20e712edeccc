"""An allocation: the variables a, p and q of problem (13)."""

import numpy as np
from numpy.typing import ArrayLike

from ibfd.model.checks import FloatArray, IntArray, check_entries, real_array
from ibfd.model.network import Network
from ibfd.model.printing import counted


class Allocation:
    """Who uses which subchannel of which cell, and at what power. Its arrays are read-only.

    It need not be feasible, or even binary: `ibfd.audit` judges that.

    Args:
        a: 1 where the cell gives the subchannel to the user, shape [user, cell, subchannel].
        p: Downlink powers in watts, of the same shape.
        q: Uplink powers in watts, of the same shape.
    """

    def __init__(self, a: ArrayLike, p: ArrayLike, q: ArrayLike) -> None:
        self.a, self.p, self.q = _checked("a", a), _checked("p", p), _checked("q", q)
        if not self.a.shape == self.p.shape == self.q.shape:
            raise ValueError(
                f"a, p and q must share one shape, not {self.a.shape}, {self.p.shape} "
                f"and {self.q.shape}."
            )

    @classmethod
    def from_powers(cls, p: ArrayLike, q: ArrayLike) -> "Allocation":
        """Return the allocation with a = 1 wherever p or q is positive."""
        powers = cls(p, p, q)
        return cls((powers.p > 0) | (powers.q > 0), p, q)

    @classmethod
    def silent(cls, network: Network) -> "Allocation":
        """Return the allocation in which nobody sends."""
        return cls(*np.zeros((3, *network.shape)))

    @property
    def association(self) -> IntArray:
        """Each user's cell, or -1 for a user with no subchannel."""
        held = self.a.sum(axis=2)
        return np.where(held.any(axis=1), held.argmax(axis=1), -1)

    def __repr__(self) -> str:
        down, up = self.p > 0, self.q > 0
        return (
            f"Allocation({counted(int((down & ~up).sum()), 'downlink slot')}, "
            f"{np.count_nonzero(up & ~down)} uplink, {np.count_nonzero(down & up)} both ways)"
        )


def _checked(name: str, values: ArrayLike) -> FloatArray:
    array = real_array(name, values)
    if array.ndim != 3:
        raise ValueError(f"{name} must have shape [user, cell, subchannel], not {array.shape}.")
    check_entries(name, array, ~np.isfinite(array), "entries must be finite.")
    check_entries(name, array, array < 0, "entries cannot be negative.")
    array.flags.writeable = False
    return array
