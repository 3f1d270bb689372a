"""Operator records, buses, connection graphs and strings. Each model computes y from a reading x = 2."""

import math
import re

import pytest
from support import pairs, values

from reconcile import ReconcileError

PHASOR = """operator record Z replaceable Real re, im;
  operator 'constructor' function polar input Real re; input Real im = 0; output Z z(re = re, im = im); end polar;
  end 'constructor';
  operator function '0' output Z z = Z(0); end '0';
  operator function '+' input Z a, b; output Z z = Z(a.re + b.re, a.im + b.im); end '+';
  operator '-' function negative input Z a; output Z z = Z(-a.re, -a.im); end negative;
    function less input Z a, b; output Z z = Z(a.re - b.re, a.im - b.im); end less; end '-';
  operator function '*' input Z a, b; output Z z = Z(a.re*b.re - a.im*b.im, a.re*b.im + a.im*b.re); end '*';
  operator function '==' input Z a, b; output Boolean same = a.re == b.re and a.im == b.im; end '==';
  operator function 'String' input Z a; output String text = "z"; end 'String';
  end Z; operator record Volt = Z(redeclare Real re(unit = "V"));"""
SIGNALS = """connector In = input Real; connector Out = output Real; expandable connector Bus end Bus;
  model Twice In u; Out v = 2*u; end Twice;"""
ANGLES = """record Frame Real angle;
    function equalityConstraint input Frame a, b; output Real residue[0]; algorithm residue := zeros(0);
    end equalityConstraint; end Frame;
  connector Pin Frame frame; end Pin;
  model Shift Pin a, b; parameter Real by; equation Connections.branch(a.frame, b.frame);
    b.frame.angle = a.frame.angle + by; end Shift;
  model Source Pin p; input Real angle; parameter Integer rank; equation Connections.potentialRoot(p.frame, rank);
    if Connections.isRoot(p.frame) then p.frame.angle = angle; end if; end Source;"""
TEXT = """function length input String s; output Integer n; external "C" n = ModelicaStrings_length(s); end length;
  function part input String s; input Integer i, j; output String t;
    external "C" t = ModelicaStrings_substring(s, i, j); end part;
  function compare input String a, b; input Boolean exact; output Integer n;
    external "C" n = ModelicaStrings_compare(a, b, exact); end compare;
  function scan input String s; input Integer i; output Real v; output Integer next;
    external "C" ModelicaStrings_scanReal(s, i, false, next, v); end scan;"""

