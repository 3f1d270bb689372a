"""A thin layer over llvmlite, so that native code can be written with Python's operators."""

import ctypes
import hashlib
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

import llvmlite
from llvmlite import binding, ir

from reconcile.memo import answers, remember

WHOLE, REAL = ir.IntType(64), ir.DoubleType()
WHOLES, REALS = WHOLE.as_pointer(), REAL.as_pointer()
_BYTES = 8
"""Of an element: doubles and whole numbers both have 64 bits."""

Operand: TypeAlias = "Native | float"


def _arithmetic(on_wholes: str, on_reals: str) -> "Callable[[Native, Operand], Native]":
    def operation(self: "Native", other: Operand) -> "Native":
        emit = getattr(self.builder, on_reals if self.value.type == REAL else on_wholes)
        return Native(self.builder, emit(self.value, self.like(other)))

    return operation


def _comparison(op: str) -> "Callable[[Native, Operand], Native]":
    return lambda self, other: self.compare(op, other)


class Native:
    """A number, a truth value or an array in the code that is being written."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def like(self, other: Operand) -> Any:
        return other.value if isinstance(other, Native) else self.value.type(other)

    def compare(self, op: str, other: Operand) -> "Native":
        """As in C: NaN differs from everything, and is neither less nor more."""
        on_reals = self.builder.fcmp_unordered if op == "!=" else self.builder.fcmp_ordered
        emit = on_reals if self.value.type == REAL else self.builder.icmp_signed
        return Native(self.builder, emit(op, self.value, self.like(other)))

    __add__, __sub__ = _arithmetic("add", "fadd"), _arithmetic("sub", "fsub")
    __mul__, __truediv__ = _arithmetic("mul", "fmul"), _arithmetic("sdiv", "fdiv")
    __and__, __or__ = _arithmetic("and_", ""), _arithmetic("or_", "")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    equals, differs = _comparison("=="), _comparison("!=")

    def __neg__(self) -> "Native":
        return self * -1

    def __abs__(self) -> "Native":
        return Native(
            self.builder,
            self.builder.call(self.builder.module.declare_intrinsic("llvm.fabs", [REAL]), [self.value]),
        )

    def __invert__(self) -> "Native":
        return Native(self.builder, self.builder.not_(self.value))

    def __rtruediv__(self, other: float) -> "Native":
        return Native(self.builder, self.like(other)) / self

    def choose(self, then: Operand, otherwise: Operand) -> "Native":
        """Two plain numbers are taken as reals."""
        typed = next((v for v in (then, otherwise) if isinstance(v, Native)), Native(self.builder, REAL(0)))
        return Native(self.builder, self.builder.select(self.value, typed.like(then), typed.like(otherwise)))

    def whole(self) -> "Native":
        convert = self.builder.fptosi if self.value.type == REAL else self.builder.zext
        return Native(self.builder, convert(self.value, WHOLE))

    def real(self) -> "Native":
        return Native(self.builder, self.builder.sitofp(self.value, REAL))

    def onwards(self, index: Operand) -> "Native":
        """The rest of an array."""
        offset = index.value if isinstance(index, Native) else WHOLE(index)
        return Native(self.builder, self.builder.gep(self.value, [offset]))

    def distance_from(self, start: "Native") -> "Native":
        """In elements, within one array."""
        here, there = (Native(self.builder, self.builder.ptrtoint(v.value, WHOLE)) for v in (self, start))
        return (here - there) / _BYTES

    def as_wholes(self) -> "Native":
        return Native(self.builder, self.builder.bitcast(self.value, WHOLES))

    def __getitem__(self, index: Operand) -> "Native":
        return Native(self.builder, self.builder.load(self.onwards(index).value))

    def __setitem__(self, index: Operand, item: Operand) -> None:
        place = self.onwards(index).value
        self.builder.store(item.value if isinstance(item, Native) else place.type.pointee(item), place)


class Variable:
    def __init__(self, cell: Native) -> None:
        self._cell = cell

    def __call__(self) -> Native:
        return self._cell[0]

    def set(self, value: Operand) -> None:
        self._cell[0] = value


class NativeCode:
    """One function that returns a whole number. Its parameters are its `args`."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._module = ir.Module()
        self._function = ir.Function(self._module, ir.FunctionType(WHOLE, parameters.values()), "main")
        self._declarations = ir.IRBuilder(self._function.append_basic_block())
        self._first = self.label()
        self.builder = ir.IRBuilder(self._first)
        pairs = zip(parameters, self._function.args, strict=True)
        self.args = {name: Native(self.builder, value) for name, value in pairs}

    def variable(self, kind: Any = WHOLE) -> Variable:
        return Variable(Native(self.builder, self._declarations.alloca(kind)))

    def scratch(self, size: int) -> Native:
        """An array of reals on the stack."""
        return Native(self.builder, self._declarations.alloca(REAL, size))

    def call_at(self, address: Native, *args: Native) -> Native:
        """Another function of this kind."""
        kind = ir.FunctionType(WHOLE, [arg.value.type for arg in args])
        function = self.builder.inttoptr(address.value, kind.as_pointer())
        return Native(self.builder, self.builder.call(function, [arg.value for arg in args]))

    def label(self) -> Any:
        return self._function.append_basic_block()

    def place(self, label: Any) -> None:
        if not self.builder.block.is_terminated:
            self.go_to(label)
        self.builder.position_at_end(label)

    def go_to(self, label: Any) -> None:
        self.builder.branch(label)

    def go_to_if(self, condition: Native, label: Any) -> None:
        with self.when(condition):
            self.go_to(label)

    def switch(self, opcode: Native, otherwise: object, cases: Mapping[int, Callable[[], None]]) -> None:
        switch = self.builder.switch(opcode.value, otherwise)
        for code, write in cases.items():
            switch.add_case(int(code), label := self.label())
            self.builder.position_at_end(label)
            write()

    @contextmanager
    def when(self, condition: Native) -> Iterator[None]:
        with self.builder.if_then(condition.value):
            yield

    @contextmanager
    def repeat_while(self, condition: Callable[[], Native]) -> Iterator[None]:
        self.place(top := self.label())
        with self.when(condition()):
            yield
            self.go_to(top)

    @contextmanager
    def count(self, stop: Native) -> Iterator[Native]:
        counter = self.variable()
        counter.set(0)
        with self.repeat_while(lambda: counter() < stop):
            yield counter()
            counter.set(counter() + 1)

    def math(self, name: str, *args: Native) -> Native:
        """A function of C's mathematical library."""
        if name not in self._module.globals:
            ir.Function(self._module, ir.FunctionType(REAL, [REAL] * len(args)), name)
            library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
            binding.add_symbol(name, ctypes.cast(getattr(library, name), ctypes.c_void_p).value)
        return Native(self.builder, self.builder.call(self._module.globals[name], [a.value for a in args]))

    def compiled(self) -> Callable[..., int]:
        self._declarations.branch(self._first)
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_default_triple().create_target_machine(opt=1, jit=True)
        module = binding.parse_assembly(text := str(self._module))
        key = (machine.triple, llvmlite.__version__, hashlib.sha256(text.encode()).digest())
        if not (known := answers.get(key)):
            module.verify()
            passes, tuning = (
                binding.create_new_module_pass_manager(),
                binding.create_pipeline_tuning_options(1),
            )
            passes.add_sroa_pass()
            passes.run(module, binding.create_pass_builder(machine, tuning))
        engine = binding.create_mcjit_compiler(module, machine)
        engine.set_object_cache(lambda _, code: remember({key: code}), lambda _: known)
        engine.finalize_object()
        kinds = [ctypes.c_int64 if arg.type == WHOLE else ctypes.c_void_p for arg in self._function.args]
        function: Any = ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)(
            address := engine.get_function_address("main")
        )
        function.address, function.engine = address, engine  # The engine owns the code.
        return function  # type: ignore[no-any-return]
