"""Finding the table in a file, and its columns by their heads."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from reconcile.diagnostics import Diagnostic, diagnostic
from reconcile.errors import ReconcileError, listing
from reconcile.readings.sheets.heads import IN_UNITS, ROLES, Head, head_of, plain_letters
from reconcile.readings.tables.cells import Row, Table, column_letters
from reconcile.readings.units.sizes import dimension

CORRELATIONS = "Correlations"
FOR_READINGS, FOR_INSTRUMENTS = ("label", "value", "half_width"), ("label", "half_width")
"""The columns that a table needs."""

_FOR_DESIGN_ONLY = ("price", "installed")
_LABELS = ("label", "tag", "instrument")
_SCALE = ("span", "range_low", "range_high", "width_unit")
_NO_HEAD = Head("")
_WIDEST = 1000
"""Columns in which heads are looked for."""


@dataclass(frozen=True, slots=True)
class Layout:
    table: Table
    head_rows: tuple[Row, ...]
    heads: tuple[Head, ...]
    columns: dict[str, int]

    @property
    def data_rows(self) -> list[Row]:
        """A head that is repeated further down, as on each printed page, is left out."""
        last, heads = self.head_rows[-1].number, [row.values for row in self.head_rows]
        return [row for row in self.table.rows if row.number > last and row.values not in heads]

    def head(self, role: str) -> Head:
        return self.heads[self.columns[role]] if role in self.columns else _NO_HEAD

    def place(self, column: int) -> str:
        return self.table.place(self.head_rows[-1], column)

    def warnings(self) -> Iterator[Diagnostic]:
        read = set(self.columns.values())
        leading = next(column for column in range(len(read) + 1) if column not in read)
        longer = (row for row in self.data_rows if len(row.values) > leading)
        filled = {i for row in longer for i, text in enumerate(row.texts[:_WIDEST]) if text}
        unread = {
            column: head.text or f"column {column_letters(column)}"
            for column in sorted(filled - read)
            for head in [self.heads[column] if column < len(self.heads) else Head("")]
            if head.role not in ("comment", "instrument", *_FOR_DESIGN_ONLY)
            and not head.text.startswith("//")
        }
        if unread:
            names = listing((f"'{name[:60]}'" for name in unread.values()), 30)
            yield diagnostic(
                "column-unread",
                unread.values(),
                f"{self.place(min(unread))}: these columns are not understood, and are not read: {names}. "
                "Rename one that matters, and start the head of any other with //.",
            )
        for role, column in self.columns.items():
            if (head := self.heads[column]).unread:
                note = f"the note '{head.unread}' in the head '{head.text}' is not understood."
                yield diagnostic("column-unread", [head.text], f"{self.place(column)}: {note}")
            if role == "half_width" and head.is_vague:
                yield diagnostic(
                    "coverage-assumed",
                    [head.text],
                    f"{self.place(column)}: '{head.text}' is taken as the half-width of a 95 % interval. "
                    "Add (95%), (1σ) or (3σ) to the head to say what it is.",
                )
            if column in self.table.looks.hidden_columns and role != "comment":
                note = f"the column '{head.text}' is hidden, and is read all the same."
                yield diagnostic("row-hidden", [head.text], f"{self.place(column)}: {note}")


def is_correlation_table(table: Table) -> bool:
    return bool(re.fullmatch("correlations?|korrelation(en)?", plain_letters(table.sheet or "")))


def find_layout(
    tables: list[Table], file: str, needs: Sequence[Sequence[str]] = (FOR_READINGS,)
) -> tuple[Layout, list[str]]:
    """The first visible sheet with one of these sets of heads, and the names of any further ones."""
    ignored = () if any("price" in needed for needed in needs) else _FOR_DESIGN_ONLY
    tables = sorted(tables, key=lambda table: table.looks.is_hidden)
    searches = (
        [found for t in tables if not is_correlation_table(t) and (found := _layout(t, needed, ignored))]
        for needed in needs
    )
    if not (layouts := next(filter(None, searches), None)):
        first = next((table.rows[0] for table in tables if table.rows), None)
        seen = f"Its first row is: {listing(c.text[:40] for c in first.cells)}." if first else "It is empty."
        *others, last = (ROLES[role][0] for role in needs[0])
        heads = f"{', '.join(others)} and {last}"
        raise ReconcileError(f"no row of this file has the heads {heads}. {seen}", file)
    # A list of instruments with their `Accuracy` must not displace a later sheet with our own heads.
    layouts.sort(key=lambda layout: (layout.table.looks.is_hidden, layout.head("half_width").rank > 1))
    return layouts[0], [layout.table.sheet or "" for layout in layouts[1:]]


def _layout(table: Table, needed: Sequence[str], ignored: Sequence[str]) -> Layout | None:
    for index, row in enumerate(table.rows[:100]):
        own = [head_of(cell.text if type(cell.value) is str else "") for cell in row.cells[:_WIDEST]]
        label = next((i for role in _LABELS for i, head in enumerate(own) if head.role == role), None)
        if label is None:
            continue
        above, below = (
            other
            if other and abs(other.number - row.number) == 1 and _is_head(table, other, row, label)
            else None
            for other in (
                table.rows[at] if 0 <= at < len(table.rows) else None for at in (index - 1, index + 1)
            )
        )
        rows = tuple(filter(None, (above, row, below)))
        heads = _stacked(table, above, row, below) if len(rows) > 1 else own
        heads[label] = own[label]
        roles = {head.role for head in heads} | {"label"}
        if roles.issuperset(needed):
            layout = Layout(table, rows, tuple(heads), {})
            return replace(layout, columns=_columns(layout, needed, ignored))
    return None


def _is_head(table: Table, row: Row, main: Row, label: int) -> bool:
    """Whether it is a further row of the head: it has no label, and no figure."""
    is_merged = table.is_continued(max(row, main), label)
    is_free = plain_letters(row.cell(label).text) in ("", "unit", "units", "unite", "einheit", "uom")
    figures = (re.fullmatch(r"[-+±]? ?[\d.,' ]+", cell.text) for cell in row.cells[:_WIDEST])
    return (is_merged or is_free) and not any(figures)


def _stacked(table: Table, above: Row | None, main: Row, below: Row | None) -> list[Head]:
    width = min(_WIDEST, max(len(row.values) for row in (above, main, below) if row))
    top, middle, bottom = (_texts(table, row, width) for row in (above, main, below))
    if not table.looks.merges:  # In a text file, a group's head stands over its first column only.
        for upper, lower in ((top, middle), (middle, bottom)):
            for i in range(1, width):
                upper[i] = upper[i] or (upper[i - 1] if head_of(lower[i]).role and lower[i - 1] else "")
    return [_joined(*parts) for parts in zip(top, middle, bottom, strict=True)]


def _texts(table: Table, row: Row | None, width: int) -> list[str]:
    if row is None:
        return [""] * width
    spread = table.spread(row)
    return ["" if table.is_continued(row, i) else spread.cell(i).text for i in range(width)]


def _joined(top: str, middle: str, bottom: str) -> Head:
    """What stands above may be a mere title. What stands below is part of the head."""
    top, bottom = (
        "" if part.strip("()[]") in re.split(r"[ ()[\]]", middle) else part for part in (top, bottom)
    )
    notes = " ".join(re.findall(r"\([^()]*\)|\[[^]]*]", top))
    for before, after in ((top, ""), ("", f"({top.strip('()[]')})" if top else ""), ("", notes), ("", "")):
        for main in (f"{middle} {bottom}", bottom or middle):
            head = head_of(f"{before} {main} {after}") if main.strip() or before else Head("")
            if head.role and not (head.unread and (before or after)):
                return head
    head = head_of(middle)
    return replace(head, unread=bottom) if head.role in IN_UNITS else head


def _columns(layout: Layout, needed: Sequence[str], ignored: Sequence[str]) -> dict[str, int]:
    found: dict[str, list[int]] = {}
    for column, head in enumerate(layout.heads):
        follows_width = column > 0 and layout.heads[column - 1].role == "half_width"
        is_second_unit = (
            head.role == "unit" and follows_width and head.text in (h.text for h in layout.heads[:column])
        )
        found.setdefault("width_unit" if is_second_unit else head.role, []).append(column)
    if len(found.get("unit", ())) > 1:  # `Unit` may be the plant's unit 2.
        found["unit"] = [i for i in found["unit"] if _holds_units(layout, i)] or found["unit"]
    found["label"] = next(found[role] for role in _LABELS if role in found)
    columns = {}
    for role in (role for role in found if role and role not in ignored):
        best = min(layout.heads[i].rank for i in found[role])
        first, *others = (i for i in found[role] if layout.heads[i].rank == best)
        is_optional = role not in (*needed, "unit") and (
            best > 1 or role in ("comment", "instrument", *_SCALE)
        )
        if others and not is_optional:
            names = " and ".join(f"'{layout.heads[i].text}'" for i in (first, *others))
            raise ReconcileError(f"the columns {names} mean the same. Rename one.", layout.place(others[0]))
        if others and role in _SCALE:
            continue
        if (head := layout.heads[first]).unread and role in ("value", "half_width"):
            raise ReconcileError(
                f"'{head.unread}' in the head '{head.text}' is not understood, and would be ignored. "
                "A head may give a unit; that of the uncertainties also %, 1σ or 95%.",
                layout.place(first),
            )
        columns[role] = first
    return columns


def _holds_units(layout: Layout, column: int) -> bool:
    texts = {row.cell(column).text for row in layout.data_rows} - {""}
    return any(not text.isdigit() and dimension(text) is not None for text in texts)
