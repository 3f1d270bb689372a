"""The worked examples of Francken (2010), on series that were regenerated with its settings."""

import json

import numpy as np
import pytest
from histories import column, read_rows
from support import ROOT, method_case, values

import reconcile


@pytest.fixture
def follow(cli, write, tmp_path):
    def run(name, *options):
        model, _, expected = method_case(name)
        settings = expected["settings"]
        write(
            "sensors.csv",
            "Label;Uncertainty\n" + "".join(f"{n};{1.96 * s}\n" for n, s in settings["sigma"].items()),
        )
        tracks = [f"--track={n}={1.96 * s}" for n, s in settings.get("tracked_sigma", {}).items()]
        done = cli(
            "series",
            model,
            "sensors.csv",
            model.with_name("data.csv"),
            "-o",
            "out.csv",
            "--json",
            "-",
            *tracks,
            *options,
        )
        truth = read_rows(file) if (file := model.with_name("truth.csv")).exists() else None
        return read_rows(tmp_path / "out.csv"), json.loads(done.out), expected, truth

    return run


def rms_error(rows, truth, name, chosen=slice(19, None)):
    return np.sqrt(np.mean((column(rows, name) - column(truth, name))[chosen] ** 2))


@pytest.mark.parametrize(
    "name", ["converter_window", "converter_missing", "sensor_gain_leak", "parameter_confounding"]
)
def test_tracked_parameters(follow, name):
    rows, summary, expected, truth = follow(name)
    computed = expected["computed"]
    for k, parameters in computed["parameters_at_k"].items():
        assert {n: float(rows[int(k) - 1][n]) for n in parameters} == pytest.approx(parameters, abs=1e-4), k
    errors = computed["parameter_rmse"] | computed["state_rmse"]
    assert {n: rms_error(rows, truth, n) for n in errors} == pytest.approx(errors, abs=1e-4)
    assert summary["latest_parameters"] == pytest.approx(computed["parameters_at_k"]["200"], abs=1e-4)
    is_warned = any("cannot be told apart" in text for text in summary["warnings"])
    assert is_warned == (name == "parameter_confounding")
    if name == "sensor_gain_leak":
        assert {n: column(rows, n).argmin() + 1 for n in ("a3", "a5")} == computed["k_of_minimum"]


@pytest.mark.parametrize(("option", "flags"), [("--robust", "suspects"), ("--eliminate", "eliminated")])
def test_outliers_are_found_and_do_not_spread(follow, option, flags):
    rows, summary, expected, truth = follow("converter_outliers", option)
    faulty = np.array(expected["faults"]["samples"]) - 1
    assert sum("x3" in rows[k][flags] for k in faulty) >= 12
    assert sum(bool(row[flags]) for k, row in enumerate(rows) if k not in faulty) <= 10
    assert (
        rms_error(rows, truth, "x3", faulty) < expected["computed"]["least_squares"]["x3_rmse_on_faulty"] / 2
    )
    assert summary["meters"][0]["label"] == "x3"


def test_drift_is_dated_and_matched_to_its_signature(follow):
    _, summary, expected, _ = follow("parameter_signature")
    texts = [row["text"] for row in summary["balances"]]
    signatures = {
        n: [int(n in row["parameters"]) for row in summary["balances"]]
        for n in expected["published"]["signature"]
    }
    assert signatures == expected["published"]["signature"]
    drifts = [drift for drift in summary["drifts"] if drift["kind"] == "balance"]
    alarms = {
        f"r{i}": min((int(d["alarm"]) for d in drifts if d["subject"] == text), default=None)
        for i, text in enumerate(texts, 1)
    }
    assert alarms == expected["computed"]["first_alarm"]
    assert all(d["causes"] == ["a1"] and 60 <= int(d["onset"]) <= 100 for d in drifts)


CONVERTER = ROOT / "testcases" / "converter"


def preset(**settings):
    """The charge for 1,000 kg of steel."""
    return values(
        reconcile.load(CONVERTER / "model.mo", settings=settings).reconcile(CONVERTER / "target.csv")
    )


def test_presetting_with_the_latest_parameters(tmp_path):
    nominal, expected = preset(), method_case("converter_charge")[2]["computed"]["solution"]
    assert {name: nominal[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    model = reconcile.load(CONVERTER / "model.mo")
    result = model.series(
        CONVERTER / "sensors.csv",
        CONVERTER / "heats.csv",
        tmp_path / "out.csv",
        track={"Qloss": 5},
        window=10,
    )
    # The heats were drawn for a vessel that has come to lose 40 MJ.
    adapted, worn = preset(**result.latest_parameters), preset(Qloss=40)
    assert abs(adapted["W_Sc"] - worn["W_Sc"]) < 0.5 < 15 < abs(nominal["W_Sc"] - worn["W_Sc"])
