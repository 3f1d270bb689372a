import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconcile import ReconcileError
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.parsing.classes import parse_file

WHOLE_GRAMMAR = r"""
within Outer.Inner;
final encapsulated partial package All "a" + "b \" end All; "
  import A.B; import C = A.B.C "renamed"; import A.*; import A.B.{x, y};
  extends Base(a = 1, each final b.c(start = 2) = 3, break d, break connect(p, q), e = break) annotation(x = 1);
  type Colour = enumeration(red "warm", 'sky blue'); type Open = enumeration(:);
  type Vector = input Real[3](each unit = "m") "short"; function Slope = der(f, x, y);
  expandable connector Bus end Bus;
  operator record Pair
    Real re, im;
    encapsulated operator '+' function add input Pair a, b; output Pair c; algorithm c := a; end add; end '+';
    operator function '0' output Pair zero; end '0';
  end Pair;
  replaceable package Medium = Water(n = 1) constrainedby Fluid(m = 2) "medium" annotation(choices(choice = 1));
  redeclare model extends Part(k = 2) "extended" end Part;
  impure function outside input Real u; output Real y; external "C" y = c_name(u, size(u, 1)) annotation(Library = "m");
    annotation(derivative(order = 2) = d); end outside;
  pure function bare external; end bare;
  model Everything /* end Everything; */ // end Everything;
    model Everything end Everything;
    inner outer replaceable flow discrete Real[2] 'odd \' name'[:, 3](start = .5) = 1.e-3 if on, other "text";
    .Global.Name item(redeclare final package P = Q, redeclare each replaceable Real x = 1 constrainedby Real);
  protected
    stream Real h;
  public
    final parameter Real k := 2;
  initial equation
    x = 0;
  equation
    connect(a[1].b, .c);
    y = if a < b and not c or d <> e then -x^2 .* z ./ w .+ 1 elseif e >= 2 then [1, 2; 3, 4] else {i for i in 1:2:9};
    (a, , b) = f(1, n = 2, g = function h(k = 1)); z[end, :] = sum(v[i, j] for i, j in 1:3) + (f(x))[1];
    for i in 1:n, j loop der(x[i]) = pure(g()) "comment" annotation(mark = true); end for;
    if initial() then assert(true, "m"); elseif b then x = 1; else end if;
    when {a, b} then reinit(x, 0); elsewhen c then y = pre(y); end when;
  initial algorithm
    x := 1;
  algorithm
    (a, b) := f(x); while x < 1 loop break; end while; when a then return; end when; g(x);
    annotation(Icon(graphics = {Text(textString = ")(")}));
  end Everything;
end All;
"""


def outline(definition):
    body = definition.body
    inner = [
        outline(item) if isinstance(item, s.Class) else getattr(item, "name", "extends")
        for item in body.elements
    ]
    return definition.name, inner, [len(section.clauses) for section in body.sections]


@pytest.mark.parametrize("lazily", [False, True])
def test_whole_grammar(lazily):
    parsed = parse_file("all.mo", WHOLE_GRAMMAR, lazily=lazily)
    assert parsed.within == ("Outer", "Inner")
    _, members, _ = outline(parsed.classes[0])
    assert len(members) == 12
    components = [("Everything", [], []), r"'odd \' name'", "other", "item", "h", "k"]
    assert members[-1] == ("Everything", components, [1, 7, 1, 4])


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("model M\n  Real x\n  Real y;\nend M;", 2, "expected ';'"),
        ("model M\nequation\n  x = (1 + ;\nend M;", 3, "column 12: expected an expression"),
        ("model M\nend N;", 2, "expected 'end M;'"),
        ('model M\n  Real x "open;\nend M;', 2, "string is never closed"),
        ("model M\n/* open\nend M;", 2, "comment is never closed"),
        ("model M\nequation\n  x := 1;\nend M;", 3, "expected '='"),
        ("model M\n  Real é;\nend M;", 2, "character 'é'"),
        ("model M\n  Real x = 2^3^4;\nend M;", 2, "cannot be chained"),
        ("model M\nequation\n for i in 1:2 loop\nend M;", 4, "'end for'"),
        ("model M Real x = " + "(" * 20_000, 1, "nested too deeply"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_syntax_error_names_the_line(text, line, message):
    with pytest.raises(ReconcileError, match=f"bad.mo:{line}: syntax error.*{message}"):
        parse_file("bad.mo", text)


@given(st.integers(0, len(WHOLE_GRAMMAR)), st.integers(0, 12), st.text("(){}[];,.=\"'/*e1 \n", max_size=3))
def test_damaged_text_is_parsed_or_refused_with_a_position(start, length, patch):
    text = WHOLE_GRAMMAR[:start] + patch + WHOLE_GRAMMAR[start + length :]
    try:
        assert parse_file("bad.mo", text).classes
    except ReconcileError as error:
        assert 1 <= error.where.line <= text.count("\n") + 1
