"""Filling the templates of the self-contained pages. All text is escaped."""

import re
from dataclasses import replace
from functools import cache, partial
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from reconcile.estimators.records import BalanceListing, Listing
from reconcile.models.flat.spelling import owner_of
from reconcile.models.provenance import Provenance
from reconcile.reports.places import place, with_places
from reconcile.reports.provenance import provenance_tables

MOST_ROWS = 3000
"""Of one table. A round limit, so that the page of a large plant stays light enough for a browser."""
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")
_LONGEST_UNBROKEN = 32
"""Characters. A name or a time must not break across lines."""
_ALARMS = ("KO", "Eliminated", "suspect", "eliminated")


def _is_number(value: object) -> bool:
    """One that was rounded already is a text."""
    return isinstance(value, int | float) or bool(isinstance(value, str) and _NUMBER.fullmatch(value))


def _cell(value: object, provenance: Provenance | None) -> Markup:
    kind = "number" if _is_number(value) else "alarm" if value in _ALARMS else ""
    if isinstance(value, int | float):
        value = f"{value:.0f}" if 1e6 <= abs(value) < 1e12 else f"{value:.6g}"
    elif type(value) is str and len(value := with_places(value, provenance)) > _LONGEST_UNBROKEN:
        kind = kind or "long"
    start = Markup('<td class="{}">').format(kind) if kind else Markup("<td>")
    return start + Markup("{}</td>").format("" if value is None else value)


def _filled_columns(listing: Listing) -> list[tuple[int, str, bool]]:
    """For each column that holds anything: its position, its head, and whether it holds numbers."""
    rows = listing.rows[:MOST_ROWS]
    return [
        (i, head, any(_is_number(row[i]) for row in rows))
        for i, head in enumerate(listing.columns.values())
        if any(row[i] not in (None, "") for row in rows)
    ]


def _formulas_folded(listing: Listing) -> Listing:
    """A balance is shown by its name, which opens to its formula."""
    if not isinstance(listing, BalanceListing):
        return listing
    keys = list(listing.columns)
    name, text = keys.index("name"), keys.index("text")
    others = [i for i in range(len(keys)) if i not in (name, text)]
    fold = Markup("<details><summary>{}</summary><code>{}</code></details>").format
    rows = [
        [fold(row[name], row[text]) if row[name] else row[text], *(row[i] for i in others)]
        for row in listing.rows[:MOST_ROWS]
    ]
    heads = {"name": "Balance", **{keys[i]: listing.columns[keys[i]] for i in others}}
    return replace(listing, columns=heads, rows=[*rows, *listing.rows[MOST_ROWS:]])


def render(template: str, provenance: Provenance | None, **content: Any) -> str:
    environment = Environment(
        loader=PackageLoader("reconcile.reports.page", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.globals.update(
        cell=partial(_cell, provenance=provenance),
        with_places=partial(with_places, provenance=provenance),
        owner_of=owner_of,
        formulas_folded=_formulas_folded,
        filled_columns=_filled_columns,
        MOST_ROWS=MOST_ROWS,
    )
    environment.filters["place"] = cache(partial(place, provenance=provenance))
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(template).render(provenance=provenance_tables(provenance), **content)
