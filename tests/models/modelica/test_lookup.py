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


def test_redeclaration_keeps_the_condition_and_the_size(y_of):
    text = f"""{VALVE} connector Port Real p; flow Real q; end Port;
        model Drain Port a; parameter Real q = 1; equation a.q = q; end Drain; model Feed Port a; end Feed;
        model Base parameter Boolean drains = true; Feed feed; replaceable Drain drain if drains;
          replaceable Valve v[3]; Drain user(q = 7); equation connect(feed.a, drain.a); connect(feed.a, user.a); end Base;
        model Plant redeclare Valve v; extends Base(drains = false, v(each k = 2)); redeclare Drain drain; end Plant;
        Plant plant; equation y = plant.feed.a.q*x + sum(plant.v.k);"""
    assert y_of(text) == -8


def test_class_extends_sees_the_redeclaration_that_it_inherits(y_of):
    text = """package A replaceable model X parameter Real k = 1, j = 1; end X; end A;
        model Y parameter Real k = 9, j = 1; end Y; package B extends A(redeclare replaceable model X = Y); end B;
        package C extends B(X(j = 3)); redeclare replaceable model extends X end X; end C;
        package D extends C; redeclare model extends X end X; end D; D.X v; equation y = v.k*x + v.j;"""
    assert y_of(text) == 21


def test_outer_class_is_the_inner_one(y_of):
    text = """package Water constant Real rho = 1000; end Water; package Oil constant Real rho = 850; end Oil;
        model Meter outer package Fluid = Water; Real rho = Fluid.rho; end Meter;
        inner package Fluid = Oil; Meter m; equation y = m.rho*x;"""
    assert y_of(text) == 1700


def test_subscript_after_a_slice_applies_to_each_element(y_of):
    text = """model Feed parameter Real m[2]; end Feed; Feed feed[3](m = {{10, 1}, {20, 2}, {30, 3}});
        equation y = sum(feed.m[1])*x + sum(feed[2:3].m[end]);"""
    assert y_of(text) == 125


def test_distribution_is_predefined(y_of):
    text = """parameter Distribution law = Distribution("normal", {10, 0.2}, {"mean", "sigma"});
        Real a(distribution = law) = x; equation y = a*law.params[1];"""
    assert y_of(text) == 20


def test_labels_may_index_by_enumeration(load):
    model = load("type Species = enumeration(CH4, CO2); Real x[1, Species], y = x[1, 1] - x[1, 2];")
    result = model.reconcile({"x[1, M.Species.CO2]": (0.1, 0.01), "x[1,Species.CH4]": (0.9, 0.01)})
    assert values(result)["y"] == pytest.approx(0.8)
