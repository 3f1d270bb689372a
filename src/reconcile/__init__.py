"""Data reconciliation (VDI 2048) on Modelica models. What this module exports is the public API."""

from reconcile.analysis.result import Condition, Estimate, Measurement, Result
from reconcile.api import Model, load
from reconcile.errors import ReconcileError
from reconcile.reports.json_report import to_json
from reconcile.reports.workbook import write_workbook

__all__ = [
    "Condition",
    "Estimate",
    "Measurement",
    "Model",
    "ReconcileError",
    "Result",
    "load",
    "to_json",
    "write_workbook",
]
