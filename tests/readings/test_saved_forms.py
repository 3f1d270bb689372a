"""Files as people save them give the result of a clean one, and damaged ones give an error."""

import contextlib
import datetime
import io
import zipfile

import openpyxl
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import load_text
from support import HEADS, SPLITTER, pairs, save_workbook

from reconcile import ReconcileError
from reconcile.readings.tables import reading
from reconcile.readings.tables.cells import Cell
from reconcile.readings.tables.numbers import notation_of, parse_number
from reconcile.readings.tables.times import Clock

MODEL = load_text(SPLITTER)
CLEAN = {"a": (1010.5, 20.21), "b": (1006, 0.5), "c": (4.125, 0.5)}
FRENCH = "Relevé, tranche 2\n\nINCERTITUDE;Libellé;Atelier;Valeur mesurée\n2 %;a;x;1\u00a0010,5\n± 0,5;b;;1 006\n+/-0,5;c;;4,125\n"
GERMAN = "sep=\t\r\nBezeichnung\tMesswert\tUnsicherheit\r\na\t1.010,5\t2%\r\n\r\nb\t1.006\t0,5\r\nc\t4,125 ± 0,5\t\r\n"
ENGLISH = 'label,value,uncertainty,\r a ,"1,010.5",2.0%,\rb,"1,006",.5,\rlabel,value,uncertainty,\rc,4.125,5E-1,\r\x1a'


def assert_clean(path):
    assert pairs(MODEL.reconcile(path)) == {
        name: pytest.approx(pair) for name, pair in pairs(MODEL.reconcile(CLEAN)).items()
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("text", [FRENCH, GERMAN, ENGLISH], ids=["French", "German", "English"])
def test_text(write, text, encoding):
    assert_clean(write("in.csv", text.encode(encoding)))


def xlsx_bytes():
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes"])
    sheet = workbook.create_sheet("Relevés")
    for row in (
        ["Title"],
        [],
        [None, *HEADS],
        [None, "a", None, "1 010,5", 0.02],
        [None, "b", None, 1006, "±0,5"],
        [None, "c", None, 4.125, 0.5],
    ):
        sheet.append(row)
    sheet["E4"].number_format = "0.0%"
    workbook.save(buffer := io.BytesIO())
    return buffer.getvalue()


def xls_bytes():
    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    for r, row in enumerate([HEADS, ["a", "", 1010.5, 0.02], ["b", "", 1006, 0.5], ["c", "", "4.125", 0.5]]):
        for c, value in enumerate(row):
            sheet.write(r, c, value, xlwt.easyxf(num_format_str="0%" if value == 0.02 else "General"))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def ods_bytes(last='<t:table-cell t:formula="of:=1/2" o:value-type="float" o:value="0.5"/>'):
    def text(content):
        return f'<t:table-cell o:value-type="string"><x:p>{content}</x:p></t:table-cell>'

    def number(value, kind="float"):
        return f'<t:table-cell o:value-type="{kind}" o:value="{value}"/>'

    gap, spaces = '<t:table-cell t:number-columns-repeated="2"/>', {"o": "office", "t": "table", "x": "text"}
    rows = [
        text("Label") + gap + text("Value") + text("Uncertainty"),
        text("a") + gap + number(1010.5) + number(0.02, "percentage"),
        text("b") + gap + text("1<x:s/>006") + number(0.5),
        text("c") + gap + number(4.125) + last,
    ]
    declared = " ".join(
        f'xmlns:{key}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for key, name in spaces.items()
    )
    filler = '<t:table-row t:number-rows-repeated="1048000"><t:table-cell t:number-columns-repeated="1024"/></t:table-row>'
    body = "".join(f"<t:table-row>{row}</t:table-row>" for row in rows) + filler
    return zipped(
        {
            "content.xml": f'<o:document-content {declared}><t:table t:name="S">{body}</t:table></o:document-content>'
        }
    )


WORKBOOKS = {"in.xlsm": xlsx_bytes(), "in.xls": xls_bytes(), "in.ods": ods_bytes()}


@pytest.mark.parametrize("name", WORKBOOKS)
def test_workbooks(write, name):
    assert_clean(write(name, WORKBOOKS[name]))


def test_all_problems_at_once_each_with_its_cell_and_cause(tmp_path):
    rows = [HEADS, ["a", None, "1,234", "#DIV/0!"], ["bb", None, 1, 1], ["c", None, "=1+1", 1]]
    with pytest.raises(ReconcileError) as refusal:
        MODEL.reconcile(save_workbook(tmp_path / "in.xlsx", rows, Corrélations=[["Sxy", "a"], ["b", "high"]]))
    causes = {
        "C2": "can mean 1.234 or 1234",
        "D2": "error value",
        "A3": "no variable 'bb'",
        "C4": "no stored value",
        "B2": "'high'",
    }
    lines = str(refusal.value).splitlines()[1:]
    assert {
        cell: sum(f"cell {cell}:" in line and cause in line for line in lines)
        for cell, cause in causes.items()
    } == dict.fromkeys(causes, 1)


def test_unsaved_formula_in_ods(write):
    with pytest.raises(ReconcileError, match="cell E4: .* no stored value"):
        MODEL.reconcile(write("in.ods", ods_bytes('<t:table-cell t:formula="of:=1/2"/>')))


@pytest.mark.parametrize(
    ("text", "others", "expected"),
    [
        ("1,234", [], None),
        ("1,234", ["0.5"], None),
        ("1,234", ["0,5", "0.5"], None),
        ("1.234", ["0,5"], None),
        ("1,234", ["0,5"], 1.234),
        ("1,234", ["2,345.5"], 1234),
        ("1.234", [], 1.234),
        ("1.234", ["2.345,5"], 1234),
        ("1'234.567", [], 1234.567),
        ("1,23,4", [], None),
    ],
)
def test_what_a_separator_means(text, others, expected):
    with pytest.raises(ReconcileError) if expected is None else contextlib.nullcontext():
        assert parse_number(text, notation_of([text, *others])) == expected


def test_percent_as_a_unit(load, write):
    model, head = load('Real x(unit = "1"), y(unit = "1");'), "Label;Value;Uncertainty;Unit\n"
    result = model.reconcile(write("in.csv", head + "x;45%;1;%\ny;45%;0.01;"))
    assert [m.measured for m in result.measurements] == pytest.approx([45, 0.45])


def test_correlations_under_a_title_with_their_columns_in_another_order(write):
    matrix = write("c.csv", "Correlations\n\nSxij;b;a\na;;3.5\nb;;0,5\nc;-0,2;")
    expected = MODEL.reconcile(CLEAN, correlations={("a", "b"): 0.5, ("b", "c"): -0.2})
    assert MODEL.reconcile(CLEAN, correlations=matrix).cost == pytest.approx(expected.cost)


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-04T14:05",
        "2025/03/04 14:05:00",
        "04.03.2025 14:05",
        "04/03/2025 14h05",
        "4 mars 2025 14:05",
        "4. März 2025 14:05",
    ]
    + ["04-Mar-25 2:05:00 PM", "March 4, 2025 2:05 pm", "2025-03-04 15:05:00+01:00", "2025-3-4 14:05:00,0"],
)
def test_date_spellings(text):
    expected = datetime.datetime(2025, 3, 4, 14, 5, tzinfo=datetime.UTC).timestamp()
    assert Clock(lambda: [text, "13/03/2025"]).seconds(Cell(text)) == expected


