"""The imports of every module, in both forms and wherever they stand, against docs/architecture.md."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest
from support import ROOT

SOURCE = ROOT / "src"
BASE = ["arrays", "errors", "diagnostics", "progress", "files", "memo", "factors", "saddle_point"]
LAYERS = [*BASE, "models", "readings", "problem", "engine", "estimators", "jobs", "reports", "study"]
LAYERS += ["api", "cli", "__main__", "__init__"]
FILES = {
    ".".join(file.relative_to(SOURCE).with_suffix("").parts): file
    for file in (SOURCE / "reconcile").rglob("*.py")
}


def imports_of(module):
    names = []
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            parts = [f"{origin}.{alias.name}" for alias in node.names]
            names += [part if part in FILES or f"{part}.__init__" in FILES else origin for part in parts]
    return {
        name if name in FILES else f"{name}.__init__" for name in names if name.split(".")[0] == "reconcile"
    }


IMPORTS = {module: imports_of(module) for module in FILES}
PAIRS = [(user.split(".")[1:], used.split(".")[1:]) for user in IMPORTS for used in IMPORTS[user]]


def test_imports_run_one_way():
    assert not [(user, used) for user, used in PAIRS if LAYERS.index(used[0]) > LAYERS.index(user[0])]
    assert {module.split(".")[1] for module in FILES} == set(LAYERS)


def test_no_modules_import_each_other_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(FILES)


def test_no_job_imports_another():
    assert not [(user, used) for user, used in PAIRS if user[0] == used[0] == "jobs" and user[1] != used[1]]


@pytest.mark.parametrize("contract", ["reconcile.problem.evaluation", "reconcile.readings.uncertainties"])
def test_the_contracts_of_the_engine_are_numbers_only(contract):
    assert IMPORTS[contract] == {"reconcile.arrays"}


def test_the_engine_knows_only_its_contracts():
    outside = {
        ".".join(used) for user, used in PAIRS if user[0] == "engine" and used[0] not in ["engine", *BASE]
    }
    assert outside == {"problem.evaluation", "readings.uncertainties"}


def private_names(module):
    """Those that it defines, and those that it uses on other objects or passes as keywords."""
    defined, used = set(), set()
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        match node:
            case (
                ast.FunctionDef(name) | ast.AnnAssign(ast.Name(name)) | ast.Attribute(ast.Name("self"), name)
            ):
                defined.add(name)
            case ast.Attribute(ast.Call(ast.Name("super"))):
                pass
            case ast.Attribute(_, name) | ast.keyword(str(name)) if re.match("_[a-z]", name):
                used.add(name)
    return defined, used


def test_no_package_touches_the_private_fields_of_another():
    names = {module: private_names(module) for module in FILES}
    owners = {}
    for module, (defined, _) in names.items():
        for name in defined:
            owners.setdefault(name, set()).add(module.rpartition(".")[0])
    # A name that we define nowhere belongs to a library, as `_replace` of a named tuple does.
    assert not [
        (module, name)
        for module, (_, used) in names.items()
        for name in used & owners.keys()
        if module.rpartition(".")[0] not in owners[name]
    ]
