"""The short way through a sheet's commonest row: a label, two bare numbers and perhaps a unit."""

from reconcile.errors import ReconcileError
from reconcile.readings.sheets.entries import Entry
from reconcile.readings.sheets.layout import FOR_READINGS, Layout
from reconcile.readings.tables.cells import Cell, Looks, Row
from reconcile.readings.tables.numbers import Notation

_UNREAD = ("tag", "instrument", "comment")


class PlainRows:
    """Gives what `RowReader` would, five times as fast, for the rows on which that has nothing to remark."""

    def __init__(self, layout: Layout) -> None:
        columns, looks = layout.columns, layout.table.looks
        self._table, self._width = layout.table, max(len(row.values) for row in layout.head_rows)
        self._columns, self._unit = [columns.get(role, 0) for role in FOR_READINGS], columns.get("unit")
        self._others = [i for role, i in columns.items() if role not in (*FOR_READINGS, "unit", *_UNREAD)]
        heads = layout.head("value"), layout.head("half_width")
        self._is_usable = (
            columns.keys() >= set(FOR_READINGS)
            and not any(head.unit or head.coverage for head in heads)
            and looks == Looks(is_hidden=looks.is_hidden, hidden_columns=looks.hidden_columns)
        )

    def entry(self, row: Row) -> Entry | None:
        """None for any other row."""
        values = row.values
        if not self._is_usable or len(values) != self._width:
            return None
        for column in self._others:
            if values[column] not in (None, ""):
                return None
        first, second, third = self._columns
        value, half_width = _number(values[second], row.notation), _number(values[third], row.notation)
        if type(label := values[first]) is not str or not (label := label.strip()):
            return None
        if value is None or half_width is None or half_width <= 0:
            return None
        where = self._table.place(row, first)
        if self._unit is None or not (unit := row.cell(self._unit).text):
            return Entry(label, value, half_width, where)
        return Entry(label, value, half_width, where, unit, self._table.place(row, self._unit))


def _number(value: object, notation: Notation) -> float | None:
    """The subclasses of `float` show more than their digits."""
    if type(value) in (float, int) or (type(value) is str and value[-1:].isdigit()):
        try:
            return Cell(value, notation).number()
        except ReconcileError:
            pass
    return None
