"""Arrays laid out for the vector kernels."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from processing.kernels.simd import LANES

Float32s = NDArray[np.float32]
Int32s = NDArray[np.int32]
Complex64s = NDArray[np.complex64]

_LINE_BYTES, _HUGE_PAGE_BYTES = 64, 2 * 2**20


def whole_vectors(count: int) -> int:
    """`count`, rounded up to a multiple of the vector length."""
    return -(-count // LANES) * LANES


def aligned(count: int) -> Float32s:
    """`count` zeros that start on a cache line, so that no vector straddles two."""
    # Many small pages would be slow to look up. NumPy asks for huge ones from 4 MiB on, and the
    # system gives them where a whole one fits.
    boundary = _HUGE_PAGE_BYTES if 4 * count > _HUGE_PAGE_BYTES // 2 else _LINE_BYTES
    memory = np.zeros(count + boundary // 2, np.float32)
    skip = -memory.ctypes.data % boundary // 4
    return memory[skip : skip + count]


def as_vectors(values: ArrayLike) -> Float32s:
    """An aligned flat copy, with the last axis filled up to whole vectors with zeros."""
    values = np.asarray(values)
    shape = (*values.shape[:-1], whole_vectors(values.shape[-1]))
    flat = aligned(int(np.prod(shape)))
    flat.reshape(shape)[..., : values.shape[-1]] = values
    return flat
