function M.R "Automatically generated record constructor for M.R"
  input Real a;
  input Real b;
  output R res;
end M.R;

function M.f
  input Real u;
  output M.R r;
algorithm
  r.a := u;
  r.b := 2.0 * u;
end M.f;

class M
  parameter Real p[1].k = 1.0 "@reconcile:2@";
  Real p[1].r.a(uncertainty = Uncertainty.refine) "@reconcile:0@";
  Real p[1].r.b "@reconcile:1@";
  Real p[1].u "@reconcile:4@";
  Real p[1].q[1](uncertainty = Uncertainty.refine) "@reconcile:5@";
  Real p[1].q[2](uncertainty = Uncertainty.refine) "@reconcile:5@";
  Real p[1].rough[1] "@reconcile:6@" annotation(__OpenModelica_ApproximatedEquation = true);
  Real p[1].rough[2] "@reconcile:6@" annotation(__OpenModelica_ApproximatedEquation = true);
  Real p[1].near[1] "@reconcile:7@" annotation(__Reconcile(halfWidth = 1));
  Real p[1].near[2] "@reconcile:7@" annotation(__Reconcile(halfWidth = 1));
equation
  p[1].r = M.f(p[1].k);
  p[1].q = {1.0, 2.0};
  p[1].rough = {p[1].u, 2.0 * p[1].u};
  p[1].near = {p[1].u, 2.0 * p[1].u};
end M;
