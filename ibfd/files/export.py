"""An allocation as a table, for a spreadsheet or another program."""

import numpy as np

from ibfd.files.atomic import PathLike
from ibfd.files.spreadsheet import write_csv
from ibfd.model.equations import link_rates
from ibfd.model.result import Result

FORMAT_VERSION = 1
COLUMNS = (
    "cell",
    "subchannel",
    "user",
    "downlink_power_w",
    "uplink_power_w",
    "downlink_rate_bit_s_hz",
    "uplink_rate_bit_s_hz",
    "format_version",
)


def export_allocation(result: Result, path: PathLike) -> None:
    """Write a solved result as CSV: one row for each subchannel that a cell gives to a user.

    Cells, subchannels and users each count from 0. Powers are in watts, and the rates (6) and (7)
    in bit/s/Hz. An older file at `path` survives if writing fails.
    """
    if not isinstance(result, Result):
        raise TypeError(
            f"Expected a Result (of a front, take front.best) and then a path, "
            f"not {type(result).__name__} first."
        )
    if not result.solved:
        raise ValueError(f"Nothing to export, as the result is {result.status}: {result.reason}")
    chosen = result.allocation
    figures = np.stack([chosen.p, chosen.q, *link_rates(result.network, chosen)], axis=-1)
    rows = (
        (cell, k, user, *figures[user, cell, k].tolist(), FORMAT_VERSION)
        for cell, k, user in np.argwhere(chosen.a.transpose(1, 2, 0)).tolist()
    )
    write_csv(path, COLUMNS, rows)
