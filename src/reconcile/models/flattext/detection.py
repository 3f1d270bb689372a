"""Telling flat text from Modelica source."""

import re

from reconcile.models.modelica.parsing.tokens import without_remarks

_BASE_MODELICA = re.compile(
    r"\s*//! (base|flat)\b|\s*package\s+('[^']+')[\s\S]*\bend\s+\2\s*;\s*end\s+\2\s*;"
)
_PREFIXES = r"(?:(?:protected|final|parameter|constant|discrete|input|output)[ ])*"
# Dotted declarations, an enumeration in place of a type, or x[1] and then x[2]: none is valid Modelica.
_SIGNS = re.compile(
    rf"""\n(?:(?:class|function|impure[ ]function)[ ]\w+\.
    |[ ]*+{_PREFIXES}(?:
        enumeration\(
        |(?:Real|Integer|Boolean|String)[ ](?:\w+(?:\[[\d,]+])?\.\w|(\w+)\[[1,]+][^\n]*\n[^\n\[=]*[ ]\1\[[1,]*2])
    ))
    """,
    re.VERBOSE,
)


def is_flat_text(text: str) -> bool:
    if _BASE_MODELICA.match(text):
        return True
    if re.match(r"(function [\s\S]*\n)?class ", text) and re.search(r"(\(|, )uncertainty = ", text):
        return True  # Only OpenModelica's printer spells the attribute so.
    lines = "\n" + text  # A pattern that starts with a fixed character is found far faster.
    return bool(_SIGNS.search(lines) and _SIGNS.search(without_remarks(lines)))
