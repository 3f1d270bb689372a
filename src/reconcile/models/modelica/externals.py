"""LAPACK's solvers, and the external functions that give no value."""

from collections.abc import Sequence

import numpy as np

from reconcile.errors import DomainError, unsupported
from reconcile.models.flat.expr import Expr, apply
from reconcile.models.modelica import values
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.values import Value, operate


def call_external(
    function: str, external: s.External, inputs: Sequence[Value], output_count: int
) -> Sequence[Value]:
    name = external.name or function.rpartition(".")[2]
    if name == "dgesv" and len(inputs) == output_count == 2:
        return _solve(inputs[0], inputs[1])
    if (
        name in ("dgelsx", "dgelsy")
        and len(inputs) == output_count == 3
        and all(map(values.is_constant, inputs))
    ):
        return _least_squares(*inputs)
    if name == "ModelicaError":
        raise DomainError(" ".join(" ".join(map(str, inputs)).split()))
    if not output_count:
        return []  # Printing and the like: no value depends on it.
    raise unsupported(f"the external {external.language} function {function} ({name})")


def _least_squares(matrix: Value, right: Value, cutoff: float) -> list[Value]:
    """Media fit their property tables with this. LAPACK returns the solution in the space of `right`."""
    solution, _, rank, _ = np.linalg.lstsq(matrix.astype(float), right.astype(float), cutoff or None)
    padded = np.zeros((max(matrix.shape), *right.shape[1:]))
    padded[: len(solution)] = solution
    return [padded.astype(object), 0, int(rank)]


def _solve(matrix: Value, right: Value) -> list[Value]:
    """Gauss-Jordan elimination with row exchanges: the solution, and LAPACK's status."""

    rows = [[values.stack(list(row)), side] for row, side in zip(matrix, right, strict=True)]
    status: Expr = 0
    for k in range(len(rows)):
        for i in range(k + 1, len(rows)):
            is_larger = apply(">", apply("abs", rows[i][0][k]), apply("abs", rows[k][0][k]))
            rows[i], rows[k] = (
                [operate("if", is_larger, *parts) for parts in zip(rows[then], rows[otherwise], strict=True)]
                for then, otherwise in ((k, i), (i, k))
            )
        is_singular = apply("==", pivot := rows[k][0][k], 0)
        if is_singular is True:
            return [right, k + 1]
        status = apply("if", apply(">", status, 0), status, apply("if", is_singular, k + 1, 0))
        rows[k] = [operate("/", part, pivot) for part in rows[k]]
        for i in set(range(len(rows))) - {k}:
            factor = apply("neg", rows[i][0][k])
            rows[i] = [
                operate("+", own, operate("*", factor, part))
                for own, part in zip(rows[i], rows[k], strict=True)
            ]
    return [values.stack([side for _, side in rows]), status]
