function M.f
  input Real u;
  output Real v;
  protected Real[] k = {10.0, 20.0};
algorithm
  v := k[u > 0.0];
end M.f;

class M
  parameter Real k[false,1] = 1.0 "@reconcile:3@";
  parameter Real k[false,2] = 2.0 "@reconcile:3@";
  parameter Real k[true,1] = 3.0 "@reconcile:3@";
  parameter Real k[true,2] = 4.0 "@reconcile:3@";
  Real p[E.a].u "@reconcile:0@";
  Real p[E.a].v "@reconcile:1@";
  Real p[E.b].u "@reconcile:0@";
  Real p[E.b].v "@reconcile:1@";
  Real p[E.c].u "@reconcile:0@";
  Real p[E.c].v "@reconcile:1@";
  Real q[E.a] "@reconcile:5@";
  Real q[E.b] "@reconcile:5@";
  Real q[E.c] "@reconcile:5@";
  Real x "@reconcile:6@";
  Real y "@reconcile:7@";
  Real z = k[true,1] + k[true,2] + M.f(x) "@reconcile:8@";
  enumeration(a, b, c) e = if x > 0.0 then E.b else E.a "@reconcile:9@";
equation
  p[E.a].v = p[E.c].u;
  p[E.a].u = x "@reconcile:10@";
  q[E.a] = p[E.c].v "@reconcile:11@";
  y = q[e] * k[x > 0.0,1] "@reconcile:12@";
algorithm
  p[E.a].v := 2.0 * p[E.a].u "@reconcile:2@";
algorithm
  p[E.b].v := 2.0 * p[E.b].u "@reconcile:2@";
algorithm
  p[E.c].v := 2.0 * p[E.c].u "@reconcile:2@";
end M;
