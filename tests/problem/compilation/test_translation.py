"""Compiled functions against Python, which runs the same random algorithm on complex numbers for its derivative."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import load_text
from scipy.optimize import brentq
from support import pairs

from reconcile.models.modelica.translation import Translator

NAMES = st.sampled_from(["a", "b", "y"])
FORMULAS = {
    "{0} + 0.37*{1}": lambda u, v: u + 0.37 * v,
    "sin({0})*{1}": lambda u, v: cmath.sin(u) * v,
    "{0}/(1.3 + {1}^2)": lambda u, v: u / (1.3 + v * v),
    "if {0} > 0.123 then {1} else -{0}": lambda u, v: v if u.real > 0.123 else -u,
    "{1}": lambda u, v: v,
    "0.7": lambda u, v: 0.7 + 0j,
}
ASSIGNMENTS = st.tuples(st.just("set"), NAMES, st.sampled_from(list(FORMULAS)), NAMES, NAMES)


def blocks(depth, in_loop=False):
    kinds = [ASSIGNMENTS, st.tuples(st.just("return"), NAMES)] + [
        st.tuples(st.just("break"), NAMES)
    ] * in_loop
    if depth:
        inner, body = blocks(depth - 1, in_loop), blocks(depth - 1, True)
        kinds += [st.tuples(st.just("if"), NAMES, inner, inner)]
        kinds += [st.tuples(st.sampled_from(["for", "while"]), st.sampled_from([2, 6]), body)]
    return st.lists(st.one_of(ASSIGNMENTS, *kinds), min_size=1, max_size=3)


def text_of(block, depth=0):
    lines, n = [], f"n{depth}"
    for kind, *parts in block:
        if kind == "set":
            lines.append(f"{parts[0]} := {parts[1].format(*parts[2:])};")
        elif kind == "if":
            then, otherwise = (text_of(part, depth) for part in parts[1:])
            lines.append(f"if {parts[0]} < 0.456 then {then} else {otherwise} end if;")
        elif kind == "for":
            lines.append(f"for i in 1:{parts[0]} loop y := y + i/9; {text_of(parts[1], depth + 1)} end for;")
        elif kind == "while":
            body = text_of(parts[1], depth + 1)
            lines.append(
                f"{n} := 0; while {n} < {parts[0]} loop {n} := {n} + 1; y := y + {n}/9; {body} end while;"
            )
        else:
            lines.append(f"if {parts[0]} > 0.789 then {kind}; end if;")
    return " ".join(lines)


def run(block, state):
    for kind, *parts in block:
        jump = None
        if kind == "set":
            state[parts[0]] = FORMULAS[parts[1]](state[parts[2]], state[parts[3]])
        elif kind == "if":
            jump = run(parts[1] if state[parts[0]].real < 0.456 else parts[2], state)
        elif kind in ("for", "while"):
            for i in range(1, parts[0] + 1):
                state["y"] += i / 9
                if jump := run(parts[1], state):
                    break
            jump = jump if jump == "return" else None
        elif state[parts[0]].real > 0.789:
            jump = kind
        if jump:
            return jump
    return None


def through(body, x, text=""):
    model = load_text(
        f"model M {text} function f input Real x; output Real y; {body} end f; Real x, y; equation y = f(x); end M;"
    )
    value, half_width = pairs(model.reconcile({"x": (x, 1e-6)}))["y"]  # So narrow that it holds no switch.
    return value, half_width and half_width * 1e6


@given(blocks(2), st.sampled_from([-1.31, 0.217, 0.613, 1.77]))
def test_random_algorithm(block, x):
    state = {"a": x + 1e-30j, "b": 1 - x - 1e-30j, "y": 0.1 * x + 1e-31j}
    run(block, state)
    body = f"protected Real a = x, b = 1 - x; Integer n0, n1; algorithm y := 0.1*x; {text_of(block)}"
    assert through(body, x) == pytest.approx(
        (state["y"].real, abs(state["y"].imag) * 1e30), rel=1e-6, abs=1e-8
    )


@pytest.mark.parametrize(
    ("body", "x", "expected"),
    [
        (
            "protected Real v[3] = {1, 2, 3}; algorithm v[integer(x)] := x^2; y := v*{1, 10, 100};",
            2.5,
            (363.5, 50),
        ),
        ("algorithm y := 0; for i in 2:integer(x) loop y := y + i*x; end for;", 4.5, (40.5, 9)),
        ("algorithm y := 0; for i in integer(x):-2:1 loop y := y + i*x; end for;", 5.5, (49.5, 9)),
        # Here a size depends on the input, so the front end runs the function.
        ("protected Real v[:]; algorithm v := fill(x^2, integer(x)); y := sum(v);", 3.5, (36.75, 21)),
        ("algorithm y := x; if x < 0 then y := missing(x); end if;", 2, (2, 1)),
    ],
)
def test_subscripts_ranges_and_sizes_that_vary(body, x, expected):
    assert through(body, x) == pytest.approx(expected, rel=1e-7)


def test_a_linear_system_with_a_row_exchange():
    solver = """function solve input Real A[:, :], b[:]; output Real x[size(b, 1)] = b; output Integer info;
                external "FORTRAN 77" dgesv(); end solve;"""
    body = "protected Real v[2]; algorithm v := solve([x - 2, 1; x, 1], {1, 5}); y := v[2];"
    assert through(body, 2, solver) == pytest.approx((1, 2))  # v = (2, 5 - 2x)


def test_a_root_finder_is_translated_once_for_all_its_paths(load, monkeypatch):
    translated, translate = [], Translator.translate
    monkeypatch.setattr(Translator, "translate", lambda *args: translated.append(1) or translate(*args))
    model = load(
        """partial function Scalar input Real u; output Real y; end Scalar;
        function excess extends Scalar; input Real h; algorithm y := u + exp(u/9) - h; end excess;
        function root input Scalar f; output Real u; protected Real low = -50, high = 50;
        algorithm while high - low > 1e-13 loop u := (low + high)/2;
          if f(u) > 0 then high := u; else low := u; end if; end while; end root;
        Real h[30], T[30]; equation for i in 1:30 loop T[i] = root(function excess(h = h[i])); end for;"""
    )
    enthalpies = np.linspace(2, 60, 30).tolist()
    found = pairs(model.reconcile({f"h[{i}]": (h, 1) for i, h in enumerate(enthalpies, 1)}))
    for i, h in enumerate(enthalpies, 1):
        root = brentq(lambda u, h=h: u + math.exp(u / 9) - h, -50, 50, xtol=1e-14)
        assert found[f"T[{i}]"] == pytest.approx((root, 1 / (1 + math.exp(root / 9) / 9)), rel=1e-7)
    assert len(translated) == 1


@pytest.mark.parametrize(
    "name",
    ["sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"],
)
def test_elementary_functions(name):
    moved = getattr(cmath, name)(0.3 + 1e-30j)
    assert through(f"algorithm y := {name}(x);", 0.3) == pytest.approx((moved.real, abs(moved.imag) * 1e30))


def test_power_and_angle_of_two_variables():
    slope = 2**2 * (math.log(2) + 1) - 1 / (1 + 2**2)
    assert through("algorithm y := x^x + atan2(x, x*x);", 2) == pytest.approx((4 + math.atan(0.5), slope))
