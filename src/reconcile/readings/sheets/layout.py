"""Finding the table in a file, and its columns by their heads in English, French or German."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from reconcile.errors import ReconcileError, listing
from reconcile.readings.tables.cells import Row, Table

HEADS = ("Label", "Comment", "Measured data value", "Uncertainty value")
CORRELATIONS = "Correlations"
FOR_READINGS, FOR_INSTRUMENTS = ("label", "value", "half_width"), ("label", "half_width")
"""The columns that a table needs."""

_FOR_DESIGN_ONLY = ("price", "installed")
_COLUMNS = {
    "label": (
        HEADS[0],
        "labels?|variables?(names?|tobeestimated)?|names?|etiquettes?|libelles?|noms?(de(la)?variable)?|reperes?|"
        "bezeichnung|variablenname",
    ),
    "comment": (HEADS[1], "comments?|descriptions?|commentaires?|kommentare?|beschreibung|bemerkung(en)?"),
    "value": (
        HEADS[2],
        "measured(data)?(values?x?)?|values?|initialmeasuredvalue|readings?|measurements?|mesures?|"
        "(valeurs?|donnees?)((de|des|dela)?(donnees?)?mesuree?s?|(de|des|dela)?mesures?)?|(gemessener|mess)?werte?",
    ),
    "half_width": (
        HEADS[3],
        "uncertainty(values?)?|halfwidths?(confidenceintervals?)?|initialuncertainty|"
        "(valeurs?(d|del))?incertitudes?(demesure)?|demilargeurs?(del?intervalledeconfiance)?|(mess)?unsicherheit(swert)?",
    ),
    "unit": ("Unit", "units?|unites?|einheit(en)?"),
    "minimum": ("Min", "min(i|imum)?"),
    "maximum": ("Max", "max(i|imum)?"),
    "failure_weight": ("Failure weight", "failureweights?|poidsde(defaillance|panne)|ausfallgewicht"),
    "tag": ("Tag", "(historian)?tags?(names?)?"),
    "price": ("Price", "prices?|costs?|prix|couts?|preis|kosten"),
    "installed": (
        "Installed",
        "(already|is)?installed|existing|(deja)?installee?s?|existante?s?|(bereits)?installiert|vorhanden",
    ),
    "instrument": ("Instrument", "instruments?|sensors?|capteurs?|messgerat"),
    "old_correlation": ("rx_ik", "rxik"),
}
_FORMS = {role: re.compile(forms) for role, (_, forms) in _COLUMNS.items()}


@dataclass(frozen=True, slots=True)
class Layout:
    table: Table
    head_row: Row
    columns: dict[str, int]

    @property
    def data_rows(self) -> list[Row]:
        """A head that is repeated further down, as on each printed page, is left out."""
        head = self.head_row
        return [row for row in self.table.rows if row.number > head.number and row.values != head.values]


def plain_letters(text: str) -> str:
    """Lower case, without accents, notes in brackets, or anything but letters."""
    return re.sub(r"\(.*\)|\[.*]|[^a-z]", "", unicodedata.normalize("NFKD", text[:200].lower()))


def is_correlation_table(table: Table) -> bool:
    return bool(re.fullmatch("correlations?|korrelation(en)?", plain_letters(table.sheet or "")))


def find_layout(
    tables: list[Table], file: str, needs: Sequence[Sequence[str]] = (FOR_READINGS,)
) -> tuple[Layout, list[str]]:
    """The first sheet with one of these sets of heads, and the names of any further ones."""
    ignored = () if any("price" in needed for needed in needs) else _FOR_DESIGN_ONLY
    searches = (
        [found for t in tables if not is_correlation_table(t) and (found := _layout(t, needed, ignored))]
        for needed in needs
    )
    if not (layouts := next(filter(None, searches), None)):
        first = next((table.rows[0] for table in tables if table.rows), None)
        seen = f"Its first row is: {listing(c.text[:40] for c in first.cells)}." if first else "It is empty."
        *others, last = (_COLUMNS[role][0] for role in needs[0])
        heads = f"{', '.join(others)} and {last}"
        raise ReconcileError(f"no row of this file has the heads {heads}. {seen}", file)
    return layouts[0], [layout.table.sheet or "" for layout in layouts[1:]]


def _layout(table: Table, needed: Sequence[str], ignored: Sequence[str]) -> Layout | None:
    for row in table.rows[:100]:
        texts = [cell.text for cell in row.cells[:1000]]
        heads = [plain_letters(text) for text in texts]
        found = {
            role: [i for i, head in enumerate(heads) if form.fullmatch(head)] for role, form in _FORMS.items()
        }
        found |= {role: [] for role in ignored}
        found["label"] = found["label"] or found["tag"] or found["instrument"]
        if not all(found[role] for role in needed):
            continue
        for role, (standard, _) in _COLUMNS.items():
            found[role] = [i for i in found[role] if texts[i].lower() == standard.lower()] or found[role]
            if len(found[role]) > 1 and role not in ("comment", "instrument"):
                names = " and ".join(f"'{texts[i]}'" for i in found[role])
                raise ReconcileError(
                    f"the columns {names} mean the same. Rename one.", table.place(row, found[role][1])
                )
        for column in (*found["value"], *found["half_width"]):
            if re.search(r"[(\[]", re.sub(r"[(\[]\s*(95\s*%|±)\s*[)\]]", "", texts[column])):
                message = (
                    f"the note in the head '{texts[column]}' would be ignored. Put units in a Unit column."
                )
                raise ReconcileError(message, table.place(row, column))
        return Layout(table, row, {role: columns[0] for role, columns in found.items() if columns})
    return None
