"""The words for verdicts, the same in every report."""

from reconcile.estimators.records import Measurement
from reconcile.estimators.result import Result

LOCAL_VERDICTS = {"ok": "OK", "suspect": "KO", "unchecked": "Not reconciled", "eliminated": "Eliminated"}
FAULTY = ("suspect", "eliminated")
"""The statuses of a meter that has failed."""
WEAKLY_CHECKED = "Weakly checked"


def local_verdict(item: Measurement) -> str:
    return f"OK, {WEAKLY_CHECKED.lower()}" if item.is_weakly_checked else LOCAL_VERDICTS[item.status]


def global_verdict(result: Result) -> str:
    if not result.converged:
        return "Not converged"
    if result.redundancy is None:
        return "Unknown"
    return {True: "OK", False: "KO", None: "No redundancy"}[result.global_test]


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def fitted(text: str, width: int) -> str:
    """At most `width` characters, with plain dots that any terminal can print."""
    return text if len(text) <= width else text[: width - 3] + "..."


def headline(result: Result) -> str:
    run = (
        "a single linearisation" if result.single_linearisation else count_of(result.iterations, "iteration")
    )
    run = run if result.method == "least squares" else f"method: {result.method}"
    run += f", best of {result.starts} starts" * (result.starts > 1 and result.converged)
    redundancy = "unknown" if result.redundancy is None else result.redundancy
    if any(item.code == "numbers-from-openmodelica" for item in result.diagnostics):
        run = "by OpenModelica"
    return f"{count_of(len(result.measurements), 'reading')}, redundancy {redundancy}, {run}"


def verdict_sentence(result: Result) -> str:
    detail = ""
    if result.global_test is not None and result.chi_square is None:
        detail = " (a point fits all intervals)" if result.global_test else " (no point fits all intervals)"
    elif result.global_test is not None:
        comparison = "within" if result.global_test else "above"
        detail = f" (cost {result.cost:.5g}, {comparison} the chi-square limit of {result.chi_square:.5g})"
    return f"Global test: {global_verdict(result)}{detail}"
