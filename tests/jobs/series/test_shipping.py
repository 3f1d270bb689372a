"""Workers get the model from the client."""

import pickle
import shutil
from concurrent.futures import Future
from contextlib import contextmanager

import pytest
from histories import column, read_rows

import reconcile
from reconcile.jobs.series import cluster, pools, shipping
from reconcile.models.cache import keeper
from reconcile.models.cache.parcel import Packer
from reconcile.models.modelica import flatten

PLANT = """model Plant
  parameter Boolean doubled = false;
  Real x, y;
equation
  if doubled then y = 2*Lib.outside(x); else y = Lib.outside(x); end if;
end Plant;"""
FUNCTION = "within Lib; function {0} input Real u; output Real v; algorithm v := 0; for i in 1:2 loop v := v + {1}; end for; end {0};"


@pytest.fixture
def follow(write, tmp_path):
    """y = 4x², or twice that. The innermost function is read only when the outer one is translated."""
    write("m/Lib/package.mo", "package Lib end Lib;")
    for name, term in {"outside": "middle(u)", "middle": "inside(u)/2", "inside": "u*u"}.items():
        write(f"m/Lib/{name}.mo", FUNCTION.format(name, term))
    model, sensors = write("m/Plant.mo", PLANT), write("s.csv", "Label;Uncertainty\nx;0.01")

    def run(data="t,x\n1,1\n2,2\n3,3\n", output="o.csv", **options):
        result = reconcile.load(model).series(sensors, write("d.csv", data), tmp_path / output, **options)
        return result, pytest.approx(list(column(read_rows(tmp_path / output), "y")))

    return run


@pytest.fixture
def far_away(monkeypatch, tmp_path):
    """Workers in this process, for which the model's folder is gone. It gives what was sent, and what came back."""
    sent, answers = {}, []

    def start(order):
        shutil.move(tmp_path / "m", tmp_path / "gone")
        answers.append(shipping.solve_elsewhere(sent.get, pickle.loads(pickle.dumps(order))))
        shutil.move(tmp_path / "gone", tmp_path / "m")
        (future := Future()).set_result(answers[-1])
        return future

    @contextmanager
    def pool(job, plant, count):
        yield pools.Pool(pools._elsewhere(job, plant, sent.__setitem__, start), lambda: 1)

    monkeypatch.setattr(pools, "on_cores", pool)
    monkeypatch.setattr("reconcile.jobs.series.solving._MOST_CELLS", 1)
    return sent, answers


def test_each_setting_is_flattened_once_and_sent_once(follow, far_away, monkeypatch):
    flattened, real = [], flatten.flatten
    monkeypatch.setattr(flatten, "flatten", lambda *given: flattened.append(given[3]) or real(*given))
    assert follow("t,x,doubled\n1,1,0\n2,2,1\n3,3,0\n4,1,1\n", jobs=2)[1] == [4, 32, 36, 8]
    assert flattened == [{}, {"doubled": "false"}, {"doubled": "true"}]
    assert len(far_away[0]) == 3 and all(far_away[1])


def test_block_that_needs_an_unsent_file_is_solved_by_the_client(follow, far_away, monkeypatch):
    monkeypatch.setattr(Packer, "translate_all", lambda *_: None)
    monkeypatch.setattr("reconcile.jobs.series.solving._FIRST_BLOCK", 1)
    assert follow(jobs=2)[1] == [4, 16, 36]
    assert [answer is None for answer in far_away[1]] == [True, False, False]


def test_worker_with_other_code_refuses(monkeypatch):
    (delivery := cluster.Delivery("name", b"model")).setup(None)
    assert cluster.fetch("name") == b"model"
    monkeypatch.setattr(cluster, "source_digest", lambda: b"other")
    with pytest.raises(reconcile.ReconcileError, match="another version"):
        cluster.fetch("name")
    delivery.teardown(None)


@pytest.mark.parametrize("is_cached", [False, True])
def test_finished_rows_last_until_a_function_changes(follow, write, tmp_path, monkeypatch, is_cached):
    monkeypatch.setattr(keeper, "LEAST_SECONDS", 0)
    monkeypatch.setenv("RECONCILE_CACHE", str(tmp_path / "cache") if is_cached else "off")
    assert [follow()[0].resumed_rows for _ in range(2)] == [0, 3]
    write("m/Lib/inside.mo", FUNCTION.format("inside", "u"))
    assert follow()[1] == [4, 8, 12]
