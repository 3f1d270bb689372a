"""Tables in text, in the formats that `Modelica.Blocks.Tables` documents."""

import math
import re
from collections.abc import Sequence

import numpy as np

from reconcile.arrays import Floats
from reconcile.errors import DomainError, Location, suggest

_HEADER = re.compile(r"\s*(?:double|float)\s+([^\s(]+)\s*\(\s*(\d{1,9})\s*,\s*(\d{1,9})\s*\)")
_SEPARATORS = str.maketrans(",;", "  ")


def _numbers(words: Sequence[str], file: str, line: int) -> list[float]:
    try:
        numbers = list(map(float, words))
    except ValueError:
        numbers = [math.nan]
    if all(map(math.isfinite, numbers)):
        return numbers
    if len(words) > 1:
        for word in words:
            _numbers([word], file, line)
    raise DomainError(f"'{words[0][:40]}' is not a number.", Location(file, line))


def text_matrix(lines: Sequence[str], file: str, name: str) -> Floats:
    """The table after the line `double name(rows, columns)`. A row may run over several lines."""
    if not lines or not lines[0].startswith("#1"):
        raise DomainError("a file of tables must start with '#1'.", Location(file, 1))
    headers = {number: found for number, line in enumerate(lines, 1) if (found := _HEADER.match(line))}
    start = next((number for number, header in headers.items() if header[1] == name), None)
    if start is None:
        hint = suggest(name, [header[1] for header in headers.values()])
        raise DomainError(f"this file holds no table {name}.{hint}", file)
    rows, columns = int(headers[start][2]), int(headers[start][3])
    end = min((number for number in headers if number > start), default=len(lines) + 1)
    numbers: list[float] = []
    for number in range(start + 1, end):
        words = lines[number - 1].partition("#")[0].translate(_SEPARATORS).split()
        numbers += _numbers(words, file, number)
        if len(numbers) > rows * columns:
            raise DomainError(
                f"the table {name} has more numbers than its size ({rows},{columns}) allows.",
                Location(file, number),
            )
    if len(numbers) < rows * columns:
        raise DomainError(
            f"the table {name}({rows},{columns}) needs {rows * columns} numbers, but has {len(numbers)}.",
            Location(file, start),
        )
    return np.array(numbers).reshape(rows, columns)


def csv_matrix(lines: Sequence[str], file: str, delimiter: str, header_lines: int) -> Floats:
    rows: list[list[float]] = []
    for number, line in enumerate(lines[header_lines:], header_lines + 1):
        if line.strip():
            words = [word.strip('" ') for word in line.split(delimiter if delimiter.strip() else None)]
            if not rows and not words[0]:
                words[0] = "0"  # The unused corner of a table in two dimensions.
            rows.append(_numbers(words, file, number))
            if len(rows[-1]) != len(rows[0]):
                raise DomainError(
                    f"this row has {len(words)} numbers, but the first has {len(rows[0])}.",
                    Location(file, number),
                )
    if not rows:
        raise DomainError("this file holds no numbers.", file)
    return np.array(rows)
