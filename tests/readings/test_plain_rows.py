"""The short way through a sheet gives what the reader of any row gives."""

from unittest import mock

from hypothesis import given
from hypothesis import strategies as st

from reconcile.readings.sheets import sheet
from reconcile.readings.sheets.layout import find_layout
from reconcile.readings.sheets.plain_rows import PlainRows
from reconcile.readings.tables.cells import Looks, Percentage, Row, Table, dressed
from reconcile.readings.tables.numbers import UNKNOWN, Notation

NUMBERS = [1.5, 2, 0, -3.0, "1.5", " 2", "2 ", "1,5", "1.234", "1,234", "1e3", "-1", "0", "1 000", "+2"]
OTHERS = [
    None,
    "",
    " ",
    True,
    "2%",
    "2% + 0.5",
    "±1",
    "1 ± 2",
    "x1",
    "#DIV/0",
    Percentage(0.02),
    dressed(36, "t/h"),
]
CELLS = st.sampled_from(NUMBERS) | st.sampled_from([*NUMBERS, *OTHERS, float("inf"), 10**400])
LABELS = st.sampled_from(["q", " q ", "A title", "", None, 7])
MORE = {"Unit": ["", None, "kg/s", " % "], "Min": [None, "", " ", 0, "1"], "Comment": [None, "new"]}
WIDTH_HEADS = ["Uncertainty", "Uncertainty (%)", "Uncertainty (1σ)"]


def table_of(heads, rows, notation=UNKNOWN, looks=None):
    rows = tuple(Row(number, values, notation) for number, values in enumerate([heads, *rows], 1))
    return Table("in.xlsx", "Data", rows, looks or Looks())


@st.composite
def tables(draw):
    more = draw(st.lists(st.sampled_from(list(MORE)), unique=True))
    heads = [
        "Label",
        draw(st.sampled_from(["Value", "Value (t/h)"])),
        draw(st.sampled_from(WIDTH_HEADS)),
        *more,
    ]
    row = st.tuples(LABELS, CELLS, CELLS, *(st.sampled_from(MORE[head]) for head in more))
    notation = Notation(frozenset(draw(st.sampled_from(["", ".", ","]))))
    looks = draw(st.sampled_from([Looks(), Looks(), Looks(hidden_rows={3}), Looks(struck={(3, 1)})]))
    return table_of(heads, [("first", 1, 1), *draw(st.lists(row, max_size=30))], notation, looks)


def read(table):
    with mock.patch.object(sheet, "read_tables", return_value=[table]):
        found = sheet.read_sheet("in.xlsx")
    return found.entries, found.warnings, list(map(str, found.problems))


@given(tables())
def test_both_ways_give_the_same_sheet(table):
    with mock.patch.object(PlainRows, "entry", return_value=None):
        expected = read(table)
    assert read(table) == expected


def test_a_plain_row_takes_the_short_way():
    table = table_of(["Label", "Value", "Uncertainty", "Unit"], [("q", "1,5", 0.25, "t/h")])
    entry = PlainRows(find_layout([table], "in.xlsx")[0]).entry(table.rows[1])
    assert (entry.label, entry.value, entry.half_width, entry.unit) == ("q", 1.5, 0.25, "t/h")
    assert entry.unit_where == "in.xlsx, sheet 'Data', cell D2"
