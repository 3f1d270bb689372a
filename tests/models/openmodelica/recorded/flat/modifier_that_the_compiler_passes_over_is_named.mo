class M
  Real x "@reconcile:3@";
  Real y = (p.r.a + p.r.b) * x "@reconcile:4@";
  parameter Real p.r.a = 1.0 "@reconcile:0@";
  parameter Real p.r.b = 2.0 "@reconcile:1@";
end M;
