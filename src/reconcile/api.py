"""The Python API: load a model once, and reconcile it many times."""

import functools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from reconcile.engine.attempts import DEFAULT_ITERATIONS
from reconcile.engine.threads import one_thread
from reconcile.errors import ReconcileError, suggest
from reconcile.estimators.method import Method
from reconcile.estimators.result import Result, with_fit, workings_of
from reconcile.estimators.robust_loss import Mixture
from reconcile.estimators.serial_elimination import RANKINGS
from reconcile.files import Digests
from reconcile.jobs.design.goal import DEFAULT_SCHEMES, DEFAULT_SECONDS, Goal
from reconcile.jobs.recording import Job, Recorder, recorded
from reconcile.jobs.snapshot.repeat import Repeater
from reconcile.jobs.snapshot.sensitivity import over_ranges
from reconcile.models.flat.model import BALANCES
from reconcile.models.flat.patterns import split_list
from reconcile.models.sources import Request
from reconcile.problem.extraction.rules import Options
from reconcile.problem.loaded import LoadedModel, PathLike
from reconcile.readings.binding import bind
from reconcile.readings.sheets.given import GivenCorrelations, GivenReadings
from reconcile.readings.sheets.screening import ranges_as_readings, screened
from reconcile.study.arguments import standing_arguments
from reconcile.study.reading import Study, is_study, read_study
from reconcile.study.texts import assignments, balance_types

if TYPE_CHECKING:
    from reconcile.jobs.design.result import Design
    from reconcile.jobs.series.result import SeriesResult


T = TypeVar("T")


def _recorded(job: Job) -> Job:
    return recorded(job, lambda model: model._recorder)