MODELS = {
    "operators, with a conversion": (
        f"{PHASOR} Z z = 1 - Z(x, 1)*Z(0, 3) + (-Z(x)); equation y = 10*z.re + z.im;",
        14,
    ),
    "operators of a short definition": (f"{PHASOR} Volt v = Volt(x, 1); Z z = v*v; equation y = z.im;", 4),
    "operators on arrays": (
        f"""{PHASOR} Z v[2] = {{Z(x), Z(0, 1)}}, w[2] = [Z(1), Z(0); Z(1), Z(1)]*v - v .* v;
            Z z = sum(w) + v*v + sum(2*v[i] for i in 1:2); equation y = 10*z.re + z.im;""",
        83,
    ),
    "relations and strings of records": (
        f'{PHASOR} equation y = if Z(1, 2) == Z(1, 2) and String(Z(1)) == "z" then x else 0;',
        2,
    ),
    "flows of records": (
        f"""{PHASOR} connector Pin Z v; flow Z i; end Pin; model Load Pin p; equation p.v = Z(2, 1)*p.i; end Load;
            model Wrapped Pin p, open; Load load; equation connect(p, load.p); open.v = Z(0); end Wrapped;
            model Grid Pin p; end Grid; Grid grid; Load a; Wrapped b;
            equation connect(grid.p, a.p); connect(grid.p, b.p); grid.p.v = Z(5*x); y = grid.p.i.re + b.open.i.im;""",
        -8,
    ),
    "unused bus": (f"{SIGNALS} Bus bus; equation y = x;", 2),
    "signal over three buses": (
        f"""{SIGNALS} model Sender Bus bus; Twice t; equation connect(t.v, bus.speed); end Sender;
            model Reader Bus bus; Real v = bus.speed; end Reader; Sender s(t(u = x)); Reader r; Bus bus;
            equation connect(r.bus, bus); connect(bus, s.bus); y = r.v;""",
        4,
    ),
    "arrays and inner buses": (
        f"""{SIGNALS} expandable connector Sized Real w[:]; Real unused; end Sized; Bus bus; Sized other; Twice t[3];
            equation t[1].u = x; connect(bus, other); connect(t[2].v, other.w[2]);
            for i in 1:2 loop connect(t[i].v, bus.part.v[i]); connect(other.part.v[i], t[i + 1].u); end for;
            y = t[3].v + bus.w[2];""",
        24,
    ),
    "a loop is broken, and the first potential root wins": (
        f"""{ANGLES} Source weak(angle = 50, rank = 2), strong(angle = x, rank = 1); Shift s(by = 1), t(by = 7);
            equation connect(strong.p, s.a); connect(s.b, weak.p); connect(s.b, t.a); connect(t.b, s.a);
            y = weak.p.frame.angle + (if Connections.rooted(s.a.frame) then 10 else 0);""",
        13,
    ),
    "a whole array as the overdetermined variable": (
        """type Angle extends Real; function equalityConstraint input Angle a[:], b[:]; output Real residue[0];
           algorithm residue := zeros(0); end equalityConstraint; end Angle;
           connector Pin Angle angle[2]; Angle none[1] if false; end Pin;
           model Line Pin a, b; equation Connections.branch(a.angle, b.angle); Connections.branch(a.none, b.none);
           b.angle = a.angle + {1, 1}; end Line; Line s, t;
           equation Connections.root(s.a.angle); s.a.angle = {0, x}; connect(s.b, t.a); connect(t.b, s.a);
           y = t.b.angle[2];""",
        4,
    ),
    "connection to an absent component": (
        f"""{SIGNALS} model Sum In u[1]; Out v = sum(u); end Sum; Sum s; Twice t(u = x), gone if false;
            equation connect(s.u[1], t.v); connect(s.u[2], gone.v); y = s.v;""",
        4,
    ),
    "size of an output from a Real parameter": (
        """function spread input Real u; input Integer n; output Real v[n] = fill(u, n); end spread;
           parameter Real length = 3.5; equation y = sum(spread(x, integer(length)));""",
        6,
    ),
    "Boolean with fixed = false, from bound variables": (
        """model Ring input Real angle = 360; parameter Boolean closed(fixed = false);
           initial equation if angle > 359 then closed = true; else closed = false; end if; end Ring;
           Ring ring; equation y = if ring.closed then x else 0;""",
        2,
    ),
    "outer in the top model": (
        """model Site parameter Real g = 3; end Site; model Part outer Site site; end Part;
           Part part; outer Site site; equation y = site.g*x + part.site.g;""",
        9,
    ),
    "component chosen by a variable": (
        f"{SIGNALS} Twice t[3](u = {{1, 5, 7}}); Integer i = integer(x + 0.5); equation y = t[i].v;",
        10,
    ),
    "numbers as strings": (
        """constant String s = String(1234567) + String(7, minimumLength = 3, leftJustified = false) + String(2/3)
             + String(2/3, significantDigits = 2) + String(5, format = "03d") + String(true);
           equation y = if s == "1234567  70.6666670.67005true" then x else 0;""",
        2,
    ),
    "output of open size behind a branch": (
        """function f input Real u; output Real v[:]; algorithm assert(u > 0, "");
           if u > 1 then v := {u, 3*u}; else v := {0, 0}; end if; end f; equation y = sum(f(x));""",
        8,
    ),
    "inverse and eigenvalues of parameters": (
        """function dgetrf input Real A[2, 2]; output Real LU[2, 2]; output Integer pivots[2], info;
             external "FORTRAN 77"; end dgetrf;
           function dgetri input Real LU[2, 2]; input Integer pivots[2]; output Real B[2, 2]; output Integer info;
             external "FORTRAN 77"; end dgetri;
           function dhseqr input Real H[2, 2]; input Boolean only = true; input String z = "N"; input Real Z[2, 2] = H;
             output Real re[2], im[2]; output Integer info; output Real Ho[2, 2], Zo[2, 2], work[6];
             external "FORTRAN 77"; end dhseqr;
           function f input Real A[2, 2]; output Real v; protected Real LU[2, 2]; Integer pivots[2];
           algorithm (LU, pivots) := dgetrf(A); LU := dgetri(LU, pivots); v := LU[1, 2] + max(dhseqr(A)); end f;
           parameter Real A[2, 2] = [1, 2; 3, 2]; equation y = f(A)*x;""",
        9,
    ),
    "Boolean subscript in a function": (
        """function positive input Real u; output Boolean b; algorithm if u > 0 then b := true; end if; end positive;
           function f input Real u; output Real v; protected Real k[Boolean] = {10, 20}; Boolean b;
           algorithm if u > 1 then b := true; end if; v := k[b]*u + k[positive(u)]; end f; equation y = f(x);""",
        60,
    ),
    "instance name": (
        """model A parameter String name = getInstanceName(); end A; A a[2];
           function f input Real u; input String name = getInstanceName(); output Real v;
           algorithm assert(u > 0, "in " + name); v := u; end f;
           equation y = if a[2].name == "M.a[2]" then f(x) else 0;""",
        2,
    ),
    "string functions": (
        f"""{TEXT} Real v; Integer next; equation (v, next) = scan(part("q =  -1.5e1 kg", 4, 99), 1);
            y = x*v + 100*next + length("abc") + compare("Air", "air", false) + compare("b", "a", true);""",
        878,
    ),
    "string from an equation": (
        'String s, t; equation "gas" = s; t = s + "!"; y = if t == "gas!" then x else 0;',
        2,
    ),
    "integers and Booleans with fixed = false": (
        """parameter Integer i(fixed = false); parameter Boolean b(fixed = false); parameter Real k[3] = {1, 5, 3};
           parameter Real top = k[i]; initial equation b = top > 4;
           initial algorithm i := 1; for j in 2:3 loop if k[j] > k[i] then i := j; end if; end for;
           equation if b then y = top*x + i; else y = 0; end if;""",
        12,
    ),
    "order of external arguments": (
        'function f input Real a, b; output Real c; external "C" c = atan2(b, a); end f; equation y = f(4, x);',
        math.atan(0.5),
    ),
    "nested modifier of a local record": (
        """record S Real k = 1; end S; record R S s; Real j; end R;
           function f input Real u; output Real v; protected R r(s(k = u), j = 1), q[2](s.k = {3, 4});
           algorithm v := r.s.k*q[2].s.k + r.j; end f; equation y = f(x);""",
        9,
    ),
    "output given by modifiers": (
        """record R Real a, b; end R; function f input Real u; output R r(a = u, b = 2*u); end f;
           R r = f(x); equation y = r.a + r.b;""",
        6,
    ),
    "Boolean subscript": (
        "parameter Real k[Boolean] = {10, 20}; Boolean b = x < 0; equation y = k[x > 0]*x + k[b];",
        50,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_model(load, name):
    text, expected = MODELS[name]
    result = load(f"Real x, y; {text}").reconcile({"x": (2, 0.1)})
    assert (result.converged, result.redundancy) == (True, 0)
    assert values(result)["y"] == pytest.approx(expected)


def test_feeder(load):
    # P = 0.4 U^2, whose slope at 230 V is 184.
    text = f"{PHASOR} Z v = Z(U), i, s = v*Z(i.re, -i.im); Real U, P = s.re; equation v = Z(2, 1)*i;"
    assert pairs(load(text).reconcile({"U": (230, 2)}))["P"] == pytest.approx((21160, 368))


def test_computed_parameter_follows_a_measured_one(load):
    text = "parameter Real a = 1, b(fixed = false); Real y = b; initial algorithm b := 3*a;"
    assert pairs(load(text).reconcile({"a": (2, 0.1)}))["y"] == pytest.approx((6, 0.3))


def test_file_is_read_through_its_address(load, write):
    write("data.txt", "first\r\n 7.5\r\n")
    text = f"""{TEXT} function path input String uri; output String file;
                 external "C" file = ModelicaInternal_fullPathName(uri); end path;
               function line input String file; input Integer n; output String text; output Boolean ended;
                 external "C" text = ModelicaInternal_readLine(file, n, ended); end line;
               Real x, y = x*scan(line(path("modelica://M/data.txt"), 2), 1);"""
    assert values(load(text).reconcile({"x": (2, 0.1)}))["y"] == 15


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{PHASOR} Z z = Z(x)/Z(1); equation y = z.re;", "has no operator '/'"),
        (f"{SIGNALS} Bus a, b; equation connect(a.p, b.q);", "neither a.p nor b.q is declared"),
        (f"{SIGNALS} Bus bus; equation y = bus.speed;", "has no member speed"),
        (f"{ANGLES} Shift s(by = 1);", "is a root or a potential root"),
        ('String s; equation y = if s == "" then x else 0;', "the string s, which no equation defines"),
        (
            "parameter Integer n(fixed = false); initial equation n = integer(x); equation y = n*x;",
            "does not follow from parameters",
        ),
    ],
)
def test_refusal(load, text, message):
    with pytest.raises(ReconcileError, match=rf"model.mo:\d+: .*{re.escape(message)}"):
        load(f"Real x, y;\n{text}").reconcile({"x": (2, 0.1), "y": (2, 0.1)})


@pytest.mark.parametrize(("steady_state", "redundancy"), [(True, 1), (False, 0)])
def test_plug_flow_is_a_delay(load, steady_state, redundancy):
    text = """Real v, s, inlet, back, first, outlet; equation der(s) = v;
              (first, outlet) = spatialDistribution(inlet, back, s, v >= 0, {0, 1}, {0, 0});"""
    result = load(text, steady_state=steady_state).reconcile(
        {"v": (2, 0.1), "inlet": (50, 1), "outlet": (51, 1)}
    )
    assert result.redundancy == redundancy
    assert values(result)["first"] == pytest.approx(50.5 if steady_state else 50)


def test_flow_inside_an_ignored_component_is_free(load):
    text = """connector Port Real p; flow Real m; end Port; model End Port a; end End;
      model Unit Port a, spare; End part; equation connect(a, part.a); end Unit;
      Unit unit; End source; equation connect(source.a, unit.a);"""
    result = load(text, ignore=["unit"]).reconcile({"unit.part.a.m": (5, 1), "unit.spare.m": (1, 1)})
    assert [item.reconciled for item in result.measurements] == pytest.approx([5, 0])
