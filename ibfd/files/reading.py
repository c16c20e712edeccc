"""What every reader shares: errors that name the file, and arrays described before being read."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ibfd.files.atomic import PathLike

AXES = ("sender", "receiver", "subchannel")
NUMBER_KINDS = "iufc"


@dataclass(frozen=True)
class StoredArray:
    """An array as its header describes it, so that its size can be refused before `read` runs."""

    shape: tuple[int, ...]
    numeric: bool
    read: Callable[[], np.ndarray]


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[Path]:
    """Yield the path of an existing file, and put its name before any `ValueError`."""
    file = Path(path).expanduser()
    if file.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file in it.")
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        with file.open("rb") as stream:
            if not stream.read(1):
                raise ValueError("The file is empty.")
        yield file
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from error.__cause__


@contextlib.contextmanager
def parsing() -> Iterator[None]:
    """Report a library's failure as a damaged file. Each library fails with many error types."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"The file is truncated or damaged ({error}).") from error


def warn(message: str) -> None:
    """Warn, and point at the caller's own line rather than at one of ours."""
    modules = (frame.frame.f_globals.get("__name__", "") for frame in inspect.stack(context=0))
    ours = next(depth for depth, name in enumerate(modules) if not name.startswith("ibfd."))
    warnings.warn(message, stacklevel=ours + 1)
