"""Read a submitted notebook, however it was saved. Nothing in it is trusted but its text."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from coursework.assignment import FORMAT_KEY, FORMAT_VERSION, Assignment

MAX_BYTES = 30_000_000
MAX_CELLS = 500
FEWEST_KNOWN_CELLS = 3
PICTURE_TYPES = ("image/png", "image/jpeg")


class UnreadableError(ValueError):
    """A file is not a notebook of this course."""


@dataclass(frozen=True)
class Cell:
    """A submitted cell.

    Attributes:
        kind: "code" or "markdown".
        source: Its text.
        labels: The names that it claims: its nbgrader ID and its cell ID.
        pictures: Pasted pictures, from their names to data URLs.
    """

    kind: str
    source: str
    labels: tuple[str, ...]
    pictures: dict[str, str]


def read_cells(path: Path) -> tuple[list[Cell], list[str]]:
    """Return a notebook's cells, and notes for the report."""
    text, notes = _read_text(path)
    try:
        notebook = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UnreadableError(f"It is not valid JSON, so not a notebook ({error}).") from None
    entries = _field(notebook, "cells")
    if not isinstance(entries, list):
        raise UnreadableError("It is JSON, but not a notebook: it has no list of cells.")
    if len(entries) > MAX_CELLS:
        raise UnreadableError(f"It has {len(entries)} cells, and the limit is {MAX_CELLS}.")
    version = _field(notebook, "metadata", FORMAT_KEY)
    if version is not None and version != FORMAT_VERSION:
        raise UnreadableError(
            f"It has coursework format {version!r:.20}, and this grader reads {FORMAT_VERSION}."
        )
    return [_cell(entry, number) for number, entry in enumerate(entries, 1)], notes


def place(cells: list[Cell], assignment: Assignment) -> list[str | None]:
    """Return the ID in the master of each cell, or None for a cell that the student added.

    Some editors drop all labels, so an unchanged cell is also known by its text. A copy of a cell
    keeps its label, and counts as added.
    """
    released = assignment.student_copy.cells
    unclaimed = {cell.id for cell in released}
    sources = [cell.source for cell in released]
    by_text = {cell.source: cell.id for cell in released if sources.count(cell.source) == 1}
    places = []
    for cell in cells:
        names = *cell.labels, by_text.get(cell.source.rstrip())
        places.append(next((name for name in names if name in unclaimed), None))
        unclaimed.discard(places[-1])
    return places


def identify(cells: list[Cell], assignments: list[Assignment]) -> Assignment:
    """Return the assignment that these cells answer, whatever the file is called."""

    def known(assignment: Assignment) -> int:
        return sum(name is not None for name in place(cells, assignment))

    best = max(assignments, key=known)
    if known(best) < FEWEST_KNOWN_CELLS:
        fault = "is none of the assignments" if cells else "has no cells"
        raise UnreadableError(f"The notebook {fault}. Answers belong in the student copy.")
    return best


def _read_text(path: Path) -> tuple[str, list[str]]:
    if path.is_symlink() or not path.is_file():
        raise UnreadableError("It is a link or a device, not a file.")
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise UnreadableError(f"It has {size:,} bytes, and the limit is {MAX_BYTES:,}.")
        content = path.read_bytes()
    except OSError as error:
        raise UnreadableError(f"It cannot be opened: {error.strerror}.") from None
    if not content.strip():
        raise UnreadableError("The file is empty.")
    if content.startswith(b"PK\x03\x04"):
        raise UnreadableError("It is a zip archive, not a notebook. Unpack it first.")
    encoding = json.detect_encoding(content)
    try:
        return content.decode(encoding), []
    except UnicodeDecodeError:
        note = "The file is not in UTF-8: its accents and symbols were lost."
        return content.decode(encoding, errors="replace"), [note]


def _cell(entry: object, number: int) -> Cell:
    kind, source = _field(entry, "cell_type"), _text(_field(entry, "source"))
    if kind not in ("code", "markdown", "raw") or source is None:
        raise UnreadableError(f"Its cell {number} is damaged: it lacks a type or a text.")
    labels = _field(entry, "metadata", "nbgrader", "grade_id"), _field(entry, "id")
    attachments = _field(entry, "attachments")
    pictures = {
        name: f"data:{mime};base64,{data}"
        for name in (attachments if isinstance(attachments, dict) else ())
        for mime in PICTURE_TYPES
        if (data := _text(_field(attachments, name, mime)))
    }
    names = tuple(label for label in labels if isinstance(label, str))
    return Cell("code" if kind == "code" else "markdown", source, names, pictures)


def _field(tree: object, *keys: str) -> Any:
    for key in keys:
        tree = tree.get(key) if isinstance(tree, dict) else None
    return tree


def _text(lines: object) -> str | None:
    """Join the notebook format's string, or list of strings. Return None for anything else."""
    if not isinstance(lines, str | list) or not all(isinstance(line, str) for line in lines):
        return None
    # JSON can hold half of a surrogate pair, which UTF-8 cannot.
    return re.sub(r"\r\n?", "\n", "".join(lines)).encode(errors="replace").decode()
