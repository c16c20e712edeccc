"""Read MATLAB .mat files, header first: up to v7 through SciPy, and v7.3 through h5py."""

import contextlib
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

from ibfd.files.reading import NUMBER_KINDS, StoredArray, parsing
from ibfd.model.checks import MAX_GAINS

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
NUMBER_CLASSES = ("double", "single", "int", "uint", "sparse")


@contextlib.contextmanager
def open_mat(file: Path, start: bytes) -> Iterator[dict[str, StoredArray]]:
    """Describe the variables of a .mat file that begins with `start`, in MATLAB's axis order."""
    if start.startswith(b"# Created by Octave"):
        raise ValueError("This is Octave's text format. Save it again with: save -v7")
    if start.startswith(b"MATLAB 7.3") or HDF5_SIGNATURE in (start[:8], start[512:520]):
        with _open_hdf5(file) as arrays:
            yield arrays
        return
    with parsing(), file.open("rb") as stream:
        listed = io.whosmat(stream)
    yield {
        name: StoredArray(shape, kind.startswith(NUMBER_CLASSES), partial(_read_v5, file, name))
        for name, shape, kind in reversed(listed)  # of two with one name, SciPy reads the first
    }


def _read_v5(file: Path, name: str) -> np.ndarray:
    with parsing(), file.open("rb") as stream:
        values = io.loadmat(stream, variable_names=[name])[name]
        if isinstance(values, str):  # SciPy returns some of its errors in place of the array
            raise OSError(values)
        return values.toarray() if sparse.issparse(values) else values


@contextlib.contextmanager
def _open_hdf5(file: Path) -> Iterator[dict[str, StoredArray]]:
    try:
        import h5py
    except ImportError as error:
        raise ImportError(
            f"{file.name} is a MATLAB v7.3 file, which needs h5py: run `pip install h5py` (the "
            "extra ibfd[mat73]), or save it again in MATLAB with the option '-v7'."
        ) from error
    with parsing():
        root = h5py.File(file, "r")
    with root:
        with parsing():
            arrays = {
                name: _describe(root[name])
                for name in root
                # "#refs#" is MATLAB's bookkeeping, and any other kind of link may leave the file.
                if name[0] != "#" and isinstance(root.get(name, getlink=True), h5py.HardLink)
            }
        yield arrays


def _describe(node: Any) -> StoredArray:
    if not hasattr(node, "dtype"):  # a struct
        return StoredArray((), False, lambda: np.empty(0))
    kind = node.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    is_complex = node.dtype.names == ("real", "imag")
    parts = [node.dtype["real"], node.dtype["imag"]] if is_complex else [node.dtype]
    numeric = kind.startswith(NUMBER_CLASSES) and all(part.kind in NUMBER_KINDS for part in parts)

    def read() -> np.ndarray:
        if node.external or node.is_virtual:
            raise ValueError("The variable's values lie in another file, which is not followed.")
        if math.prod(node.chunks or ()) > MAX_GAINS:
            raise ValueError(f"It is stored in chunks past the size limit of {MAX_GAINS:,} gains.")
        with parsing():
            values = node[()].T  # MATLAB writes its axes to HDF5 in reverse
        return values["real"] + 1j * values["imag"] if is_complex else values

    return StoredArray((node.shape or ())[::-1], numeric, read)
