"""Where blocks are solved: here, on local cores, or on a Dask cluster."""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import TypeAlias

from reconcile.errors import ReconcileError, needs_extra
from reconcile.estimators.outcome import Outcome
from reconcile.jobs.series.job import Job, Task, Worker
from reconcile.jobs.series.plant import Plant
from reconcile.jobs.series.shipping import Order, Shipper, get_ready, solve_elsewhere

Pending: TypeAlias = Callable[[], tuple[Outcome, float]]
"""Gives the answer."""
Submit: TypeAlias = Callable[[Task, Callable[[], None]], Pending]
"""Takes a task, and what to call from any thread once it is worth asking for the answer."""
_Future: TypeAlias = "Future[tuple[Outcome, float] | None]"
"""Or one of Dask's, which has the same methods."""

_CONNECTION_SECONDS = 15
"""To reach the scheduler, so that a wrong address fails soon. Its first worker gets eight times as long."""
_MOST_PROCESSES = 61
"""Windows allows no more."""
_RESUME = "Finished rows are kept; run the same command to go on"


@dataclass(frozen=True)
class Pool:
    submit: Submit
    depth: Callable[[], int]
    """How many tasks to keep under way."""


@contextmanager
def here(job: Job, plant: Plant) -> Iterator[Pool]:
    worker = Worker(job, plant.problem(), plant.problem)

    def submit(task: Task, on_done: Callable[[], None]) -> Pending:
        on_done()
        return partial(worker.solve, task)

    yield Pool(submit, lambda: 1)


def _elsewhere(
    job: Job,
    plant: Plant,
    send: Callable[[str, bytes], None],
    start: Callable[[Order], _Future],
) -> Submit:
    """What a worker hands back is solved here."""
    shipper, own = Shipper(job, plant, send), cache(lambda: Worker(job, plant.problem(), plant.problem))

    def submit(task: Task, on_done: Callable[[], None]) -> Pending:
        future = start(order := shipper.order(task))
        future.add_done_callback(lambda _: on_done())

        def answer() -> tuple[Outcome, float]:
            if (found := future.result()) is None:
                found = own().solve(task)
                shipper.update(list(order.models))
            return found

        return answer

    return submit


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Processes that start meanwhile never see it, not even while they import."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _prepare_worker(scratch: str) -> None:
    def end_with_the_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_the_parent, daemon=True).start()
    tempfile.tempdir = scratch  # A worker that is killed cannot remove what it has unpacked.
    gc.freeze()
    gc.set_threshold(1_000_000, 50, 50)


def _is_nonlinear(plant: Plant) -> bool:
    problem = plant.problem()
    return not problem.model.is_opaque and any(row.terms.nonlinear for row in problem.reduction.core)


def _read(folder: str, name: str) -> bytes:
    return Path(folder, name).read_bytes()


@contextmanager
def on_cores(job: Job, plant: Plant, count: int) -> Iterator[Pool]:
    count = min(count, _MOST_PROCESSES)
    with tempfile.TemporaryDirectory(prefix="reconcile-", ignore_cleanup_errors=True) as scratch:
        # Windows can only spawn, and doing so everywhere keeps one behaviour.
        context, others = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
        executor = ProcessPoolExecutor(count, context, _prepare_worker, (scratch,))

        def send(name: str, data: bytes) -> None:
            Path(scratch, name).write_bytes(data)

        def start(order: Order) -> _Future:
            return executor.submit(solve_elsewhere, partial(_read, scratch), order)

        @cache
        def started() -> Submit:
            """Not for a run that has no new rows. They get ready while the model is being packed."""
            with _ctrl_c_held_back():
                for _ in range(count):
                    executor.submit(get_ready, _is_nonlinear(plant))
            return _elsewhere(job, plant, send, start)

        try:
            yield Pool(lambda task, on_done: started()(task, on_done), lambda: 2 * count)
        except BaseException as error:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            if isinstance(error, BrokenProcessPool):
                raise ReconcileError(f"a worker process died. {_RESUME}.", "--jobs") from None
            raise
        finally:
            executor.shutdown(cancel_futures=True)


@contextmanager
def on_cluster(job: Job, plant: Plant, address: str) -> Iterator[Pool]:
    """Dask gives the task of a lost worker to another."""
    with needs_extra("cluster", "--scheduler"):
        from distributed import Client, KilledWorker, fire_and_forget

        from reconcile.jobs.series import cluster
    try:
        client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ReconcileError(
            f"cannot reach a Dask scheduler there ({error}).", f"--scheduler {address}"
        ) from None

    def withdraw(name: str) -> None:
        with suppress(Exception):  # The cluster may be gone.
            if client.status == "running":
                client.unregister_worker_plugin(name)

    def send(name: str, data: bytes) -> None:
        stack.callback(withdraw, name)
        client.register_plugin(cluster.Delivery(name, data))

    def start(order: Order) -> _Future:
        future: _Future = client.submit(cluster.solve, pickle.dumps(order), pure=False)
        return future

    def threads() -> int:
        return max(1, sum(client.nthreads().values()))

    with client, ExitStack() as stack:
        try:
            client.wait_for_workers(1, timeout=8 * _CONNECTION_SECONDS)
            # They get ready while the model is being packed.
            fire_and_forget(client.map(cluster.get_ready, [_is_nonlinear(plant)] * threads(), pure=False))
            yield Pool(_elsewhere(job, plant, send, start), lambda: 2 * threads())
        except (KilledWorker, CancelledError, OSError) as error:
            reason = (
                "the scheduler is gone, or has cancelled a task"
                if isinstance(error, CancelledError)
                else error
            )
            raise ReconcileError(
                f"the cluster failed ({reason}). {_RESUME}.", f"--scheduler {address}"
            ) from None
