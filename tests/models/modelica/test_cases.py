"""Small plants that use the language as libraries do. Those that name the standard library need it on MODELICAPATH."""

import json
from pathlib import Path

import pytest

from reconcile.models.modelica.library import find_library, search_path

CASES = Path(__file__).with_name("cases")


@pytest.mark.parametrize("name", sorted(folder.name for folder in CASES.iterdir()))
def test_case(cli, name):
    folder = CASES / name
    expected = json.loads((folder / "expected.json").read_text())
    options = [*expected.get("options", ()), "-o", "out.xlsx", "--json", "-"]
    if "needs" in expected:
        if not (library := find_library(*expected["needs"].split(), search_path([], folder))):
            pytest.skip(f"needs {expected['needs']} on MODELICAPATH")
        options += ["-L", library.parent.parent]  # Another version may come first on the path.
    result = json.loads(cli(folder / "model.mo", folder / "inputs.csv", *options).out)
    assert (result["converged"], result["redundancy"]) == (True, expected["redundancy"])
    assert result["cost"] == pytest.approx(expected["cost"], abs=1e-6)
    found = {
        item["variable"]: [item["reconciled"], item["reconciled_half_width"]]
        for item in result["measurements"]
    }
    found |= {item["variable"]: [item["value"], item["half_width"]] for item in result["estimates"]}
    for variable, pair in expected["values"].items():
        assert found[variable] == pytest.approx(pair)
