"""Finished draws on disk: one small JSON file each, written atomically."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ibfd.files.atomic import atomic_write

FORMAT_VERSION = 1

Row = dict[str, Any]


def write_entry(path: Path, about: Row, solver_code: Mapping[str, str], rows: list[Row]) -> None:
    """Store a draw's rows, with its settings and the digests of the modules that solved it."""
    entry = {"format_version": FORMAT_VERSION, **about, "solver_code": solver_code, "rows": rows}
    with atomic_write(path) as stream:
        stream.write(json.dumps(entry | {"checksum": _checksum(entry)}, indent=1).encode())


def read_entry(path: Path, solver_code: Mapping[str, str]) -> list[Row] | None:
    """Return a draw's rows, or None where it is missing, damaged or from another solver code."""
    try:
        entry = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        return None
    if not isinstance(entry, dict) or entry.pop("checksum", None) != _checksum(entry):
        return None
    if entry["format_version"] != FORMAT_VERSION:
        return None
    is_current = all(solver_code.get(name) == code for name, code in entry["solver_code"].items())
    return entry["rows"] if is_current else None


def _checksum(entry: Row) -> str:
    return hashlib.sha256(json.dumps(entry).encode()).hexdigest()
