"""How data gets into the page: as compressed JSON, which the browser unpacks when it needs it."""

import base64
import json
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def numbers(values: ArrayLike, decimals: int = 2) -> Any:
    """Nested lists of rounded numbers, with None for what is not finite."""
    rounded = np.round(np.asarray(values, dtype=float), decimals) + 0.0
    finite = np.isfinite(rounded)
    return rounded.tolist() if finite.all() else np.where(finite, rounded, np.array(None)).tolist()


def sparse(chosen: np.ndarray, *values: np.ndarray) -> list[Any]:
    """Rows of (step, index, values...) for the chosen cells of (steps, things) arrays."""
    step, index = np.nonzero(chosen)
    columns = (numbers(each[step, index]) for each in values)
    return list(zip(step.tolist(), index.tolist(), *columns, strict=True))


def pack(data: Any) -> str:
    """Base 64 has no character that means anything to HTML, whatever names the data holds."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode(), 4)).decode()
