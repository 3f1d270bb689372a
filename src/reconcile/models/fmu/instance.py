"""Driving an FMU through FMPy, to the one moment at which it is read."""

import contextlib
import ctypes
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from reconcile.errors import DomainError, listing
from reconcile.models.fmu.archive import Archive
from reconcile.models.fmu.scalars import Scalar

_MOST_EVENT_ROUNDS = 100
_TOLERANCE = 1e-10
_DEFAULT_STEP = 1e-3


class _PartialLibrary:
    """A function that the binary lacks fails only when it is called."""

    def __init__(self, library: Any) -> None:
        self._library = library

    def __getattr__(self, name: str) -> Any:
        def missing(*_: Any) -> None:
            raise DomainError(f"the FMU's binary has no function {name}")

        return getattr(self._library, name, missing)


def _lenient(kind: Any) -> Any:
    """Newer FMPy ignores `requireFunctions`, and small FMUs leave out what nobody calls."""

    def load_functions(unit: Any) -> None:
        unit.dll = _PartialLibrary(unit.dll)
        kind._loadFunctions(unit)

    return type(kind.__name__, (kind,), {"_loadFunctions": load_functions})


class Instance:
    def __init__(self, archive: Archive, states: Sequence[Scalar]) -> None:
        from fmpy import fmi2, fmi3

        self.archive, self._states = archive, states
        self._messages: list[str] = []
        kinds = (fmi3.FMU3Model, fmi3.FMU3Slave) if archive.is_version_3 else (fmi2.FMU2Model, fmi2.FMU2Slave)
        folder = os.getcwd()
        try:
            self._unit: Any = _lenient(kinds[not archive.is_model_exchange])(
                guid=archive.description.instantiationToken,
                modelIdentifier=archive.interface.modelIdentifier,
                unzipDirectory=str(archive.folder),
                libraryPath=str(archive.binary),
                requireFunctions=False,
            )
        except Exception as error:  # FMPy raises plain exceptions.
            raise archive.error(f"cannot load its binary ({error}).") from None
        finally:
            os.chdir(folder)  # FMPy stays in the binary's folder if loading fails.
        self._options = (
            {"logMessage": self._log} if archive.is_version_3 else {"callbacks": self._callbacks()}
        )
        experiment = archive.description.defaultExperiment
        self._time = float(getattr(experiment, "startTime", None) or 0.0)
        self._step = float(getattr(experiment, "stepSize", None) or _DEFAULT_STEP)
        self.needs_step = not archive.is_model_exchange and not states
        """Many co-simulation FMUs compute their outputs only in a step."""
        # Each instance of these leaks a thread-local key. After a thousand, the next library overwrites Python's.
        self._is_reused = "OpenModelica" in (archive.description.generationTool or "")
        self._is_open = False

    def _log(self, *arguments: Any) -> None:
        self._messages.append(" ".join((arguments[-1] or b"").decode(errors="replace").split()))

    def _callbacks(self) -> Any:
        from fmpy import calloc, fmi2, free

        callbacks = fmi2.fmi2CallbackFunctions()
        callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(self._log)
        callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(calloc)
        callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(free)
        with contextlib.suppress(Exception):  # Without the proxy, messages merely keep their % signs.
            from fmpy.logging import addLoggerProxy

            addLoggerProxy(ctypes.byref(callbacks))
        return callbacks

    @contextlib.contextmanager
    def at(self, values: Mapping[Scalar, Any], steps: int = 1) -> Iterator[None]:
        """Each evaluation gets a new or a reset instance, so that none can depend on the one before."""
        from fmpy.fmi1 import FMICallException

        self._messages.clear()
        try:
            if self._is_open:
                self._unit.reset()
            else:
                self._unit.instantiate(**self._options)
        except Exception as error:
            raise self.archive.error(f"this FMU does not start ({self._messages or error}).") from None
        self._is_open = self._is_reused
        try:
            self._initialise(values, steps)
            yield
        except FMICallException as error:
            said = f" It says: {' '.join(self._messages[-2:])}" if self._messages else ""
            raise DomainError(f"the FMU failed: {error}{said}", str(self.archive.path)) from None
        finally:
            if not self._is_open:
                getattr(self._unit, f"fmi{2 + self.archive.is_version_3}FreeInstance")(self._unit.component)

    def _initialise(self, values: Mapping[Scalar, Any], steps: int) -> None:
        unit, is_exchange = self._unit, self.archive.is_model_exchange
        inputs = {scalar: value for scalar, value in values.items() if scalar.causality == "input"}
        states = {scalar: value for scalar, value in values.items() if is_exchange and scalar in self._states}
        self._set({s: value for s, value in values.items() if s not in inputs and s not in states})
        if self.archive.is_version_3:
            unit.enterInitializationMode(tolerance=_TOLERANCE, startTime=self._time)
        else:
            unit.setupExperiment(tolerance=_TOLERANCE, startTime=self._time)
            unit.enterInitializationMode()
        self._set(inputs)
        unit.exitInitializationMode()
        for step in range(steps * self.needs_step):
            unit.doStep(self._time + step * self._step, self._step)
        if is_exchange:
            self._settle_events()
        if states:
            self._set_states([states[state] for state in self._states])

    def _set_states(self, states: list[float]) -> None:
        """An event may reset a state. That is undone, as a `reinit` is in a Modelica model."""
        unit, vector = self._unit, (ctypes.c_double * len(states))(*states)
        unit.setContinuousStates(vector, len(vector))
        unit.enterEventMode()
        self._settle_events()
        if (after := self.read(self._states)) == states:
            return
        sides = self._sides()
        unit.setContinuousStates(vector, len(vector))
        # One relation is that of the reset. Any other would be left on its wrong side.
        if sum(a != b for a, b in zip(sides, self._sides(), strict=True)) > 1:
            moved = (s.name for s, a, b in zip(self._states, after, states, strict=True) if a != b)
            message = f"the FMU cannot be read here, since an event resets {listing(moved)}"
            raise DomainError(message, str(self.archive.path))
        # OpenModelica's FMUs take their outputs to be up to date once the indicators have been read.
        unit.setContinuousStates(vector, len(vector))

    def _sides(self) -> list[bool]:
        """The signs of the event indicators, if there are several."""
        description = self.archive.description
        count = (
            sum(math.prod(item.variable.shape or ()) for item in description.eventIndicators)
            if self.archive.is_version_3
            else description.numberOfEventIndicators or 0
        )
        if count < 2:
            return []
        indicators = (ctypes.c_double * count)()
        self._unit.getEventIndicators(indicators, count)
        return [value > 0 for value in indicators]

    def _settle_events(self) -> None:
        update = (
            self._unit.updateDiscreteStates if self.archive.is_version_3 else self._unit.newDiscreteStates
        )
        if all(update()[0] for _ in range(_MOST_EVENT_ROUNDS)):
            raise DomainError("the FMU's events do not settle", str(self.archive.path))
        self._unit.enterContinuousTimeMode()

    def _set(self, values: Mapping[Scalar, Any]) -> None:
        arrays: dict[tuple[str, int], list[Any]] = {}
        for scalar, value in values.items():
            key = scalar.declared.type, scalar.declared.valueReference
            if key not in arrays:
                arrays[key] = (
                    [parse_value(scalar, text) for text in scalar.starts] if scalar.size > 1 else [value]
                )
            arrays[key][scalar.position] = value
        for (kind, reference), items in arrays.items():
            enumeration = "Int64" if self.archive.is_version_3 else "Integer"
            getattr(self._unit, f"set{enumeration if kind == 'Enumeration' else kind}")([reference], items)

    def read(self, scalars: Sequence[Scalar]) -> list[float]:
        if self.archive.is_version_3:
            references, count, places = _layout(scalars)
            found = self._unit.getFloat64(references, count)
            return [found[place] for place in places]
        return list(self._unit.getReal([scalar.declared.valueReference for scalar in scalars]))

    def derivatives(self, scalars: Sequence[Scalar], known: Scalar) -> list[float]:
        references, count, places = _layout(scalars)
        seed = [float(position == known.position) for position in range(known.size)]
        size = [count] if self.archive.is_version_3 else []
        found = self._unit.getDirectionalDerivative(references, [known.declared.valueReference], seed, *size)
        return [found[place] for place in places]


def _layout(scalars: Sequence[Scalar]) -> tuple[list[int], int, list[int]]:
    """The references to ask for, the number of values that come back, and where each scalar is in them."""
    starts: dict[int, int] = {}
    count = 0
    for scalar in scalars:
        if scalar.declared.valueReference not in starts:
            starts[scalar.declared.valueReference] = count
            count += scalar.size
    return list(starts), count, [starts[s.declared.valueReference] + s.position for s in scalars]


def parse_value(scalar: Scalar, text: str) -> Any:
    """Raises ValueError if the text does not suit the variable's type."""
    kind, text = scalar.declared.type, text.strip()
    if kind == "String":
        return text.removeprefix('"').removesuffix('"')
    if kind == "Boolean":
        return bool(("false", "true", "0", "1").index(text) % 2)
    return float(text) if kind == "Real" or kind.startswith("Float") else int(text)
