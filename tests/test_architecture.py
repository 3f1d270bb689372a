import ast

import pytest
from support import ROOT

BASE = {"errors", "files", "units", "progress", "tables"}
MAY_IMPORT = {
    "tables": set(),
    "flat": set(),
    "engine": set(),
    "frontend": {"flat"},
    "flattext": {"flat", "frontend"},
    "fmu": {"flat"},
    "openmodelica": {"flat", "frontend", "flattext", "engine", "measurements", "analysis"},
    "extraction": {"flat"},
    "measurements": {"flat", "engine"},
    "problem": {"flat", "extraction", "engine"},
    "analysis": {"flat", "extraction", "engine", "problem", "measurements"},
    "series": {"flat", "extraction", "engine", "problem", "measurements", "analysis", "sources"},
    "design": {"flat", "extraction", "engine", "problem", "measurements", "analysis", "sources", "series"},
    "reports": {"flat", "engine", "measurements", "analysis", "series", "design"},
}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way(package):
    imported = {
        node.module.split(".")[1]
        for file in (ROOT / "src" / "reconcile" / package).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("reconcile.")
    }
    assert package in imported
    assert imported <= MAY_IMPORT[package] | BASE | {package}


def test_every_package_has_a_rule():
    packages = {file.parent.name for file in (ROOT / "src" / "reconcile").glob("*/__init__.py")}
    assert packages == {*MAY_IMPORT, "cli"}
