import openpyxl
import pytest
from support import CSV_HEAD, pairs, values

import reconcile

PLANT = """model M
  import Reconcile.Sensors.*;
  import Reconcile.Hydraulics.*;
  parameter Real spread = 0.3;
  FlowSource source;
  Reconcile.Signals.Ramp ramp;
  FlowMeter FT1(readings = {10.3, 9.9}, halfWidths = {spread});
  Pipe pipe(k = 1e5);
  PressureGauge PT1;
  Volume tank;
  Sensor demand(readings = {10}, percentages = {3});
  Probe probe(value = 2*pipe.q, readings = {20.4}, halfWidths = {0.6});
equation
  connect(ramp.y, source.demand);
  connect(ramp.y, demand.value);
  connect(source.outlet, FT1.inlet);
  connect(FT1.outlet, pipe.inlet);
  connect(PT1.port, pipe.inlet);
  connect(pipe.outlet, tank.inlet);
end M;"""


def test_model_runs_with_no_sheet(cli, write, tmp_path):
    assert cli(write("plant.mo", PLANT)).status == 0
    rows = list(openpyxl.load_workbook(tmp_path / "plant_reconciled.xlsx").worksheets[0].values)[2:6]
    assert [row[0] for row in rows] == ["FT1.value[t].1", "FT1.value[t].2", "demand.value", "probe.value"]
    # Four readings of one flow, each ± 0.3.
    assert (rows[0][2], rows[0][4]) == pytest.approx(((10.3 + 9.9 + 10 + 10.2) / 4, 0.15))


def test_sheet_overrules_a_sensor_whole(load):
    result = load(PLANT).reconcile({"FT1.value": (10.6, 0.3), "demand.value": None})
    assert values(result)["FT1.value"] == pytest.approx((10.6 + 10.2) / 2)
    assert any("from the model's sensors" in text and "probe.value" in text for text in result.warnings)


def test_template_is_filled_from_the_sensors(cli, write, tmp_path):
    model = write("plant.mo", PLANT)
    cli("template", model)
    filled = reconcile.load(model).reconcile(tmp_path / "plant_inputs.xlsx")
    assert pairs(filled) == pairs(reconcile.load(model).reconcile())
    assert not any("sensors" in text for text in filled.warnings)


@pytest.mark.parametrize("widths", ["", ", halfWidths = {1, 2}", ", halfWidths = {-1}, percentages = {90}"])
def test_reading_needs_a_usable_uncertainty(load, widths):
    with pytest.raises(reconcile.ReconcileError, match=r"model\.mo:1: p (has|needs)"):
        load(f"Real x; Reconcile.Sensors.Probe p(value = x, readings = {{5}}{widths});").reconcile()


@pytest.mark.parametrize("balances", [None, ["mass"], ["energy"]])
def test_steam_instruments_in_one_line(load, balances):
    model = load(
        """import Reconcile.Sensors.*; Reconcile.Steam.Supply a; Reconcile.Steam.Discharge b;
        SteamFlowMeter f(readings = {4}, halfWidths = {1}); SteamPressureGauge p(readings = {3e6}, percentages = {1});
        SteamThermometer t(readings = {499, 501}, halfWidths = {1}); Real h = b.inlet.h, q = b.inlet.q;
        equation connect(a.outlet, f.inlet); connect(f.outlet, p.inlet); connect(p.outlet, t.inlet); connect(t.outlet, b.inlet);""",
        balances=balances,
    )
    found = values(model.reconcile())
    assert (found["q"], found["h"]) == pytest.approx((4, 975542.239))  # IAPWS-IF97, table 5.


def test_model_without_sensors_still_needs_inputs(cli, write):
    assert "INPUTS is missing" in cli(write("m.mo", "model M Real x; end M;")).err
    assert cli("m.mo", write("i.csv", CSV_HEAD + "x;1;1")).status == 0
