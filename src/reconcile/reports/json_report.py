"""The result as JSON. Keys may be added; those that exist never change."""

import json

from reconcile.analysis.result import Result

FORMAT = 1

_SUMMARY = ("model", "converged", "iterations", "redundancy", "cost", "chi_square", "global_test")
_RUN = ("single_linearisation", "scaled_residual", "parameters")
_MEASUREMENT = (
    "label",
    "variable",
    "measured",
    "half_width",
    "reconciled",
    "reconciled_half_width",
    "local_test",
    "status",
    "unit",
)
_ESTIMATE = ("variable", "value", "half_width", "unit")
_CONDITION = ("text", "is_linearised", "at_readings", "at_result", "sources")


def _fields(item: object, names: tuple[str, ...]) -> dict[str, object]:
    return {name: getattr(item, name) for name in names}


def to_json(result: Result) -> str:
    """The result in the format of `--json`."""
    document = {
        "format": FORMAT,
        **_fields(result, _SUMMARY),
        "measurements": [_fields(item, _MEASUREMENT) for item in result.measurements],
        "estimates": [_fields(item, _ESTIMATE) for item in result.estimates],
        "warnings": result.warnings,
        **_fields(result, _RUN),
        "conditions": [_fields(item, _CONDITION) for item in result.conditions],
        "dropped": [{"subject": d.subject, "reason": d.reason, "source": str(d.at)} for d in result.dropped],
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"
