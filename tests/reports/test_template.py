import openpyxl
import pytest
from support import HEADS, SPLITTER, save_workbook


@pytest.fixture(autouse=True)
def model(write):
    return write("model.mo", SPLITTER)


def contents(path):
    return list(openpyxl.load_workbook(path).worksheets[0].iter_rows(values_only=True))


def test_new_template_can_be_filled_in_and_run(cli):
    assert cli("template", "model.mo").status == 0
    workbook = openpyxl.load_workbook("model_inputs.xlsx")
    sheet = workbook.worksheets[0]
    assert contents("model_inputs.xlsx")[:3] == [tuple(HEADS), (None,) * 4, ("a", "Inlet [kg/s]", None, None)]
    assert not list(workbook["Correlations"].values)
    assert sheet.protection.sheet
    assert [cell.protection.locked for cell in sheet[3]] == [True, False, False, False]
    for number, value in enumerate((10.3, 6, 4), 3):
        sheet.cell(number, 3, value)
        sheet.cell(number, 4, 0.5)
    workbook.save("model_inputs.xlsx")
    assert "10.200" in cli("model.mo", "model_inputs.xlsx").out


def test_existing_workbook_keeps_all_that_was_typed(cli):
    rows = [[*HEADS, "Mine"], [], ["b[t]", "my note", 6, "2%", "x"], ["gone", None, 1, 1]]
    save_workbook("in.xlsx", rows, Notes=[["keep me"]], Correlations=[["S", "b"]])
    before = contents("in.xlsx")
    run = cli("template", "model.mo", "in.xlsx")
    after, workbook = contents("in.xlsx"), openpyxl.load_workbook("in.xlsx")
    assert after[:4] == before
    assert [cells[0] for cells in after[4:]] == ["a", "c"]
    assert (workbook["Notes"]["A1"].value, workbook["Correlations"]["B1"].value) == ("keep me", "b")
    assert "gone" in run.err


def test_complete_workbook_is_not_rewritten(cli, tmp_path):
    cli("template", "model.mo", "-o", "in.xlsx")
    before = (tmp_path / "in.xlsx").stat()
    assert "0 labels added" in cli("template", "model.mo", "-o", "in.xlsx").out
    assert (tmp_path / "in.xlsx").stat().st_ino == before.st_ino


def test_workbook_with_formulas_is_backed_up(cli, tmp_path):
    original = save_workbook(tmp_path / "in.xlsx", [HEADS, [], ["a", None, "=5*2", 1]]).read_bytes()
    assert "in_backup1.xlsx" in cli("template", "model.mo", "in.xlsx").err
    assert (tmp_path / "in_backup1.xlsx").read_bytes() == original
    assert contents("in.xlsx")[2][2] == "=5*2"


def test_unrelated_workbook_is_left_alone(cli, tmp_path):
    original = save_workbook(tmp_path / "budget.xlsx", [["Year", "Cost"]]).read_bytes()
    assert cli("template", "model.mo", "budget.xlsx").status == 2
    assert (tmp_path / "budget.xlsx").read_bytes() == original


def test_description_stays_text(cli, write):
    write("model.mo", SPLITTER.replace('"Inlet"', '"=SUM(1)"'))
    cli("template", "model.mo")
    assert openpyxl.load_workbook("model_inputs.xlsx").worksheets[0]["B3"].data_type == "s"
