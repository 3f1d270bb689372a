"""Interruptions, local cores and a cluster give what a plain run gives."""

import os
import signal
from contextlib import contextmanager

import numpy as np
import pytest
from distributed import Client, LocalCluster
from histories import column, history, read_rows, sensor_sheet

from reconcile import ReconcileError, progress
from reconcile.jobs.series import pools, solving

ROWS = 60


@pytest.fixture
def follow(load, write, tmp_path, monkeypatch):
    monkeypatch.setattr(solving, "_MOST_CELLS", 15)
    generator, model = (
        np.random.default_rng(0),
        load("parameter Real k = 2; Real a, b, c; equation c = k*a*b;"),
    )
    data = {name: generator.normal(value, 0.1, ROWS) for name, value in {"a": 2, "b": 3, "c": 13}.items()}
    write("s.csv", sensor_sheet(dict.fromkeys(data, 0.2))), write("d.csv", history(data))

    def run(name, midway=None, **options):
        events = [midway] * bool(midway)

        def listener(stage, detail):
            if stage == "Solving" and detail and int(detail.split()[0]) > 20 and events:
                events.pop()()

        with progress.listening(listener):
            result = model.series(tmp_path / "s.csv", tmp_path / "d.csv", tmp_path / name, **options)
        assert not events
        rows = read_rows(tmp_path / name)
        return result, np.array([column(rows, head) for head in ("t", "a", "c", "half_width(c)", "cost")])

    return run


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("options", [{}, {"track": {"k": 0.01}, "window": 6, "robust": True}])
def test_an_interrupted_run_resumes(follow, tmp_path, options):
    with pytest.raises(KeyboardInterrupt):
        follow("o.csv", interrupt, **options)
    assert not (tmp_path / "o.csv").exists()
    result, table = follow("o.csv", **options)
    assert 20 < result.resumed_rows < ROWS
    assert table == pytest.approx(follow("plain.csv", **options)[1], rel=1e-6)
    assert follow("o.csv", **options)[0].resumed_rows == ROWS


@pytest.mark.parametrize(
    ("file", "old", "new"), [("s.csv", "a;0.2", "a;0.3"), ("model.mo", "k = 2", "k = 2.1")]
)
def test_finished_rows_are_not_reused_after_a_change(follow, tmp_path, file, old, new):
    with pytest.raises(KeyboardInterrupt):
        follow("o.csv", interrupt)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    assert follow("o.csv")[0].resumed_rows == 0


def test_finished_rows_are_not_reused_when_other_components_are_ignored(load, write, tmp_path, monkeypatch):
    monkeypatch.setattr(solving, "_MOST_CELLS", 15)
    text = "model Pipe Real i, o = i; end Pipe; Pipe p(i = a), r(i = a); Real a, b = p.o, c = r.o;"
    sensors = write("s.csv", sensor_sheet({"a": 0.2, "b": 0.2, "c": 0.2}))
    data = write("d.csv", "time,a,b,c\n" + "".join(f"{t},1,2,3\n" for t in range(ROWS)))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(solving, "advance", lambda _: interrupt())
        load(text, ignore="p").series(sensors, data, tmp_path / "o.csv")
    assert load(text, ignore="r").series(sensors, data, tmp_path / "o.csv").resumed_rows == 0


def test_finished_rows_are_not_reused_after_the_time_unit_changes(load, write, tmp_path, monkeypatch):
    monkeypatch.setattr(solving, "_MOST_CELLS", 15)
    model = load("Real level, inflow; equation der(level) = inflow;")
    sensors = write("s.csv", sensor_sheet({"level": 0.2, "inflow": 0.2}))
    rows = "".join(f"{t},{t},1\n" for t in range(ROWS))

    def listener(stage, detail):
        if stage == "Solving" and detail and int(detail.split()[0]) > 20:
            interrupt()

    with progress.listening(listener), pytest.raises(KeyboardInterrupt):
        model.series(
            sensors, write("d.csv", "t [min],level,inflow\n" + rows), tmp_path / "o.csv", dynamic=True
        )
    model.series(sensors, write("d.csv", "t [s],level,inflow\n" + rows), tmp_path / "o.csv", dynamic=True)
    # The level rises by one each second, just as the inflow says.
    assert column(read_rows(tmp_path / "o.csv"), "inflow") == pytest.approx(np.ones(ROWS))


def test_a_gap_among_finished_rows_is_all_that_is_solved_again(follow, tmp_path, monkeypatch):
    """Workers finish their blocks in any order, so an interrupted run may leave one."""
    expected = follow("o.csv")[1]
    [lost] = (tmp_path / "o.csv.rows").glob("8-5-*")
    lost.unlink()
    monkeypatch.setattr(solving, "_MOST_CELLS", 300)
    result, table = follow("o.csv")
    assert result.resumed_rows == ROWS - 5
    assert table == pytest.approx(expected, rel=1e-6)


def test_a_slow_block_holds_up_no_other(follow, monkeypatch):
    """The first is done only once the last has been given out."""
    here, waiting, given = pools.here, [], []

    @contextmanager
    def pool(job, plant):
        with here(job, plant) as plain:

            def submit(task, on_done):
                given.append(len(task.values))
                answer = plain.submit(task, on_done if waiting else lambda: waiting.append(on_done))
                if sum(given) == ROWS:
                    waiting[0]()
                return answer

            yield pools.Pool(submit, lambda: 2)

    expected = follow("plain.csv")[1]
    monkeypatch.setattr(pools, "here", pool)
    assert follow("o.csv")[1] == pytest.approx(expected, rel=1e-6)


def test_local_cores(follow):
    assert follow("o.csv", jobs=2)[1] == pytest.approx(follow("plain.csv")[1], rel=1e-6)


def test_cluster_that_loses_a_worker(follow):
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        victim = cluster.workers[0].pid
        table = follow("o.csv", lambda: os.kill(victim, signal.SIGTERM), scheduler=cluster.scheduler_address)[
            1
        ]
    assert table == pytest.approx(follow("plain.csv")[1], rel=1e-6)


def test_cluster_that_cancels_a_task(follow, monkeypatch):
    """As the client does with all of them when it loses its scheduler."""
    submit = Client.submit

    def cancelled(*arguments, **keywords):
        (future := submit(*arguments, **keywords)).cancel()
        return future

    monkeypatch.setattr(Client, "submit", cancelled)
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        pytest.raises(ReconcileError, match=r"the cluster failed .* Finished rows are kept"),
    ):
        follow("o.csv", scheduler=cluster.scheduler_address)
