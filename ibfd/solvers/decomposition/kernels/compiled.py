"""How the inner loops are compiled by Numba, and how the machine code is cached."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from numba.extending import register_jitable

Answer = TypeVar("Answer")
Function = TypeVar("Function", bound=Callable[..., Any])


def inner(function: Function) -> Function:
    """Compile a function that allocates nothing, so that its arrays need no reference counts."""
    return register_jitable(_nrt=False, error_model="numpy")(function)


def entry(function: Callable[..., Answer]) -> Callable[..., Answer]:
    """Compile a function that Python calls, and cache it where a folder can be written."""
    try:
        return njit(cache=True, error_model="numpy", nogil=True)(function)
    except RuntimeError:
        return njit(error_model="numpy", nogil=True)(function)


def _drop_stale_cache() -> None:
    """Numba notices an edit to an entry's own file, but not to the files of what it calls."""
    folder = Path(__file__).parent
    edited = max((source.stat().st_mtime for source in folder.glob("*.py")), default=0)
    for index in folder.glob("__pycache__/*.nbi"):
        with suppress(OSError):
            if index.stat().st_mtime < edited:
                index.unlink()


_drop_stale_cache()
