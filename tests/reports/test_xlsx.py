"""Workbooks, read back by openpyxl."""

import datetime
import os
import sys
import time
import zipfile

import openpyxl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from reconcile import progress
from reconcile.cli import progress_display
from reconcile.reports.workbook import xlsx
from reconcile.reports.workbook.xlsx import Styled, new_book

TEXTS = st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]), min_size=1) | st.sampled_from(
    ["=1+1", "#N/A", " <a>&\"'\n", "]]>", "<r><t>a</t></r>", "{=A1}", "http://a.b"]
)
CELLS = (
    st.none()
    | st.booleans()
    | st.integers(-(10**12), 10**12)
    | st.floats(allow_nan=False, allow_infinity=False)
    | TEXTS
)


@given(st.lists(CELLS, max_size=30), st.sampled_from([0, 2500]))
def test_cells_come_back_as_they_were(tmp_path_factory, cells, rows_before):
    path = tmp_path_factory.getbasetemp() / "cells.xlsx"
    with new_book(path) as book:
        book.add_sheet("A & B", [10], [*[[]] * rows_before, [*cells, Styled("end", "bold")]])
    *found, last = openpyxl.load_workbook(path)["A & B"][rows_before + 1]
    expected = [pytest.approx(cell, rel=1e-15, abs=0) if isinstance(cell, float) else cell for cell in cells]
    assert ([cell.value for cell in found], last.font.bold) == (expected, True)
    assert not any(cell.hyperlink for cell in found)
    assert {cell.data_type for cell in found if isinstance(cell.value, str)} <= {"s"}


def test_the_file_is_the_one_that_xlsxwriter_writes(tmp_path):
    texts = ["=1+1", " <a>&\"' ", "_x0041_", "", "two\nlines", "é"]
    moment = datetime.datetime(2025, 3, 1, 12, 30, 15)
    with new_book(tmp_path / "ours.xlsx") as book:
        book.add_sheet("A", [10], [[Styled("a", "bold"), 1 / 3, None, 7, True, moment], [], texts, [None]])
        book.add_sheet("B", [], [["b"], *[[]] * 2500, [1e-300, float("nan"), -2.5]], has_heads=True)
        book.add_sheet("Empty", [], [])
    with xlsxwriter.Workbook(tmp_path / "theirs.xlsx", {"constant_memory": True}) as workbook:
        first, second, _ = sheets = [workbook.add_worksheet(title) for title in ("A", "B", "Empty")]
        for sheet in sheets:
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
        first.set_column(0, 0, 10)
        first.write_string("A1", "a", workbook.add_format({"bold": True}))
        first.write_number("B1", 1 / 3, workbook.add_format({"num_format": "0.000000"}))
        first.write_row("D1", [7, True])
        first.write_datetime("F1", moment, workbook.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}))
        indented = workbook.add_format({"align": "left", "indent": 1})
        for column, text in enumerate(texts):
            first.write_string(2, column, text, indented if column else None)
        second.freeze_panes(1, 1)
        second.write_string("A1", "b")
        second.write_row("A2502", [1e-300, None, -2.5])

    def parts(name):
        with zipfile.ZipFile(tmp_path / name) as file:
            dated = "docProps/core.xml"
            found = {part: file.read(part) for part in file.namelist() if part != dated}
        return {
            part: text.replace(b"\r", b"").replace(b"<sheetData/>", b"<sheetData></sheetData>")
            for part, text in found.items()
        }

    assert parts("ours.xlsx") == parts("theirs.xlsx")


@pytest.mark.parametrize("count", [400, 449, 450, 451])
def test_a_full_sheet_says_so_in_its_last_row(tmp_path, monkeypatch, count):
    monkeypatch.setattr(xlsx, "MOST_ROWS", 450)
    with new_book(tmp_path / "full.xlsx") as book:
        book.add_sheet("S", [10], ([number] for number in range(count)))
    found = [cell.value for cell in openpyxl.load_workbook(tmp_path / "full.xlsx")["S"]["A"]]
    assert found == [
        *range(min(count, 449)),
        *["The sheet is full, and the rest is left out."] * (count > 449),
    ]


def test_ctrl_c_leaves_the_old_file_and_no_other(tmp_path):
    def rows():
        yield from [[1.0]] * 2000
        raise KeyboardInterrupt

    (path := tmp_path / "out.xlsx").write_text("old")
    with pytest.raises(KeyboardInterrupt), new_book(path) as book:
        book.add_sheet("S", [10], rows())
    assert (os.listdir(tmp_path), path.read_text()) == (["out.xlsx"], "old")


def test_progress_shows_on_a_terminal_and_is_wiped(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(progress_display, "_PATIENCE", 0)
    shown = ""
    with progress_display.progress_line():
        progress.begin("Solving")
        progress.advance("3 rows")
        while "Solving: 3 rows" not in (shown := shown + capsys.readouterr().err):
            time.sleep(0.05)
    assert capsys.readouterr().err.endswith("   \r")
