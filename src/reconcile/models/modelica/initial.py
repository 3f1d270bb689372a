"""Parameters with `fixed = false` that an initial equation or algorithm works out from other parameters."""

from dataclasses import replace

from reconcile.errors import unsupported
from reconcile.models.flat.expr import Expr, Symbol, fault
from reconcile.models.flat.model import Equation, FlatModel, Variable
from reconcile.models.flat.rewriting import rewritten
from reconcile.models.flat.walk import Substitution, in_dependency_order, names_in


def _is_computed(variable: Variable) -> bool:
    is_wanted_free = variable.is_boundary or variable.tag not in (None, "given")
    return variable.is_parameter and not variable.is_fixed and variable.binding is None and not is_wanted_free


def with_computed_parameters(model: FlatModel) -> FlatModel:
    """Such a Real gets a binding, so that it is exact. Any other is written into the equations."""
    variables = model.variables
    computed = {name for name, variable in variables.items() if _is_computed(variable)}
    if not computed:
        return model
    definitions = _definitions(model, computed, through_variables=False)
    if any(variables[name].is_discrete for name in computed - definitions.keys()):
        # Geometry is often held in variables that are bound to parameters.
        wider = _definitions(model, computed, through_variables=True)
        definitions = {
            name: item for name, item in wider.items() if name in definitions or variables[name].is_discrete
        }
    discrete: dict[str, Expr] = {}
    changed = {}
    for name, (equation, value) in definitions.items():
        changed[name] = replace(variables[name], is_fixed=True, binding=value, binding_at=equation.at)
    for name in [*definitions, *sorted(computed - definitions.keys())]:
        if (variable := variables[name]).is_discrete:
            changed[name] = replace(variable, is_fixed=True)
            problem = (
                f"{name}, which has fixed = false and does not follow from parameters (give it with --set),"
            )
            value = definitions[name][1] if name in definitions else fault(unsupported(problem, variable.at))
            discrete[name] = Substitution(discrete.get)(value)
    used = {id(equation) for equation, _ in definitions.values()}
    equations = tuple(equation for equation in model.equations if id(equation) not in used)
    model = replace(model, variables=variables | changed, equations=equations)
    return rewritten(model, Substitution(discrete.get)) if discrete else model


def _definitions(
    model: FlatModel, computed: set[str], through_variables: bool
) -> dict[str, tuple[Equation, Expr]]:
    """The explicit ones that rest on fixed parameters alone, each after those that it uses."""
    found: dict[str, tuple[Equation, Expr]] = {}
    for equation in model.equations:
        if (
            equation.origin == "initial"
            and not equation.marks.approximated
            and equation.marks.half_width is None
        ):
            for target, value in ((equation.left, equation.right), (equation.right, equation.left)):
                if isinstance(target, Symbol) and target.name in computed and target.name not in found:
                    found[target.name] = equation, value
                    break
    if not found:
        return found
    values = {name: value for name, (_, value) in found.items()}
    pending = [name for value in values.values() for name in names_in(value)]
    for name in pending:
        variable = model.variables.get(name)
        if name in values or not variable:
            continue
        if variable.is_fixed if variable.is_parameter else through_variables and variable.binding is not None:
            values[name] = 0.0 if variable.binding is None else variable.binding
            pending += names_in(values[name])
    settled: dict[str, None] = {}
    for name in in_dependency_order(values)[0]:
        if all(other in settled for other in names_in(values[name])):
            settled[name] = None
    return {name: found[name] for name in settled if name in found}
