"""Pickling functions with their data so that the copy computes the same bits as the original."""

import io
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray


def pack(value: object) -> bytes:
    """Bytes for `pickle.loads`. Lambdas, closures and all that `__main__` defines go by value."""
    file = io.BytesIO()
    _pickler()(file, protocol=5).dump(value)
    return file.getvalue()


@cache
def _pickler() -> Any:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            # Plain pickling closes the gaps of a view such as a table's column, and NumPy and BLAS
            # then take other loops, which round differently.
            if type(value) is np.ndarray and not (value.flags.forc or value.dtype.hasobject):
                distinct = value[tuple(slice(None if step else 1) for step in value.strides)]
                return _spread_out, (distinct.copy(), value.shape, value.strides)
            return super().reducer_override(value)

    return Pickler


def _spread_out(
    values: NDArray[Any], shape: tuple[int, ...], strides: tuple[int, ...]
) -> NDArray[Any]:
    reaches = [(length - 1) * step for length, step in zip(shape, strides, strict=True)]
    memory = np.zeros(sum(map(abs, reaches)) + values.itemsize, np.uint8)
    offset = -sum(reach for reach in reaches if reach < 0)
    np.ndarray(values.shape, values.dtype, memory, offset, strides)[...] = values
    return np.ndarray(shape, values.dtype, memory, offset, strides)
