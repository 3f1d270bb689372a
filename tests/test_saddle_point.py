"""Paired factors of a KKT system, against the least-norm step that it stands for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from reconcile import saddle_point
from reconcile.saddle_point import Ordering

TINY, SIDE = 1e-11, 14


def mesh(generator):
    """Each equation gives one node of a grid from its neighbours and a few inputs. One equation stands twice."""
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(SIDE, SIDE))
    links = sparse.kronsum(line, line).toarray() * generator.uniform(-0.2, 0.2, (SIDE**2,) * 2)
    inputs = generator.normal(size=(SIDE**2, 5)) * (generator.random((SIDE**2, 5)) < 0.05)
    jacobian = np.hstack([np.eye(SIDE**2) + links, inputs])
    return np.vstack([jacobian, jacobian[:1]])


def step(ordering, jacobian, residual):
    height, width = jacobian.shape
    whole = sparse.coo_array(
        np.block([[TINY * np.eye(width), jacobian.T], [jacobian, -TINY * np.eye(height)]])
    )
    solve = ordering.solver(*whole.coords, whole.data, width, width + height)
    return solve(np.append(np.zeros(width), residual))[:width]


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_each_step_is_the_shortest_even_if_the_pairs_no_longer_suit(seed):
    generator, ordering, partners = np.random.default_rng(seed), Ordering(), saddle_point._partners
    pairings = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(saddle_point, "_partners", lambda *parts: pairings.append(1) or partners(*parts))
        for number in range(6):
            jacobian = mesh(generator)
            jacobian = jacobian[generator.permutation(len(jacobian))] if number >= 3 else jacobian
            residual = jacobian @ generator.normal(size=jacobian.shape[1])
            expected = np.linalg.lstsq(jacobian, residual, rcond=1e-9)[0]
            assert step(ordering, jacobian, residual) == pytest.approx(expected, abs=1e-4)
    assert len(pairings) >= 2


def test_a_singular_matrix_is_refused():
    places = np.array([0, 1, 2])
    with pytest.raises(np.linalg.LinAlgError):
        Ordering().solver(places, places, np.array([1.0, 0.0, 1.0]), 2, 3)
