"""Functions as arguments. Flat text gives the values that `function f(a = 1)` binds, but not their names."""

import re
from collections.abc import Sequence

from reconcile.errors import unsupported
from reconcile.models.modelica.frames import Signature
from reconcile.models.modelica.modifiers import binding_of
from reconcile.models.modelica.parsing import syntax as s

_TYPE = re.compile(r"^( *input )\S+<function>\((.*?)\) => .*?(?= \w+(?: \"|;| =))", re.MULTILINE)
_INPUT = re.compile(r" (\w+)(?: := [^,]*)?(?:, |$)")
_PREFIX = "$function"


def with_function_types(text: str) -> tuple[str, set[str]]:
    """The text with a name for each type of function, and these names. They list the type's inputs."""
    names = set()

    def named(found: re.Match[str]) -> str:
        inputs = _INPUT.findall(re.sub(r"\([^()]*\)|\[[^]]*]", "", found[2]))
        names.add(name := "$".join([_PREFIX, *inputs]))
        return found[1] + name

    return _TYPE.sub(named, text), names


def with_named_values(partial: s.Call, passed: Signature, receiver: s.Component) -> s.Call:
    """The values stand in the order of the inputs, less those that the receiving function supplies."""
    supplied = receiver.type.names[0].removeprefix(_PREFIX).split("$")
    bound: Sequence[str] = [name for name in passed.inputs if name not in supplied]
    if len(bound) != len(partial.args):
        bound = [name for name in bound if not binding_of(passed.variables[name].modifier)]
    if len(bound) != len(partial.args):
        raise unsupported(f"passing {partial.function}, whose bound inputs the flat text does not name,")
    return s.Call(partial.function, (), tuple(zip(bound, partial.args, strict=True)), is_partial=True)
