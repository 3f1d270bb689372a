"""A branch lasts 1e-9 past its threshold. At a jump, as between the regions of IF97, all must agree on the branch."""

import numpy as np
import pytest
from support import pairs

from reconcile.api import loaded_of

JUMP = "Real h, T, y; equation T = if h < 5 then h else h + 0.001; y = T^2 + T*h;"


def test_a_variable_is_checked_on_the_branch_on_which_it_was_worked_out(load):
    problem = loaded_of(load(JUMP)).problem(("h", "y"), ("h", "y"))
    core, column = problem.core, problem.column["T"]
    core.evaluate(np.array([4.9, 1, 1]))
    for h in (5.1, 5 - 1e-10):
        x = core.completed(np.array([h, 5.001**2 + 5.001 * 5, 1]))[0]
    assert x[column] == pytest.approx(5.001)
    assert core.evaluate(x).residual == pytest.approx([0, 0], abs=1e-7)


def test_a_search_does_not_depend_on_the_one_before(load):
    model, h = load(JUMP), 5 - 1e-10
    for first in (4.9, 5.1):
        model.reconcile({"h": (first, 0.1), "y": (2 * first**2, 1)}, eliminate=True)
        result = model.reconcile({"h": (h, 1e-6), "y": (2 * h**2, 1)}, eliminate=True)
        assert pairs(result)["T"][0] == pytest.approx(5, abs=1e-8)
