"""The library's own table blocks against its own C code. It needs gcc, and the library's sources on MODELICAPATH."""

import ctypes as c
import itertools
import shutil
import subprocess

import numpy as np
import pytest
from support import ROOT, pairs

from reconcile.models.modelica.library import find_library, search_path

SMOOTHNESS = ["LinearSegments", "ContinuousDerivative", "ConstantSegments"]
SMOOTHNESS += ["MonotoneContinuousDerivative1", "MonotoneContinuousDerivative2"]
EXTRAPOLATION = ["HoldLastPoint", "LastTwoPoints", "Periodic"]
TOOL = """#include <stdlib.h>
void ModelicaError(const char *text) { abort(); }
void ModelicaFormatError(const char *text, ...) { abort(); }
"""
"""What the C code expects of a simulator."""
BLOCKS = {
    "3.2.3": ["CombiTable1D", "CombiTable1Ds", "CombiTable2D"],
    "4.0.0": ["CombiTable1Dv", "CombiTable1Ds", "CombiTable2Ds", "CombiTable2Dv"],
}
BLOCKS["4.1.0"] = BLOCKS["4.0.0"]
TABLE = np.array([[0, 1, 2, 4, 7], [0, 3, -1, 2, 5], [1, 4, 1, 1, 0], [2.5, 8, 2, -3, 1], [3, 7, 6, 2, 2.5]])


@pytest.fixture(scope="module", params=BLOCKS)
def library(request, tmp_path_factory):
    top = find_library("Modelica", request.param, search_path([], ROOT))
    source = top and top.parent / "Resources" / "C-Sources" / "ModelicaStandardTables.c"
    if not (source and source.exists() and shutil.which("gcc")):
        pytest.skip(f"needs gcc, and Modelica {request.param} with its C sources on MODELICAPATH")
    folder = tmp_path_factory.mktemp("tables")
    (folder / "tool.c").write_text(TOOL)
    (folder / "usertab.c").write_text("int usertab() { return 1; }")
    flags = ["-shared", "-fPIC", "-w", "-DNO_FILE_SYSTEM", "-o", "tables.so"]
    subprocess.run(["gcc", *flags, source, "tool.c", "usertab.c", "-lm"], cwd=folder, check=True)
    return request.param, top, c.CDLL(str(folder / "tables.so"))


def reference(code, is_surface, smoothness, extrapolation, u):
    """The value and the slopes."""

    def run(name, kind, *args):
        function = getattr(code, f"ModelicaStandardTables_CombiTable{1 + is_surface}D_{name}")
        function.restype = kind
        return function(*(c.c_double(arg) if isinstance(arg, float) else arg for arg in args))

    rows = TABLE if is_surface else TABLE[1:]
    columns = () if is_surface else ((c.c_int * 1)(3), c.c_size_t(1))
    data = (c.c_void_p(rows.ctypes.data), *map(c.c_size_t, rows.shape), *columns)
    table = c.c_void_p(run("init2", c.c_void_p, b"NoName", b"NoName", *data, smoothness, extrapolation, 0))

    def value(a, b):
        return run("getValue", c.c_double, table, *((a, b) if is_surface else (1, a)))

    # The C code's own derivatives disagree with its values where it holds the last point of a surface.
    (a, b), step = u, 1e-6
    changes = [value(a + step, b) - value(a - step, b), value(a, b + step) - value(a, b - step)]
    return value(a, b), np.array(changes) / (2 * step)


def test_blocks_agree_with_the_c_code(load, library):
    version, top, code = library
    text, settings = "Real a, b;", {}
    for block, (i, smoothness), (j, extrapolation) in itertools.product(
        BLOCKS[version], enumerate(SMOOTHNESS, 1), enumerate(EXTRAPOLATION, 1)
    ):
        is_surface, is_vector = "2D" in block, block.endswith(("v", "1D"))
        if is_surface and i > 3:
            continue
        name, a, b = f"{block}_{i}_{j}", *(f"{{{u}}}" if is_vector else u for u in "ab")
        table = "; ".join(", ".join(map(str, row)) for row in (TABLE if is_surface else TABLE[1:]))
        inputs = f"u1 = {a}, u2 = {b}" if is_surface else f"u = {a}, columns = {{3}}"
        text += f"""Modelica.Blocks.Tables.{block} {name}({inputs}, table = [{table}],
            smoothness = Modelica.Blocks.Types.Smoothness.{smoothness},
            extrapolation = Modelica.Blocks.Types.Extrapolation.{extrapolation});
            Real y{name} = {name}.y{"[1]" * (is_vector or not is_surface)};"""
        settings[f"y{name}"] = is_surface, i, j
    model = load(text, libraries=[top.parent.parent])
    for u in [(0.4, 1.7), (2.2, 5.1), (-1.3, 3.0), (4.1, 8.5), (2.8, -0.6)]:
        found = pairs(model.reconcile({"a": (u[0], 1), "b": (u[1], 1)}))
        for name, setting in settings.items():
            value, slopes = reference(code, *setting, u)
            assert found[name] == pytest.approx((value, np.linalg.norm(slopes)), abs=1e-7), (name, u)