class Model:
    """A flattened model, as `load` returns it. One model must not serve two threads at once."""

    def __init__(
        self, request: Request, options: Options, atmosphere: float | str | None = None, cache: bool = True
    ) -> None:
        with Digests() as digests:
            self._loaded, self._repeater = LoadedModel(request, options, atmosphere, cache), Repeater()
        choices = {
            "source": request.path,
            **{name: getattr(request, name) for name in ("class_name", "libraries", "settings", "frontend")},
            "free": request.free,
            "ignore": request.ignore,
            "balances": None if options.balances is None else ",".join(sorted(options.balances)),
            "steady_state": options.steady_state,
            "atmosphere": atmosphere,
        }
        self._recorder = Recorder(request.path, digests.settled(), choices)

    def _attempt(self, work: Callable[[], T]) -> T:
        with one_thread():
            return self._loaded.attempt(work)

    @property
    def name(self) -> str:
        """The full name of the Modelica class, or the FMU's model name."""
        return self._loaded.flat.name

    @_recorded
    def reconcile(
        self,
        readings: PathLike | GivenReadings | None = None,
        *,
        correlations: PathLike | GivenCorrelations | None = None,
        max_iterations: int = DEFAULT_ITERATIONS,
        eliminate: bool | str = False,
        robust: bool = False,
        bounds: bool = False,
        intervals: bool = False,
        out_of_range: str = "warn",
        between: Mapping[str, tuple[float, float]] | None = None,
    ) -> Result:
        """Find the most likely state that meets the model's equations.

        Args:
            readings: A measurement file; or `{label: (value, half_width)}`, with a unit as a third item if need be,
                and None for an unmeasured variable. Without it, the readings that the model's sensors carry.
            correlations: A correlation file, or `{(label, label): coefficient}`.
            max_iterations: The limit for each start. 1 is the single linearisation of VDI 2048.
            eliminate: Take faulty meters out in turn, ranked by "impact" (which True means) or by "penalty".
            robust: Give faulty meters little weight.
            bounds: Keep variables within the model's `min` and `max`.
            intervals: Take half-widths as hard limits, and give the range of each result.
            out_of_range: What becomes of a reading beyond its Min or Max: "warn", "clip" or "off".
            between: `{parameter: (low, high)}`, to see how far the results move over those ranges.

        Raises:
            ReconcileError: For bad readings or options, or an unsupported construct that they make necessary.
                No convergence raises nothing: see `Result.converged`.

        Example:
            >>> model = load("testcases/edf/1-1-1/model.mo")
            >>> result = model.reconcile({"q1": (5, 1), "q2": (2.5, 0.5), "q3": (2.6, 0.1), "q4": (5.5, 0.5)})
            >>> result.passed, result.redundancy, round(result.measurements[0].reconciled, 2)
            (True, 2, 5.27)
        """
        method = _method(max_iterations, eliminate, robust, bounds, intervals)

        def work() -> Result:
            sheet = screened(self._loaded.sheet(readings, correlations), out_of_range)
            bound = bind(ranges_as_readings(sheet) if intervals else sheet, self._loaded.flat.variables)
            del sheet  # Solving needs the room.
            if all(item.is_off for item in bound.items):
                where = None if readings is None or isinstance(readings, Mapping) else os.fspath(readings)
                raise ReconcileError("there are no readings. Fill in values and their uncertainties.", where)
            result = self._repeater.reconcile(self._loaded.problem_for(bound), bound, method)
            if between and result.converged and (fit := workings_of(result).fit):
                result = with_fit(
                    result, lambda: fit, (*workings_of(result).listings, over_ranges(fit, between))
                )
            return result

        return self._attempt(work)

    @_recorded
    def series(
        self,
        sensors: PathLike,
        data: PathLike | Any,
        output: PathLike | None = None,
        *,
        correlations: PathLike | None = None,
        track: Mapping[str, float | str] | None = None,
        dynamic: bool = False,
        window: int | None = None,
        eliminate: bool | str = False,
        robust: bool = False,
        out_of_range: str = "warn",
        variances: PathLike | None = None,
        pca: int | None = None,
        dates: str | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
        where: str | Iterable[str] = (),
        every: str | None = None,
        baseline: str | None = None,
        totals: str | None = None,
    ) -> "SeriesResult":
        """Reconcile each row of a history, write the rows to a file, and return their summary.

        Args:
            sensors: The sheet of meters and their uncertainties.
            data: The history: a file, or a pandas or Polars frame. The result then has its rows as a `frame` too.
            output: A .csv, .xlsx or .parquet file. A later run solves only the rows that are new. A frame needs none.
            correlations: A correlation file.
            track: `{pattern: half_width}` of the parameters that drift.
            dynamic: Integrate `der()` between the rows.
            window: The number of rows that `track` and `dynamic` solve together.
            eliminate: As in `reconcile`, row by row.
            robust: Likewise.
            out_of_range: Likewise.
            variances: A workbook to write, with each meter's uncertainty estimated from its scatter.
            pca: Learn principal components from so many first rows, and check all columns with them.
            dates: "day-first" or "month-first", where the dates themselves leave it open.
            jobs: The number of processes. A script then needs `if __name__ == "__main__":`.
            scheduler: The address of a Dask cluster, in place of `jobs`.
            where: Conditions that a row must meet, as "load > 200".
            every: Reconcile the steady means of periods of this length, as "1h".
            baseline: When the plant was sound, as "2025-03-01..2025-03-07".
            totals: "day" or "month", to sum the flows.

        Raises:
            ReconcileError: For bad files or options. A row without a solution is only counted as failed.

        Example:
            >>> model = load("testcases/converter/model.mo")
            >>> model.series("testcases/converter/sensors.csv", "testcases/converter/heats.csv", "rows.csv").rows
            60
        """
        from reconcile.jobs.series.choices import Choices
        from reconcile.reports.series_output import follow

        method = _method(DEFAULT_ITERATIONS, eliminate, robust)
        conditions = [where] if isinstance(where, str) else list(where)
        choices = Choices(
            method, track or {}, window, dynamic, out_of_range, bool(variances), pca, dates, jobs, scheduler,
            conditions, every, baseline, totals,
        )  # fmt: skip
        files = (Path(file) if file else None for file in (correlations, output, variances))
        return self._attempt(
            functools.partial(follow, self._loaded, self._recorder, choices, Path(sensors), data, *files)
        )

    @_recorded
    def design(
        self,
        targets: Iterable[str],
        candidates: PathLike | None = None,
        *,
        precision: Mapping[str, float | str] | None = None,
        budget: float | None = None,
        survive_failure: bool = False,
        next_sensor: bool = False,
        scheme: int | None = None,
        monte_carlo: int | None = None,
        max_schemes: int = DEFAULT_SCHEMES,
        time_limit: float = DEFAULT_SECONDS,
    ) -> "Design":
        """Choose sensors that determine the targets. Without a goal, list every minimal scheme.

        Args:
            targets: Names or patterns of the variables that are wanted.
            candidates: The sheet of sensors on offer. Without it, the variables tagged `Uncertainty.refine`.
            precision: `{target: half_width}`, for the cheapest scheme that reaches them.
            budget: For the most precise scheme that costs no more.
            survive_failure: The targets must stay determined when any one sensor fails.
            next_sensor: Rank the single sensors that could join the installed ones.
            scheme: The number, from 1, of the scheme that `monte_carlo` checks.
            monte_carlo: Check its half-widths with so many seeded draws.
            max_schemes: The most that are listed.
            time_limit: In seconds. If a limit ends the search, `Design.is_proven` is False.

        Raises:
            ReconcileError: For a bad sheet, an unknown target, or a goal that no scheme meets.

        Example:
            >>> design = load("testcases/edf/1-1-1/model.mo").design("q1")
            >>> sorted(scheme.sensors for scheme in design.schemes)
            [('q1',), ('q2', 'q3'), ('q4',)]
        """
        from reconcile.jobs.design.run import Designer

        goal = Goal(precision or {}, budget, survive_failure, next_sensor, max_schemes, time_limit)
        names = [targets] if isinstance(targets, str) else list(targets)
        sheet = Path(candidates) if candidates else None
        return self._attempt(
            lambda: Designer(
                self._loaded.source, self._loaded.options, sheet, names, self._loaded.atmosphere
            ).design(goal, scheme, monte_carlo)
        )


