import numpy as np
import pytest

from reconcile.engine import edges, linearised, proximal


@pytest.mark.parametrize(
    ("module", "size", "count"), [(proximal, "_TO_THE_END", 1), (edges, "_SLOW_TO_ANALYSE", 2)]
)
def test_regularised_steps_reach_the_optimum_with_few_analyses_of_rank(
    load, monkeypatch, module, size, count
):
    analyses, analyse = [], linearised.echelon_form
    monkeypatch.setattr(module, size, 0)
    monkeypatch.setattr(linearised, "echelon_form", lambda *args: analyses.append(1) or analyse(*args))
    model = load("Real u[60](each start = 1), a[60], b[60]; equation a = 2*u; b = 4*u.*u;")
    a, b = np.random.default_rng(1).normal([[2], [4]], 0.05, (2, 60))
    readings = {f"{name}[{i + 1}]": (x, 0.1) for name, row in (("a", a), ("b", b)) for i, x in enumerate(row)}
    found = [item.reconciled for item in model.reconcile(readings).measurements[:60]]
    # The least of (x - a)² + (x² - b)² is a root of its derivative.
    roots = [np.roots([2, 0, 1 - 2 * y, -x]).real.max() for x, y in zip(a, b, strict=True)]
    assert found == pytest.approx(roots, abs=1e-9)
    assert len(analyses) == count


def test_mixing_solves_two_linear_equations_from_three_poor_chord_steps():
    matrix, root = np.array([[2.0, 1.0], [0.0, 3.0]]), np.array([1.0, -2.0])
    points = np.array([[0.0, 0.0], [1.0, 5.0], [-3.0, 2.0]])
    past = [(residual := matrix @ (x - root), x - 0.1 * residual) for x in points]
    assert proximal._mixed(past) == pytest.approx(root)
