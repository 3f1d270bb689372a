"""The words for verdicts, the same in every report."""

from reconcile.analysis.result import Result

LOCAL_VERDICTS = {"ok": "OK", "suspect": "KO", "unchecked": "Not reconciled", "eliminated": "Eliminated"}


def global_verdict(result: Result) -> str:
    if not result.converged:
        return "Not converged"
    if result.redundancy is None:
        return "Unknown"
    return {True: "OK", False: "KO", None: "No redundancy"}[result.global_test]
