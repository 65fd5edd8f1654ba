"""A strategy's state as JSON data. NumPy's arrays and numbers come back exactly as they were."""

import json
from base64 import b64decode, b64encode
from typing import Any

import numpy as np

_ARRAY = "__numpy__"


def pack(state: Any) -> Any:
    """A copy that JSON gives back unchanged. Else a `TypeError` or a `ValueError`."""
    packed = _packed(state)
    copy = json.loads(json.dumps(packed))
    if copy != packed:
        raise ValueError("JSON would change a tuple, a NaN, or a key that is not text")
    return copy


def _packed(value: Any) -> Any:
    if type(value) is np.ndarray or isinstance(value, np.generic):
        if value.dtype.kind not in "biufcUSMm":
            raise TypeError(f"an array of the type {value.dtype} holds more than numbers or text")
        shape = list(value.shape) if isinstance(value, np.ndarray) else None
        return {_ARRAY: [value.dtype.str, shape, b64encode(value.tobytes()).decode()]}
    if isinstance(value, dict):
        return {key: _packed(each) for key, each in value.items()}
    return [_packed(each) for each in value] if isinstance(value, list) else value


def unpack(value: Any) -> Any:
    if isinstance(value, dict):
        if _ARRAY not in value:
            return {key: unpack(each) for key, each in value.items()}
        kind, shape, content = value[_ARRAY]
        flat = np.frombuffer(b64decode(content), kind).copy()
        return flat[0] if shape is None else flat.reshape(shape)
    return [unpack(each) for each in value] if isinstance(value, list) else value
