"""Small plants that use the language as libraries do. Those that name the standard library need it on MODELICAPATH."""

import json
from pathlib import Path

import pytest
from support import pairs

import reconcile
from reconcile.models.modelica.library import find_library, search_path

CASES = Path(__file__).with_name("cases")


@pytest.mark.parametrize("name", sorted(folder.name for folder in CASES.iterdir()))
def test_case(name):
    folder = CASES / name
    expected = json.loads((folder / "expected.json").read_text())
    if "needs" in expected and not find_library(*expected["needs"].split(), search_path([], folder)):
        pytest.skip(f"needs {expected['needs']} on MODELICAPATH")
    result = reconcile.load(folder / "model.mo").reconcile(folder / "inputs.csv")
    assert (result.converged, result.redundancy) == (True, expected["redundancy"])
    assert result.cost == pytest.approx(expected["cost"], abs=1e-6)
    for variable, pair in expected["values"].items():
        assert pairs(result)[variable] == pytest.approx(pair)
