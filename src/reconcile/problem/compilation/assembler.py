"""A procedure as instructions. What is written alike is worked out once, by value numbering."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from reconcile.errors import DomainError, ReconcileError
from reconcile.models.flat.expr import COMPARISONS, Apply, Expr, Function, NativeFunction, Symbol
from reconcile.models.flat.procedure import Assign, Block, Branch, Fail, Leave, Let, Loop, Procedure, Return
from reconcile.models.flat.walk import Fold
from reconcile.problem.compilation.instructions import OPCODES, Control, Status

_MULTIPLIED = range(2, 65)
"""Exponents for which products, which the terms of a polynomial share, are faster than C's pow."""
_DECISIONS_OF_A_CALL = 48
"""The comparisons that are remembered for each call. The region of IF97 takes about twenty."""


class Linker(Protocol):
    def constant(self, value: float) -> int:
        """Its operand."""

    def routine(self, function: Function) -> int:
        """Its number."""


class _HasCall(Fold[bool]):
    def leaf(self, leaf: float | Symbol) -> bool:
        return False

    def combine(self, node: Apply, args: list[bool]) -> bool:
        return node.op == "call" or any(args)


class Assembler:
    def __init__(
        self, linker: Linker, procedure: Procedure, output_count: int, function: Function | None
    ) -> None:
        """`function` is the one that the procedure belongs to; None for the terms of equations."""
        self._linker, self._function = linker, function
        self._names = {name: index for index, name in enumerate(procedure.inputs)}
        self._registers = len(self._names)
        self._known: dict[Hashable, int] = {}
        self._has_call, self._undefined = _HasCall(), linker.constant(math.nan)
        self._failures: list[tuple[int, int]] = []
        self._exits: list[list[tuple[int, int]]] = []
        self.code, self.decisions = [0], 0
        self._block(procedure.body)
        self._land(self._failures)
        self.code += [Control.RETURN, output_count, *[self._undefined] * output_count]
        self.code[0] = self._registers

    def _new(self, count: int = 1) -> int:
        self._registers += count
        return self._registers - count

    def _jump(self) -> tuple[int, int]:
        """The instruction, and where its distance is to be filled in."""
        self.code += [Control.JUMP, 0]
        return len(self.code) - 2, len(self.code) - 1

    def _land(self, jumps: Sequence[tuple[int, int]]) -> None:
        for instruction, place in jumps:
            self.code[place] = len(self.code) - instruction

    @contextmanager
    def _scope(self) -> Iterator[None]:
        """What is worked out in code that may not run is forgotten after it."""
        count = len(self._known)
        yield
        while len(self._known) > count:
            self._known.popitem()

    def _branch(
        self, condition: int, then: Callable[[], None], otherwise: Callable[[], None]
    ) -> tuple[int, int]:
        """Returns the jump that is taken if the condition has no value."""
        start = len(self.code)
        self.code += [Control.BRANCH, condition, 0, 0]
        with self._scope():
            then()
        over = self._jump()
        self._land([(start, start + 2)])
        with self._scope():
            otherwise()
        self._land([over])
        return start, start + 3

    def _block(self, block: Block) -> None:
        for statement in block:
            match statement:
                case Let():
                    self._names[statement.name] = self._value(statement.value)
                case Assign():
                    self._assign(statement.values)
                case Branch():
                    self._branch_statement(statement)
                case Loop():
                    self._loop(statement)
                case Leave():
                    self._exits[-1].append(self._jump())
                case Return():
                    results = [self._value(value) for value in statement.values]
                    self.code += [Control.RETURN, len(results), *results]
                case Fail():
                    self._fault(statement.error)
                    self._failures.append(self._jump())

    def _branch_statement(self, branch: Branch) -> None:
        condition = self._value(branch.condition)
        jump = self._branch(
            condition, lambda: self._block(branch.then), lambda: self._block(branch.otherwise)
        )
        self._failures.append(jump)

    def _loop(self, loop: Loop) -> None:
        self.code += [Control.NOTE, Status.SEARCHED] if loop.may_search else []
        top = len(self.code)
        self._exits.append([])
        with self._scope():
            self._block(loop.body)
        self.code += [Control.JUMP, top - len(self.code)]
        self._land(self._exits.pop())

    def _assign(self, values: dict[str, Expr]) -> None:
        sources = [self._value(value) for value in values.values()]
        targets = [self._names.get(name, -1) for name in values]
        targets = [self._new() if target < 0 else target for target in targets]
        self._names.update(zip(values, targets, strict=True))
        moves = {target: source for target, source in zip(targets, sources, strict=True) if target != source}
        for target, source in list(moves.items()):
            if source in moves:  # It is about to be overwritten.
                moves[target] = self._new()
                self.code += [Control.MOVE, moves[target], source]
        for target, source in moves.items():
            self.code += [Control.MOVE, target, source]

    def _fault(self, error: ReconcileError) -> int:
        if self._function and not isinstance(error, DomainError):
            self.code += [Control.NOTE, Status.UNTRANSLATED]
        return self._undefined

    def _operand(self, expr: Expr) -> int:
        if isinstance(expr, Apply):
            return self._known[expr]
        if not isinstance(expr, Symbol):
            return self._linker.constant(expr)
        if expr.name not in self._names:
            at = self._function.at if self._function else None
            raise ReconcileError(f"a function cannot read the variable {expr.name}.", at)
        return self._names[expr.name]

    def _needed(self, node: Apply) -> Sequence[Expr]:
        """The arguments that are worked out in any case. Plain arithmetic costs less than a jump around it."""
        if node.op == "if" and (self._has_call(node.args[1]) or self._has_call(node.args[2])):
            return node.args[:1]
        if node.op == "+":
            return [term.args[0] if _is_negation(term) else term for term in node.args]  # type: ignore[union-attr]
        return () if node.op == "fault" else node.args

    def _value(self, root: Expr) -> int:
        known, stack = self._known, [root] if isinstance(root, Apply) else []
        while stack:
            node = stack[-1]
            if node in known:
                stack.pop()
                continue
            needed = self._needed(node)
            if pending := [arg for arg in needed if isinstance(arg, Apply) and arg not in known]:
                stack += reversed(pending)
            else:
                known[stack.pop()] = self._operation(node, [self._operand(arg) for arg in needed])
        return self._operand(root)

    def _once(self, opcode: int, *operands: int, results: int = 1) -> int:
        key = (opcode, *operands)
        if key not in self._known:
            self._known[key] = target = self._new(results)
            self.code += [opcode, target, *operands]
        return self._known[key]

    def _operation(self, node: Apply, args: list[int]) -> int:
        op = node.op
        if op == "+":
            total = self._once(OPCODES["neg"], args[0], args[0]) if _is_negation(node.args[0]) else args[0]
            for term, operand in zip(node.args[1:], args[1:], strict=True):
                total = self._once(OPCODES["-" if _is_negation(term) else "+"], total, operand)
            return total
        if op == "^" and isinstance(node.args[1], int | float):
            return self._power(args[0], node.args[1])
        if op in OPCODES:
            self.decisions += op in COMPARISONS
            return self._once(OPCODES[op], args[0], args[-1])
        if op == "if":
            return self._once(Control.CHOOSE, *args) if len(args) == 3 else self._conditional(args[0], node)
        if op in ("select", "interval"):
            return self._once(Control[op.upper()], args[0], len(args) - 1, *args[1:])
        if op == "call" and not isinstance(node.detail, NativeFunction):
            return self._call(node.detail, args)
        if op == "output":
            return args[0] if args[0] == self._undefined else args[0] + int(node.detail)
        return self._fault(node.detail) if op == "fault" else self._undefined

    def _power(self, base: int, exponent: float) -> int:
        if -exponent in _MULTIPLIED:
            return self._power(self._once(OPCODES["/"], self._linker.constant(1), base), -exponent)
        if exponent not in _MULTIPLIED:
            return self._once(OPCODES["power"], base, self._linker.constant(exponent))
        halves = exponent // 2, exponent - exponent // 2
        return self._once(OPCODES["*"], *(base if half == 1 else self._power(base, half) for half in halves))

    def _call(self, function: Function, args: list[int]) -> int:
        self.decisions += _DECISIONS_OF_A_CALL
        self.code += [Control.NOTE, Status.SEARCHED] if function is self._function else []
        routine = self._linker.routine(function)
        return self._once(Control.CALL, routine, len(args), *args, results=function.output_count)

    def _conditional(self, condition: int, node: Apply) -> int:
        _, then, otherwise = node.args
        if isinstance(then, Apply) and isinstance(otherwise, Apply):
            # Written in both arms, what they share would double at each level of nesting.
            in_other = self._unconditional(otherwise)
            for shared in [part for part in self._unconditional(then) if part in in_other]:
                self._value(shared)
        target = self._new()

        def arm(value: Expr) -> Callable[[], None]:
            return lambda: self.code.extend([Control.MOVE, target, self._value(value)])

        self.code += [Control.MOVE, target, self._undefined]
        self._land([self._branch(condition, arm(then), arm(otherwise))])
        return target

    def _unconditional(self, root: Apply) -> dict[Apply, None]:
        found, pending = dict[Apply, None](), list[Expr]([root])
        while pending:
            if isinstance(node := pending.pop(), Apply) and node not in found and node not in self._known:
                found[node] = None
                pending += self._needed(node)
        return found


def _is_negation(term: Expr) -> bool:
    return isinstance(term, Apply) and term.op == "neg"
