"""Redeclaration, lookup and indexing. Each model computes y from a reading x = 2; values are worked by hand."""

import pytest
from support import values

VALVE = "model Valve parameter Real k = 1; end Valve;"


@pytest.fixture
def y_of(load):
    return lambda text: values(load(f"Real x, y; {text}").reconcile({"x": (2, 0.1)}))["y"]


def test_new_constraining_clause_outlives_later_redeclarations(y_of):
    text = f"""{VALVE} model Line replaceable Valve v constrainedby Valve(k = 2); end Line;
        model Tight extends Line(redeclare replaceable Valve v constrainedby Valve(k = 5)); end Tight;
        Tight a, b(redeclare Valve v); equation y = a.v.k*x + b.v.k;"""
    assert y_of(text) == 15
