"""The plants of Rameh (2018), against independent recomputations of its results."""

import json
from collections import Counter
from pathlib import Path

import openpyxl
import pytest
from histories import read_rows
from support import method_case

import reconcile

CASES = Path(__file__).parent / "cases"


@pytest.fixture
def case(write):
    def prepare(name):
        facts = json.loads((CASES / f"{name}.json").read_text())
        sigma, price = facts.get("sigma", {}), facts.get("price_eur", {})
        rows = (
            f"{n};{1.96 * sigma[n] if n in sigma else '1%'};{price.get(n, 100)}\n"
            for n in facts["candidates"]
        )
        return (
            CASES / f"{name}.mo",
            write("candidates.csv", "Variable;Uncertainty;Price\n" + "".join(rows)),
            facts,
        )

    return prepare


def sets(texts):
    return {frozenset(text.split() if isinstance(text, str) else text) for text in texts}


def assert_counts(design, expected):
    assert Counter(str(len(s.sensors)) for s in design.schemes) == expected["by_size"]
    assert (len(sets(s.sensors for s in design.schemes)), design.is_proven) == (expected["total"], True)


def test_two_exchangers_from_the_command_to_the_main_job(case, cli, browse, tmp_path):
    model, sheet, facts = case("TwoExchangers")
    options = ["--json", "-", "--html", "o.html", "--monte-carlo", "4000", "--sheet", "in.xlsx"]
    found = json.loads(cli("design", model, sheet, "--targets", "Q1,Q2", *options).out)
    first, expected = found["schemes"][0], facts["expected"]["W"]
    assert sets(s["sensors"] for s in found["schemes"]) == sets(facts["minimal_schemes"])
    assert (first["sensors"], first["cost"], first["phi"]) == (
        ["m1", "TA", "TB", "TC"],
        400,
        pytest.approx(5.751, abs=1e-3),
    )
    assert found["targets"] == pytest.approx({n: expected[n] for n in ("Q1", "Q2")}, rel=1e-9)
    widths = {name: 1.96 * expected[f"sd_{name}"] for name in ("Q1", "Q2")}
    assert first["uncertainties"] == pytest.approx(widths, rel=1e-5)
    assert {row["target"]: row["drawn_half_width"] for row in found["monte_carlo"]} == pytest.approx(
        widths, rel=0.04
    )
    front = [n for n, s in enumerate(found["schemes"], 1) if s["is_pareto"]]
    workbook = openpyxl.load_workbook(tmp_path / "candidates_design.xlsx")
    assert [cell.value for cell in workbook["Pareto front"]["A"][1 : 1 + len(front)]] == front
    assert browse(tmp_path / "o.html").locator("figure circle").count() == len(front)
    inputs = openpyxl.load_workbook(tmp_path / "in.xlsx")
    for label, _, value, *_ in inputs.worksheets[0].iter_rows(min_row=3):
        value.value = facts["nominal"][label.value]
    inputs.save(tmp_path / "in.xlsx")
    estimates = reconcile.load(model).reconcile(tmp_path / "in.xlsx").estimates
    assert {e.variable: e.half_width for e in estimates if e.variable in widths} == pytest.approx(
        widths, rel=1e-5
    )


def test_pasteuriser_with_the_tagged_candidates(case):
    model, _, facts = case("Pasteuriser")
    design = reconcile.load(model).design(facts["targets"])
    assert sets(s.sensors for s in design.schemes) == sets(
        row["sensors"] for row in read_rows(CASES / "Pasteuriser_schemes.csv")
    )
    assert [s.cost for s in design.schemes[:2]] == [5, 6]


def test_starch_concentrator(case):
    model, sheet, facts = case("StarchConcentrator")
    design = reconcile.load(model).design(facts["targets"], sheet)
    listed = {
        frozenset(row["sensors"].split()): float(row["phi_percent"])
        for row in read_rows(CASES / "StarchConcentrator_schemes.csv")
    }
    assert {frozenset(s.sensors): s.phi for s in design.schemes} == pytest.approx(listed, rel=1e-3)
    expected = facts["expected"]
    assert_counts(
        reconcile.load(model).design(expected["five_targets"], sheet), expected["five_targets_jacobian"]
    )


def test_ammonia_plant(case):
    model, sheet, facts = case("AmmoniaPlant")
    design, expected = reconcile.load(model).design(facts["targets"], sheet), facts["expected"]
    assert_counts(design, expected["jacobian"])
    assert [design.schemes[0].cost, design.schemes[-1].cost] == expected["jacobian_cost_range_eur"]
    assert sets(s.sensors for s in design.schemes[:2]) == sets(expected["jacobian_cheapest"])
    assert sets(s.sensors for s in design.schemes if len(s.sensors) == 7) == sets(
        expected["jacobian_smallest"]
    )


def test_twelve_pairs_complete_the_installed_sensors(write):
    model, readings, expected = method_case("sensor_placement")
    installed, names = {row["name"] for row in readings}, [f"x{i}" for i in range(1, 16)]
    sheet = write(
        "c.csv", "Label;Installed\n" + "".join(f"{name};{'yes' * (name in installed)}\n" for name in names)
    )
    design = reconcile.load(model).design(names, sheet)
    assert sets(s.sensors for s in design.schemes) == sets(expected["computed"]["minimal_additional_sets"])


def test_the_limit_is_stated(case, cli):
    run = cli("design", case("Pasteuriser")[0], "--targets", "Q1,Q4", "-o", "o.xlsx", "--max-schemes", "5")
    assert (
        "At least 5 minimal schemes" in run.out,
        "INCOMPLETE: the search stopped at the limit of 5" in run.err,
    ) == (True, True)
