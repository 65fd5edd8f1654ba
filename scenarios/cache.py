"""Where fitted forecasts may be kept, and the key that tells them apart.

The key is a hash of the data, the model's settings, the seed, the package's source, and the
versions of NumPy, SciPy and scikit-learn. A fit is stored as plain arrays, and nothing is
unpickled. Processes may share the folder, and a damaged entry is fitted again.
"""

import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray


class ArrayCache(Protocol):
    """A store of named arrays. It may forget, but never returns anything other than was put."""

    def get(self, key: str) -> dict[str, NDArray[Any]] | None: ...

    def put(self, key: str, arrays: Mapping[str, NDArray[Any]]) -> None: ...


def cache_key(*inputs: NDArray[Any] | str | int | None) -> str:
    """A hash of the inputs, of this package's source, and of the libraries that do the sums."""
    digest = hashlib.sha256(_code_version())
    for item in inputs:
        if isinstance(item, np.ndarray):
            digest.update(repr((item.dtype.str, item.shape)).encode() + item.tobytes())
        else:
            digest.update(repr((item,)).encode())
    return digest.hexdigest()


@cache
def _code_version() -> bytes:
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    libraries = [version(name) for name in ("gridbid", "numpy", "scipy", "scikit-learn")]
    return hashlib.sha256(source + repr(libraries).encode()).digest()
