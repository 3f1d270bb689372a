import ast
import re
import shutil

import pytest
from support import EDF, ROOT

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


def test_readme_shows_what_the_first_command_prints(cli, tmp_path):
    shutil.copytree(EDF / "1-1-1", tmp_path / "testcases/edf/1-1-1")
    printed = cli("testcases/edf/1-1-1/model.mo", "testcases/edf/1-1-1/inputs.xlsx").out.replace("\\", "/")
    shown = re.search(r"```text\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    assert set(shown.splitlines()) <= {line.rstrip() for line in printed.splitlines()}
