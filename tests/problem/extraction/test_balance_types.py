import pytest

DECLARATIONS = """
  connector Port Real p(unit = "Pa"), q(unit = "kg/s"), h(unit = "J/kg"); end Port;
  function f input Real u; output Real y; algorithm if u > 0 then y := u; end if; end f;
  Port a, b;
  Real q(unit = "kg/s"), q2(unit = "kg/s"), q3(unit = "kg/s"), v(unit = "m3/s"), v2(unit = "m3/s"), m(unit = "kg");
  Real p(unit = "Pa"), p2(unit = "bar"), h(unit = "J/kg"), T(unit = "K"), W(unit = "W"), rho(unit = "kg/m3"), k;
  Real p3(unit = "Pa"), p4(unit = "Pa"), h2(unit = "J/kg"), T2(unit = "K"), T3(unit = "K"), z(unit = "m");
  Real tph(unit = "t/h"), MW(unit = "MW"), alpha(unit = "W/(m2.K)");
  record State Real p(unit = "Pa"); end State;
  State state;
  connector Signal = output Real(unit = "Pa");
  Signal y;
  parameter Real to_bar = 1e-5, R(unit = "Pa.s/kg") = 2, atmosphere(unit = "Pa") = 101325;
  equation
"""
TYPES = {
    "q = q2 + q3": "mass",
    "q = q2": "mass",
    "a.q = b.q": "mass",
    "der(m) = a.q - b.q": "mass",
    "rho*v = rho*v2": "mass",
    "W = 4180*q*(T - 273.15)": "energy",
    "a.q*a.h = b.q*b.h": "energy",
    "0 = if q > 0 then W - q*h else W": "energy",
    "a.h = b.h": "energy",
    "p - p2 = k*q*abs(q)": "momentum",
    "a.p = b.p": "momentum",
    "q = k*sqrt(p - p2)": "momentum",
    "p*k^2 = q*abs(q)/rho^2": "momentum",
    'q = q2 annotation(__Reconcile(balance = "energy"))': "energy",
    "q = a.q": None,
    "p = (a.p + b.p)/2": None,
    "a.q = 0": None,
    "q = rho*v": None,
    "h = 4180*T": None,
    "p = f(T)": None,
    "p = 287*rho*T": None,
    "connect(a, b)": None,
    # Conversions and definitions, and the laws that resemble them
    "p2 = p*1e-5": None,
    "p2 = to_bar*p": None,
    "k = p/1e5 - 1": None,
    "tph = 3.6*q": None,
    "MW = W/1e6": None,
    "p3 = p - atmosphere": None,
    "state.p = p": None,
    "y = a.p": None,
    "p = a.p; p3 = p": None,
    "p = a.p; p3 = b.p; p3 - p = p4": None,
    "q2 = 0; q = a.q + q2": None,
    "state.p = max((p + p3)/2, 611)": None,
    "p = p3": "momentum",
    "p3 = 0.97*p": "momentum",
    "p3 = p - 5000": "momentum",
    "p = R*q": "momentum",
    "p = a.p; p3 = b.p; p3 = p": "momentum",
    "q = a.q; q2 = b.q; q = -q2": "mass",
    # Fluid properties
    "rho/1.2 = p/101325": None,
    "p3 = 0; p = p3 + 8.3*k*T": None,
    "p = a.p; p3 = k*p": None,
    "alpha = q^0.8*f(p)": None,
    "p = 9.81*rho*z": "momentum",
    # Laws whose terms have other units
    "0 = T - T2 - (T - T3)*exp((T3 - T2)/W)": "energy",
    "q = W/(h - h2)": "energy",
    "q*T = q2*T2 + q3*T3": "energy",
    "h = (q*a.h + q2*h2)/(q + q2)": "energy",
    "a.h - b.h = k*(a.h - h)": "energy",
    "h = a.h; h2 = b.h; h = h2": "energy",
    "z = p/(9.81*rho)": "momentum",
    "q = q2 + W/h": "mass",
    "h = if q > 0 then a.h else b.h": None,
    "T = (if q > 0 then (q*a.h + q2*b.h)/(q + q2) else a.h)/4180": None,
}


@pytest.mark.parametrize("equation", TYPES)
def test_type_follows_from_the_units(load, equation):
    dropped = load(f"{DECLARATIONS} {equation};", balances=[]).reconcile({"k": (1, 1)}).dropped
    reasons = [item.reason.split()[2] for item in dropped if "not selected" in item.reason]
    assert reasons == [TYPES[equation]] * bool(TYPES[equation])


def test_check_says_where_each_type_came_from(cli, write):
    text = f'model M {DECLARATIONS} q = q2 + q3; h = T annotation(__Reconcile(balance = "energy")); end M;'
    shown = cli("check", write("model.mo", text)).out
    assert "q = q2 + q3  (mass, from its terms in kg/s)" in shown
    assert "h = T  (energy, from its annotation)" in shown
