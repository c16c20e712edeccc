"""The duplex modes. Each contains the next: full, flexible, half."""

from typing import Literal, get_args

import numpy as np

from ibfd.model.checks import BoolArray, check_choice

Duplex = Literal["full", "flexible", "half"]


def open_directions(duplex: Duplex, n_subchannels: int) -> BoolArray:
    """Return which subchannels may carry a downlink (row 0) and an uplink (row 1).

    Flexible duplex opens both, but a cell may use only one of them at a time.
    """
    check_choice("duplex", duplex, get_args(Duplex))
    if duplex != "half":
        return np.ones((2, n_subchannels), dtype=bool)
    downlink = np.arange(n_subchannels) < n_subchannels // 2
    return np.stack([downlink, ~downlink])
