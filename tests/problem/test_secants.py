import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconcile.problem.initialisation.secants import secant_roots


def test_each_equation_gets_its_own_root_and_the_others_stay():
    def residuals(x):
        return np.array([x[0] * x[2] - 6, x[1] ** 2 - 2, np.log(x[3]) - 1])

    start = np.array([3.0, 1.0, 50.0, 2.0])
    assert secant_roots(residuals, start, np.array([2, 1, 3])) == pytest.approx([2, 2**0.5, math.e], 1e-11)
    assert start.tolist() == [3, 1, 50, 2]


@pytest.mark.parametrize(
    "residual",
    [
        lambda x: x * x + 1,
        lambda x: np.minimum(x, 0.5) - 0.2,
        lambda x: np.sqrt(x) + 1,
        lambda x: np.where(x > 1 + 1e-7, 1e9, -1.0),
        lambda x: 1 / x,
    ],
    ids=["no root", "flat", "leaves its domain", "jump", "root at infinity"],
)
def test_what_whole_steps_do_not_solve_is_left_open(residual):
    assert np.isnan(secant_roots(residual, np.ones(1), np.arange(1))).all()


@given(st.floats(0.1, 10), st.floats(0.1, 10), st.integers(-9, 9), st.integers(-9, 9))
def test_a_linear_equation_is_solved_in_any_units(root, start, size, scale):
    found = secant_roots(
        lambda x: 10.0**scale * (x - root * 10.0**size), np.array([start * 10.0**size]), np.arange(1)
    )
    assert found == pytest.approx([root * 10.0**size], rel=1e-11, abs=0)
