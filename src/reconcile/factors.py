"""Sparse LU factors, with one kind of error for a singular matrix."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

_LARGE = 1000
"""Rows, from which a factorisation takes a noticeable time."""


def factorised(matrix: "sparse.csc_array[np.float64]", **options: Any) -> "SuperLU[np.float64]":
    # A plant's factors are too sparse for panels and padded supernodes, which cost a third more.
    options = {"relax": 1, "panel_size": 1, **options} if matrix.shape[0] >= _LARGE else options
    try:
        factors: SuperLU[np.float64] = splu(matrix, **options)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    return factors
