import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import splu

from reconcile.engine.inversion import inverse_entries


@given(st.integers(0, 2**31), st.integers(1, 250))
def test_matches_the_dense_inverse_when_pivots_leave_the_diagonal(seed, size):
    generator = np.random.default_rng(seed)
    matrix = generator.uniform(-1, 1, (size, size)) * (generator.random((size, size)) < 2 / size)
    matrix[np.arange(size), generator.permutation(size)] += 5
    wanted = generator.permutation(size)[: size // 2 + 1]
    found = inverse_entries(splu(sparse.csc_array(matrix)), wanted, wanted)
    assert found == pytest.approx(np.diag(np.linalg.inv(matrix))[wanted], abs=1e-12)