def loaded_of(model: Model) -> LoadedModel:
    """For the commands, which need more than a program does."""
    return model._loaded


def note_study(model: Model, study: Study) -> None:
    """It becomes one of the files that results name."""
    model._recorder.ledger.enter(study.digests, "study")


def _method(
    max_iterations: int, eliminate: bool | str, robust: bool, bounds: bool = False, intervals: bool = False
) -> Method:
    ranking = RANKINGS[0] if eliminate is True else eliminate or None
    return Method(max_iterations, ranking, Mixture() if robust else None, bounds, intervals)


def load(
    model: PathLike,
    class_name: str | None = None,
    *,
    libraries: Sequence[PathLike] = (),
    settings: Mapping[str, float | str] | None = None,
    balances: Iterable[str] | None = None,
    steady_state: bool | None = None,
    frontend: str | None = None,
    free: Iterable[str] = (),
    ignore: Iterable[str] = (),
    atmosphere: float | str | None = None,
    cache: bool | None = None,
) -> Model:
    """Read a model once, to reconcile it many times.

    Args:
        model: A .mo file, a package's folder, flat text or an FMU. Or a study file, whose options then hold for this
            call and for the model's methods, unless they give their own.
        class_name: The model to take, where the file holds several.
        libraries: Folders in which to look for libraries, before those of MODELICAPATH.
        settings: `{name: value}` of parameters, inputs and discrete states. Text is read as a Modelica expression.
        balances: Keep only these of the typed equations: "mass", "energy", "momentum".
        steady_state: Take `der()` as zero, except of angles and totals.
        frontend: "builtin" or "omc". Without it, OpenModelica is tried where the built-in one stops.
        free: Patterns of the parameters and variables to take as unknown.
        ignore: Patterns of the components whose equations are dropped.
        atmosphere: The zero of gauge pressures, in Pa or as text such as "0.98 bar". Without it, 101,325 Pa.
        cache: False neither reads nor writes the cache of compiled models.

    Raises:
        ReconcileError: If the model cannot be read, is invalid, or lacks a name that is given here.

    Example:
        >>> load("testcases/edf/1-1-1/model.mo", steady_state=True).name
        'ParallelBranches'
    """
    if is_study(Path(model)):
        given = (study := read_study(Path(model))).options
        found = load(
            study.source,
            class_name or given.get("model"),
            libraries=[*libraries, *given.get("library", ())],
            settings={**assignments(given.get("set", ()), "--set"), **(settings or {})},
            balances=balance_types(given.get("balances")) if balances is None else balances,
            steady_state=given.get("steady-state") if steady_state is None else steady_state,
            frontend=frontend or given.get("frontend"),
            free=[*given.get("free", ()), *split_list(free)],
            ignore=[*given.get("ignore", ()), *split_list(ignore)],
            atmosphere=given.get("atmosphere") if atmosphere is None else atmosphere,
            cache=given.get("cache") if cache is None else cache,
        )
        note_study(found, study)
        found._recorder.standing = standing_arguments(study)
        return found
    steady_state = bool(steady_state)
    selected = (
        None
        if balances is None
        else frozenset(balances.split(",") if isinstance(balances, str) else balances)
    )
    for name in sorted((selected or frozenset()) - set(BALANCES)):
        choices = f" The types are {', '.join(BALANCES)}."
        raise ReconcileError(f"'{name}' is not a type of balance.{suggest(name, BALANCES)}{choices}")
    texts = {name: str(v).lower() if isinstance(v, bool) else str(v) for name, v in (settings or {}).items()}
    if selected is not None and Path(model).suffix.lower() == ".fmu":
        raise ReconcileError(
            "the equations of an FMU are hidden, so --balances cannot select any.", str(model)
        )
    folders, freed = [Path(folder) for folder in libraries], split_list(free)
    request = Request(
        Path(model), class_name, folders, texts, freed, frontend, steady_state, split_list(ignore)
    )
    return Model(request, Options(selected, steady_state), atmosphere, cache is not False)
