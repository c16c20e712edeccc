"""Write CSV that a spreadsheet opens correctly and safely."""

import csv
import io
from collections.abc import Iterable, Sequence

from ibfd.files.atomic import PathLike, atomic_write


def as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Numbers pass."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def write_csv(path: PathLike, header: Sequence[object], rows: Iterable[Iterable[object]]) -> None:
    """Write a table atomically, in UTF-8, with all its text guarded by `as_text`."""
    text = io.StringIO()
    csv.writer(text).writerows(map(as_text, row) for row in (header, *rows))
    content = text.getvalue()
    with atomic_write(path) as stream:
        # Without a byte-order mark Excel misreads accents; plain ASCII is better off without one.
        stream.write(content.encode("ascii" if content.isascii() else "utf-8-sig"))
