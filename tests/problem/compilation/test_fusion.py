"""Fused runs of arithmetic, against NumPy's polynomials."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import load_text
from numpy.polynomial import polynomial

from reconcile.api import loaded_of
from reconcile.problem.compilation import fusion, program
from reconcile.problem.compilation.system import Batched

COEFFICIENTS = np.random.default_rng(0).uniform(0.1, 1, (5, 4)).round(3)
SUM = " + ".join(f"{c}*x^{i}*y^{j}" for (i, j), c in np.ndenumerate(COEFFICIENTS))
MODEL = f"""
  function f input Real x, y; output Real z;
  algorithm z := {SUM}; if x > 5 then z := 0; end if; end f;
  function g input Real x, y; output Real z;
  algorithm z := {SUM} + y*sqrt(x); if x > 5 then z := 0; end if; end g;
  function root input Real z, y; output Real x; protected Real low = 0, high = 4;
  algorithm
    while high - low > 1e-13 loop
      x := (low + high)/2;
      if f(x, y) > z then high := x; else low := x; end if;
    end while;
  end root;
  Real a, b, c, d, e, h;
equation
  c = f(a, b); d = g(a, b); e = root(c, b); h = f(a, 2) + f(b, b);"""


@pytest.fixture
def evaluate(load, monkeypatch):
    monkeypatch.setattr(fusion, "_HOT", 10)
    monkeypatch.setattr(program, "_JOBS_BETWEEN_FUSING", 10)
    core = loaded_of(load(MODEL)).problem(tuple("abcdeh"), tuple("abcdeh")).core
    system = Batched(core, np.ones(6), may_branch=True)
    for _ in range(3):
        system.entries(np.ones((60, 6)))
    compiled = fusion._kernel.cache_info()
    assert compiled.currsize >= 2

    def at(*x):
        residual, _, entries = system.entries(np.array([x], dtype=float))
        jacobian = np.zeros(core.shape)
        jacobian[system.pattern] = entries[0]
        return -residual[0], -jacobian

    return at


def value(x, y, axis=None):
    return polynomial.polyval2d(
        x, y, COEFFICIENTS if axis is None else polynomial.polyder(COEFFICIENTS, axis=axis)
    )


def test_values_and_slopes_are_those_of_the_polynomial(evaluate):
    a, b = 1.3, 0.7
    c, by_a, by_b = (value(a, b, axis) for axis in (None, 0, 1))
    residuals, jacobian = evaluate(a, b, c, 0, 0, 0)
    assert residuals == pytest.approx([0, c + b * a**0.5, a, value(a, 2) + value(b, b)], rel=1e-12, abs=1e-12)
    assert jacobian[0, :2] == pytest.approx([by_a, by_b], rel=1e-12)
    assert jacobian[2, 1:3] == pytest.approx([-by_b / by_a, 1 / by_a], rel=1e-6)
    assert jacobian[3, :2] == pytest.approx([value(a, 2, 0), value(b, b, 0) + value(b, b, 1)], rel=1e-12)


def test_a_slope_without_a_value_is_skipped_as_in_the_plain_machine(evaluate):
    """That of y*sqrt(x) is zero times infinity."""
    assert evaluate(0, 0, 1, 0, 0, 0)[1][1, :2] == pytest.approx([COEFFICIENTS[1, 0], COEFFICIENTS[0, 1]])
    assert np.isnan(evaluate(-1, 1, 1, 0, 0, 0)[0][1])


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_compiling_a_run_changes_no_bit(seed):
    """At an edge, the last digit can send a search elsewhere. So it must not depend on how much has been run."""
    core = loaded_of(load_text(f"model M {MODEL} end M;")).problem(tuple("abcdeh"), tuple("abcdeh")).core
    system, x = Batched(core, np.ones(6), may_branch=True), np.random.default_rng(seed).uniform(0, 3, (40, 6))
    x[::4, 0] = 0
    with mock.patch.object(fusion, "_HOT", 10**9):
        stepped = system.entries(x)
    before = sum(fusion._kernel.cache_info()[:2])
    with mock.patch.object(fusion, "_HOT", 0), mock.patch.object(program, "_JOBS_BETWEEN_FUSING", 0):
        compiled = system.entries(x)
    assert sum(fusion._kernel.cache_info()[:2]) >= before + 2
    np.testing.assert_equal(compiled, stepped)
