"""What a worker gets from the client, so that it needs none of the model's files."""

import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from uuid import uuid4

from reconcile.engine.threads import one_thread
from reconcile.estimators.outcome import Outcome
from reconcile.jobs.series.job import Job, Setting, Task, Worker
from reconcile.jobs.series.plant import Plant
from reconcile.models.cache.freezing import thaw
from reconcile.models.cache.parcel import Packer
from reconcile.models.disk import OutOfReach
from reconcile.models.garbage import without_collection
from reconcile.models.sources import room_to_recurse
from reconcile.problem.compilation.calculator import Calculator
from reconcile.problem.problem import Problem

Fetch = Callable[[str], bytes]
"""In a worker: what was sent under this name."""


@dataclass(frozen=True)
class Order:
    """A task, and the names of the models that it needs."""

    run: str
    models: dict[Setting, str]
    task: Task


class Shipper:
    """The client's side. Each model is sent once, and again only if it has outgrown what was sent."""

    def __init__(self, job: Job, plant: Plant, send: Callable[[str, bytes], None]) -> None:
        self._job, self._plant, self._send, self._run = job, plant, send, uuid4().hex
        self._sent: dict[Setting, tuple[str, int]] = {}

    def order(self, task: Task) -> Order:
        settings = [(), *task.settings()] if self._job.switches else [()]
        for setting in settings:
            if setting not in self._sent:
                self._ship(setting)
        return Order(self._run, {setting: self._sent[setting][0] for setting in settings}, task)

    def update(self, settings: Sequence[Setting]) -> None:
        """After the client has done a task that a worker could not."""
        for setting in settings:
            if self._plant.variant(setting)[0].packer.knowledge > self._sent[setting][1]:
                self._ship(setting)

    def _ship(self, setting: Setting) -> None:
        (model, problem), name = self._plant.variant(setting), uuid4().hex
        parcel = model.parcel_for(problem, will_be_solved=bool(setting) or not self._job.switches)
        self._send(name, pickle.dumps((self._job, model.request, parcel)))
        self._sent[setting] = name, model.packer.knowledge


class _Receiver:
    """A worker's side."""

    def __init__(self) -> None:
        self._models: dict[Setting, str] = {}
        self._worker: Worker | None = None

    def solve(self, fetch: Fetch, order: Order) -> tuple[Outcome, float]:
        if any(self._models.get(setting, name) != name for setting, name in order.models.items()):
            self._worker = None
        self._models |= order.models
        if self._worker is None:
            job, problem = self._unpacked(fetch, ())
            unpacked = partial(self._unpacked, fetch)
            self._worker = Worker(job, problem, lambda setting: unpacked(setting)[1])
        return self._worker.solve(order.task)

    def _unpacked(self, fetch: Fetch, setting: Setting) -> tuple[Job, Problem]:
        job, request, parcel = pickle.loads(fetch(self._models[setting]))
        with without_collection():
            packer = Packer.unpacked(request, thaw(parcel))
        if packer.extra:
            return job, Problem.from_extracted(packer.extra, Calculator())
        return job, job.compiled(packer.source, Calculator())


def get_ready(is_nonlinear: bool) -> None:
    """What a worker can do before it has the model: import this module, and compile the machine."""
    if is_nonlinear:
        from reconcile.problem.compilation.machine import machine

        machine()


idle: dict[str, list[_Receiver]] = {}
"""By run. A receiver is taken out while it works, so that each thread of a cluster has its own."""


def solve_elsewhere(fetch: Fetch, order: Order) -> tuple[Outcome, float] | None:
    """None if that takes a file which the client has not sent."""
    for other in [run for run in list(idle) if run != order.run]:
        idle.pop(other, None)
    waiting = idle.setdefault(order.run, [])
    try:
        receiver = waiting.pop()
    except IndexError:
        receiver = _Receiver()
    with suppress(OutOfReach), room_to_recurse(), one_thread():
        found = receiver.solve(fetch, order)
        waiting.append(receiver)
        return found
    return None
