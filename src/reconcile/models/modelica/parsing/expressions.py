"""The grammar of expressions."""

import math
import re
from functools import cache

from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.parsing.tokens import NAME, NUMBER, NUMBERS, STRING, Source, Tokens

_OR, _AND, _NOT, _RELATION, _SUM, _PRODUCT, _POWER = range(1, 8)
_PRECEDENCE = {
    "or": _OR,
    "and": _AND,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "<>"), _RELATION),
    **dict.fromkeys(("+", "-", ".+", ".-"), _SUM),
    **dict.fromkeys(("*", "/", ".*", "./"), _PRODUCT),
    **dict.fromkeys(("^", ".^"), _POWER),
}
_ESCAPES = {"a": "\a", "b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v"}
_LONGEST_INTEGER = 18
"""Digits: the most that always fit in 64 bits. A longer number is read as a Real."""


def unescape(text: str) -> str:
    return re.sub(r"\\(.)", lambda m: _ESCAPES.get(m[1], m[1]), text) if "\\" in text else text


@cache
def _no_subscripts(count: int) -> tuple[tuple[()], ...]:
    return ((),) * count


class ExpressionParser(Tokens):
    def __init__(self, source: Source, offset: int = 0) -> None:
        super().__init__(source, offset)
        self._names: dict[object, tuple[str, ...]] = {}
        """Each is kept once, however often it is written."""

    def expression(self) -> s.Expression:
        if self.kind == "if":
            return self._conditional()
        start = self._operation(_OR)
        if self.kind != ":":
            return start
        self.advance()
        second = self._operation(_OR)
        return s.Range(start, second, self._operation(_OR)) if self.accept(":") else s.Range(start, 1, second)

    def _conditional(self) -> s.Expression:
        self.advance()
        condition = self.expression()
        self.expect("then")
        then = self.expression()
        if self.kind == "elseif":
            return s.Conditional(condition, then, self._conditional())
        self.expect("else")
        return s.Conditional(condition, then, self.expression())

    def _operation(self, lowest: int) -> s.Expression:
        left: s.Expression
        if self.kind is NUMBER:
            left = self._number()
        elif self.kind is NAME:
            left = self._primary()
        elif self.kind == "not" and lowest <= _NOT:
            left = s.Unary(self.advance(), self._operation(_RELATION))
        elif _PRECEDENCE.get(self.kind) == _SUM:
            # The grammar forbids `a*-b`, but compilers accept it and its meaning is plain.
            is_minus = self.advance().endswith("-")
            left = self._operation(max(lowest, _PRODUCT))
            if is_minus:
                left = -left if isinstance(left, int | float) else s.Unary("-", left)
        else:
            left = self._primary()
        while (level := _PRECEDENCE.get(self.kind, 0)) >= lowest:
            rest: list[tuple[str, s.Expression]] = []
            while _PRECEDENCE.get(self.kind) == level:
                if rest and level in (_POWER, _RELATION):
                    raise self.error(f"'{self.text}' cannot be chained; add parentheses")
                rest.append((self.advance(), self._operation(level + 1)))
            left = s.Operation(left, tuple(rest))
        return left

    def _primary(self) -> s.Expression:
        kind = self.kind
        if kind in (NAME, "."):
            reference = self.reference()
            return self.call(reference) if self.kind == "(" else reference
        if kind == NUMBER:
            return self._number()
        if kind == "(":
            return self._parenthesised()
        if kind == "{":
            return self._array()
        if kind == STRING:
            return self.string()
        if kind in ("true", "false"):
            return self.advance() == "true"
        if kind == "[":
            return self._matrix()
        if kind in ("der", "initial", "pure"):
            at = self.here()
            return self.call(s.Reference((self.advance(),), ((),), at))
        if self.accept("end"):
            return s.END
        raise self.expected("an expression")

    def _number(self) -> int | float:
        text = self.text
        number = int(text) if text.isdigit() and len(text) <= _LONGEST_INTEGER else float(text)
        if number == math.inf:
            raise self.error("this number is too large")
        self.advance()
        return number

    def string(self) -> str:
        return unescape(self.expect(STRING)[1:-1])

    def _parenthesised(self) -> s.Expression:
        self.advance()
        items: list[s.Expression | None] = []
        while not items or self.accept(","):
            items.append(None if self.kind in (",", ")") else self.expression())
        self.expect(")")
        if len(items) > 1 or items[0] is None:
            return s.Outputs(tuple(items))
        inner = items[0]
        while self.kind in ("[", "."):
            field = self.expect(NAME) if self.accept(".") else None
            inner = s.Selection(inner, () if field else self.subscripts(), field)
        return inner

    def _array(self) -> s.Expression:
        self.advance()
        items = self._expression_list() if self.kind != "}" else ()
        array: s.Expression = s.Array(items)
        if len(items) == 1 and self.accept("for"):
            array = s.Comprehension(items[0], self.iterators())
        self.expect("}")
        return array

    def _matrix(self) -> s.Matrix:
        self.advance()
        rows = [self._expression_list()]
        while self.accept(";"):
            rows.append(self._expression_list())
        self.expect("]")
        return s.Matrix(tuple(rows))

    def _expression_list(self) -> tuple[s.Expression, ...]:
        if row := NUMBERS.match(self.source.text, self.offset):
            self.restart(row.end())
            words = row[0].split(",")
            return tuple([int(word) if word.strip().lstrip("-").isdigit() else float(word) for word in words])
        items = [self.expression()]
        while self.accept(","):
            items.append(self.expression())
        return tuple(items)

    def iterators(self) -> s.Iterators:
        found: list[tuple[str, s.Expression | None]] = []
        while not found or self.accept(","):
            found.append((self.expect(NAME), self.expression() if self.accept("in") else None))
        return tuple(found)

    def subscripts(self) -> tuple[s.Expression, ...]:
        if not self.accept("["):
            return ()
        found: list[s.Expression] = []
        while not found or self.accept(","):
            found.append(s.COLON if self.accept(":") else self.expression())
        self.expect("]")
        return tuple(found)

    def reference(self, with_subscripts: bool = True) -> s.Reference:
        at = self.here()
        is_global = self.kind == "." and self.accept(".")
        name = self.advance() if self.kind == NAME else self.expect(NAME)
        if self.kind not in (".", "["):  # By far the commonest case.
            names = self._names.get(name) or self._names.setdefault(name, (name,))
            return s.Reference(names, ((),), at, is_global)
        parts, subscripts = [name], [self.subscripts() if with_subscripts and self.kind == "[" else ()]
        while self.accept("."):
            parts.append(self.expect(NAME))
            subscripts.append(self.subscripts() if with_subscripts and self.kind == "[" else ())
        dotted, indices = tuple(parts), tuple(subscripts) if any(subscripts) else _no_subscripts(len(parts))
        return s.Reference(self._names.setdefault(dotted, dotted), indices, at, is_global)

    def call(self, function: s.Reference, is_partial: bool = False) -> s.Call:
        self.expect("(")
        args: list[s.Expression] = []
        named: list[tuple[str, s.Expression]] = []
        while self.kind != ")":
            if (args or named) and not self.accept(","):
                raise self.expected("',' or ')'")
            argument = self._argument()
            if isinstance(argument, s.Reference) and argument.subscripts == ((),) and self.accept("="):
                named.append((argument.names[0], self._argument()))
            elif named:
                raise self.error("a positional argument cannot follow a named one")
            elif self.accept("for"):
                args.append(s.Comprehension(argument, self.iterators()))
            else:
                args.append(argument)
        self.advance()
        return s.Call(function, tuple(args), tuple(named), is_partial)

    def _argument(self) -> s.Expression:
        if self.accept("function"):
            return self.call(self.reference(), is_partial=True)
        return self.expression()
