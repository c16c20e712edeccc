"""Read a long table, with one row for each sender, receiver and subchannel, into an array."""

import cmath
import functools
from array import array
from pathlib import Path

import numpy as np

from ibfd.files.csv_text import Table, parse_number
from ibfd.files.reading import AXES, warn
from ibfd.model.checks import MAX_NODES, MAX_SUBCHANNELS, IntArray, check_size

INDEX_LIMITS = MAX_NODES, MAX_NODES, MAX_SUBCHANNELS


def read_long_csv(
    file: Path, column: str, allow_missing: bool, first: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return `column` and the row that gave each value, both [sender, receiver, subchannel].

    A missing link is NaN. `first` is the first index, 0 or 1; None takes it from the file.
    """
    table = Table(file, (*AXES, column))
    rows, links, values = _read_rows(table, column)
    origin = _origin(links, rows, first)
    if allow_missing and origin[0] != origin[2]:
        warn(
            f"{file.name}: nodes were read as counting from {origin[0]}, and subchannels from "
            f"{origin[2]}. If both count from 0, pass first_index=0."
        )
    links = links - origin
    n_nodes, n_subchannels = int(links[:, :2].max()) + 1, int(links[:, 2].max()) + 1
    check_size(n_nodes, n_subchannels)
    if stray := _stray_row(links + origin, rows):
        if not allow_missing:
            raise ValueError(f"{stray} If the missing links have no gain, pass missing='zero'.")
        warn(f"{file.name}: {stray} The missing links were read as having no gain.")
    shape = n_nodes, n_nodes, n_subchannels
    places = np.ravel_multi_index(tuple(links.T), shape)
    _refuse_duplicates(places, rows, links + origin)

    gain = np.full(shape, np.nan, dtype=values.dtype)
    gain.flat[places] = values
    gain[np.arange(n_nodes), np.arange(n_nodes)] = 0
    missing = np.isnan(gain)
    if missing.any() and not allow_missing:
        link = np.unravel_index(missing.argmax(), shape) + origin
        raise ValueError(
            f"There is no row for {_named(link)} ({missing.sum():,} missing in all). The file may "
            "be truncated, or give only one direction of each link. If the links left out "
            "really have no gain, pass missing='zero'."
        )
    between_nodes = links[:, 0] != links[:, 1]
    if between_nodes[-1] and not table.last_line.endswith("\n"):
        _refuse_cut_number(abs(values[between_nodes]), rows[-1], table.last_line)
    source_rows = np.zeros(shape, dtype=np.int32)
    source_rows.flat[places] = rows
    return gain, source_rows


def _read_rows(table: Table, column: str) -> tuple[IntArray, IntArray, np.ndarray]:
    rows, links, parts = array("q"), array("h"), array("d")
    first_with: dict[str, int] = {}
    for row, (*labels, cell) in table:
        try:
            link = list(map(_index, labels, AXES, INDEX_LIMITS))
            value = parse_number(cell) if link[0] != link[1] else 0  # the diagonal is ignored
            if cmath.isnan(value):
                raise ValueError(_fault(column, cell, "a number"))
        except ValueError as error:
            raise ValueError(f"Row {row}: {error}") from None
        for mark in ",.":
            if mark in cell and value:
                first_with.setdefault(mark, row)
        if len(first_with) == 2:
            raise ValueError(
                f"Row {first_with[',']} has a comma in its {column}, and row {first_with['.']} a "
                "point. Use one decimal mark, and no thousands separator."
            )
        rows.append(row)
        links.extend(link)
        parts.extend((value.real, value.imag))
    if not rows:
        raise ValueError("There is a header, but no row of gains under it.")
    values = np.frombuffer(parts, dtype=complex)
    values = values if values.imag.any() else values.real
    return np.asarray(rows), np.reshape(links, (-1, 3)), values


@functools.lru_cache(maxsize=4096)
def _index(cell: str, name: str, limit: int) -> int:
    number = parse_number(cell)
    if number.imag or number.real < 0 or not number.real.is_integer():
        raise ValueError(_fault(name, cell, "a whole number counting from 0 or from 1"))
    if number.real > limit:
        things = "subchannels" if name == "subchannel" else "nodes"
        raise ValueError(f"{name} {cell.strip()[:40]} is past the size limit of {limit} {things}.")
    return int(number.real)


def _fault(name: str, cell: str, wanted: str) -> str:
    found = repr(cell[:40]) if cell.strip() else "empty"
    return f"{name} is {found}, and must be {wanted}."


def _origin(links: IntArray, rows: IntArray, first: int | None) -> IntArray:
    """Return the first index of each column. Senders and receivers share theirs."""
    if first is None:
        return np.minimum([links[:, :2].min(), links[:, :2].min(), links[:, 2].min()], 1)
    if (early := (links < first).any(axis=1)).any():
        raise ValueError(f"Row {rows[early.argmax()]} has an index of 0, but first_index is 1.")
    return np.full(3, first)


def _stray_row(links: IntArray, rows: IntArray) -> str:
    """Name a row that lies beyond a gap in the numbering, as a typo or a row of totals does."""
    for name, indices in ("node", links[:, :2]), ("subchannel", links[:, 2:]):
        used = np.unique(indices)
        if (gaps := np.diff(used) > 1).any():
            absent, beyond = used[gaps.argmax()] + 1, used[gaps.argmax() + 1]
            row = rows[(indices == beyond).any(axis=1).argmax()]
            return (
                f"Row {row} names {name} {beyond}, but no row names {name} {absent}. Is it a typo "
                f"or a total? {name.capitalize()}s are numbered without gaps."
            )
    return ""


def _refuse_duplicates(places: np.ndarray, rows: IntArray, links: IntArray) -> None:
    repeats = np.ones(len(places), dtype=bool)
    repeats[np.unique(places, return_index=True)[1]] = False
    if repeats.any():
        again = repeats.argmax()
        raise ValueError(
            f"Row {rows[again]} is a duplicate of row {rows[(places == places[again]).argmax()]}: "
            f"both give {_named(links[again])}."
        )


def _refuse_cut_number(sizes: np.ndarray, row: int, line: str) -> None:
    """A cut can leave a valid number: 2e-11 becomes 2e-1, -85 becomes -8 and 0.003 becomes 0.0."""
    last, others = sizes[-1], sizes[:-1]
    if not others.size:
        return
    lost_exponent = 0.1 <= last < np.inf and last > 3 * others.max()
    lost_digits = last < others.min() / 3 and "e-" not in line.lower()
    if lost_exponent or lost_digits:
        raise ValueError(
            f"Row {row} ends the file without a line break, and its gain is unlike all the "
            "others, so the file looks truncated. If the gain is right, add the line break."
        )


def _named(link: IntArray) -> str:
    return ", ".join(f"{name} {index}" for name, index in zip(AXES, link, strict=True))
