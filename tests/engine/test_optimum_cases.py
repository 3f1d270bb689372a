import json
from pathlib import Path

import pytest

CASES = sorted(path.parent for path in (Path(__file__).parent / "optimum").glob("*/expected.json"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_case(cli, case):
    expected = json.loads((case / "expected.json").read_text())
    run = cli(
        case / "model.mo", case / "inputs.csv", *expected.get("options", ()), "-o", "out.xlsx", "--json", "-"
    )
    result = json.loads(run.out)
    assert (run.status, result["converged"]) == ((1, False) if expected.get("must_fail") else (0, True))
    found = {
        item["variable"]: [item["reconciled"], item["reconciled_half_width"]]
        for item in result["measurements"]
    }
    found |= {item["variable"]: [item["value"], item["half_width"]] for item in result["estimates"]}
    for key in {"cost", "redundancy"} & expected.keys():
        assert result[key] == pytest.approx(expected[key], rel=1e-6, abs=1e-8)
    for name, pair in expected.get("values", {}).items():
        assert found[name] == (pytest.approx(pair, rel=1e-5, abs=1e-12) if pair else [None, None]), name
    for name in expected.get("not_exact", ()):
        assert found[name][1] != 0
