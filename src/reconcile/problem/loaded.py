"""A model that has been read, and the problems that are compiled from it as readings come."""

import functools
import os
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import astuple, replace
from pathlib import Path
from typing import TypeAlias, TypeVar

from reconcile.errors import ReconcileError, UnsupportedError
from reconcile.models.cache.keeper import Keeper, is_keepable
from reconcile.models.cache.parcel import Packer
from reconcile.models.disk import Disk
from reconcile.models.sources import Request, retry_with_omc, room_to_recurse
from reconcile.problem.compilation.calculator import Calculator
from reconcile.problem.extraction.rules import Options
from reconcile.problem.problem import Problem
from reconcile.progress import begin
from reconcile.readings.binding import Readings
from reconcile.readings.sheets.given import GivenCorrelations, GivenReadings, given_coefficients, given_sheet
from reconcile.readings.sheets.sensors import with_sensors
from reconcile.readings.sheets.sheet import Sheet, read_sheet, with_correlation_file
from reconcile.readings.units.atmosphere import atmosphere_of

PathLike: TypeAlias = str | os.PathLike[str]

T = TypeVar("T")

_PROBLEMS_KEPT = 8
"""One for each choice of measured variables. A whole plant's takes tens of megabytes."""


class LoadedModel:
    def __init__(
        self, request: Request, options: Options, atmosphere: float | str | None = None, cache: bool = True
    ) -> None:
        self.atmosphere = atmosphere_of(atmosphere)
        """In Pa."""
        self.request, self.options, self._may_cache = request, options, cache
        self._variants: deque[LoadedModel] = deque(maxlen=_PROBLEMS_KEPT)
        with room_to_recurse():
            begin("Flattening")
            choices = [sorted(item) if isinstance(item, frozenset) else item for item in astuple(options)]
            self._keeper = Keeper(request, choices, cache)
            self._adopt(self._keeper.packer)

    def _adopt(self, packer: Packer) -> None:
        source, calculator = packer.source, Calculator()
        self.packer, self.source, self.flat = packer, source, source.flat
        is_first = packer is self._keeper.packer

        def compile_for(listed: tuple[str, ...], measured: tuple[str, ...]) -> Problem:
            """Only the first problem of a run is cached, since that is what the next run starts with."""
            nonlocal is_first
            begin("Extracting")
            if (parts := packer.extra) and (parts["listed"], parts["read"]) == (listed, measured):
                problem, packer.extra = Problem.from_extracted(parts, calculator), None
            else:
                flat = source.completed(source.flat, set(listed))
                problem = Problem(flat, self.options, listed, measured, calculator)
                if is_first and is_keepable(source):
                    # Other readings may lead into other functions. With or without a cache, the same files are read.
                    packer.translate_all(problem.nonlinear_terms())
                if is_first and self._keeper.is_storing:
                    problem.meaning.places.prepare()
                    self._keeper.offer(problem.extracted())
            is_first = False
            return problem

        self.problem = functools.lru_cache(_PROBLEMS_KEPT)(compile_for)

    def keep(self) -> None:
        """Put into the cache what has been learnt of the model."""
        with room_to_recurse():
            self._keeper.keep()
        while self._variants:
            self._variants.pop().keep()

    def with_settings(self, settings: Mapping[str, str]) -> "LoadedModel":
        """Flattened again, with these on top of its own."""
        frontend = "omc" if self.source.is_from_omc else self.request.frontend
        request = replace(self.request, settings={**self.request.settings, **settings}, frontend=frontend)
        self._variants.append(LoadedModel(request, self.options, cache=self._may_cache))
        return self._variants[-1]

    def parcel_for(self, problem: Problem, will_be_solved: bool) -> bytes:
        """For another process, which can then solve it without the front end."""
        if will_be_solved and not self.flat.is_opaque:
            with suppress(ReconcileError):  # It is for the row that needs them to say so.
                problem.hints  # noqa: B018  Start values may call functions too.
            self.packer.translate_all(problem.nonlinear_terms())
        return self.packer.packed(self.packer.frozen(problem.extracted()), with_files=True)

    def attempt(self, work: Callable[[], T]) -> T:
        try:
            found = self._by_either_front_end(work)
        except ReconcileError:
            self.keep()  # The sheet will be mended, and the run repeated.
            raise
        self.keep()
        return found

    def _by_either_front_end(self, work: Callable[[], T]) -> T:
        """Whether an unsupported construct matters may show only now. OpenModelica then has a try."""
        with room_to_recurse():
            try:
                return work()
            except UnsupportedError as error:
                if not self.source.may_retry:
                    raise
                first, cause = self.packer, error
            self._adopt(Packer(self.request, retry_with_omc(self.request, cause), Disk()))
            try:
                return work()
            except UnsupportedError:
                self._adopt(first)
                advice = "Flattening with OpenModelica does not help. An FMU of the model does."
                raise UnsupportedError(f"{cause.message.rstrip('.')}. {advice}", cause.where) from None

    def problem_for(self, readings: Readings) -> Problem:
        return self.problem(readings.listed, readings.measured)

    def sheet(
        self, readings: PathLike | GivenReadings | None, correlations: PathLike | GivenCorrelations | None
    ) -> Sheet:
        begin("Reading")
        file = None if correlations is None or isinstance(correlations, Mapping) else Path(correlations)
        if readings is None or isinstance(readings, Mapping):
            sheet = given_sheet(readings or {})
            sheet = with_correlation_file(sheet, file) if file else sheet
        else:
            sheet = read_sheet(Path(readings), file)
        if isinstance(correlations, Mapping):
            sheet = replace(sheet, coefficients=given_coefficients(correlations))
        return with_sensors(replace(sheet, atmosphere=self.atmosphere), self.flat.variables)