def test_limits(write, monkeypatch):
    with pytest.raises(ReconcileError, match="would unpack to 300 MB; the limit is 250 MB"):
        archive = bytearray(zipped({"xl/workbook.xml": "x"}))
        at = archive.index(b"PK\x01\x02") + 24
        archive[at : at + 4] = (300_000_000).to_bytes(4, "little")
        MODEL.reconcile(write("in.xlsx", bytes(archive)))
    monkeypatch.setattr(reading, "MOST_CELLS", 10)
    with pytest.raises(ReconcileError, match="more than 10 cells"):
        MODEL.reconcile(write("in.csv", FRENCH))


SEEDS = [
    FRENCH.encode(),
    GERMAN.encode("utf-16"),
    ENGLISH.encode(),
    b"t;a;b\n01/02/2025 10:00;1,5;Bad\n",
    *WORKBOOKS.values(),
]
PIECES = st.binary(max_size=3) | st.sampled_from(
    [b'"', b";", b",", b"\n", b"%", b"9" * 400, b"e999", b"-", b"[", b"<", b"nan"]
)


@settings(max_examples=5 * settings.default.max_examples)
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), PIECES), min_size=1, max_size=3),
    st.randoms(),
)
def test_a_damaged_table_gives_a_result_or_an_error(tmp_path_factory, seed, edits, random):
    def damaged(data):
        for share, length, piece in edits:
            data = data[: int(share * len(data))] + piece + data[int(share * len(data)) + length :]
        return data

    folder = tmp_path_factory.getbasetemp()
    if seed.startswith(b"PK") and random.random() < 0.8:
        members = {
            name: zipfile.ZipFile(io.BytesIO(seed)).read(name)
            for name in zipfile.ZipFile(io.BytesIO(seed)).namelist()
        }
        name = random.choice(list(members))
        (folder / "fuzzed").write_bytes(zipped(members | {name: damaged(members[name])}))
    else:
        (folder / "fuzzed").write_bytes(damaged(seed))
    (folder / "sensors.csv").write_text("Label;Uncertainty\na;1\nb;2%")
    with contextlib.suppress(ReconcileError):
        assert MODEL.reconcile(folder / "fuzzed").converged
    with contextlib.suppress(ReconcileError):
        assert MODEL.reconcile(CLEAN, correlations=folder / "fuzzed").converged
    with contextlib.suppress(ReconcileError):
        assert MODEL.series(folder / "sensors.csv", folder / "fuzzed", folder / "out.csv").rows


def test_an_open_quote_never_gives_a_row_the_numbers_of_the_next(write):
    head = "Label,Comment,Value,Uncertainty\n"
    with pytest.raises(ReconcileError, match=r"in\.csv:2: this is not valid CSV"):
        MODEL.reconcile(write("in.csv", head + 'a,"inlet,10,1\nb,"left",6,1\n'))
    assert (
        MODEL.reconcile(write("in.csv", head + 'a, "in, let" , 10 , "1" \n')).measurements[0].measured == 10
    )


def test_columns_of_a_design_mean_nothing_elsewhere(write, tmp_path):
    sheet = write("s.csv", "Label;Value;Uncertainty;Installed;Cost;Price\na;1;1;March 2019;n/a;?")
    assert MODEL.reconcile(sheet).converged
    assert MODEL.series(sheet, write("d.csv", "t;a\n1;1"), tmp_path / "o.csv").rows == 1
